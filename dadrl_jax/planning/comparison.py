"""Plans to set side by side: one for each variant of a problem, and the one that ignores the threat."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dadrl_jax.methods.api import solve_within
from dadrl_jax.methods.method import Method
from dadrl_jax.methods.search import Auto
from dadrl_jax.problem.problem import Problem, without_threat
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score

PLAN_SHARE = 0.8  # of a time limit, for the plan itself; coverage alone is the easier problem
_EFFORT = 0.2  # with no losses the proof does much of the work, so a short search is enough


def ordinary_plan(problem: Problem, robust: Solution, run: Run) -> Solution | None:
    """The plan that covers most with nothing lost, under the same worst case as the `robust` one.

    Its `optimal` and `bound` are about its `pre`. It is None where nothing can be lost, where every plan
    covers all, after Ctrl-C, and once the time is well past.
    """
    covers_all = problem.service.needs_radius and problem._travel and np.isinf(problem._reaches).all()
    if not problem.has_losses or run.interrupted or run.overdue() or covers_all:
        return None
    plain = dataclasses.replace(without_threat(problem), pre_weight=1)
    best = solve_within(plain, Auto(effort=_EFFORT), run.part(PLAN_SHARE))
    # A search that was cut short may not even match the robust plan's coverage.
    ordinary = robust if robust.pre > best.pre else score(problem, best.sites, run.proving)
    return dataclasses.replace(ordinary, optimal=best.optimal, bound=best.bound)


def sweep(variants: Sequence[Problem], method: Method, run: Run) -> list[Solution]:
    """A plan for each of `variants`; after Ctrl-C, those so far."""
    plans = []
    for done, variant in enumerate(variants):
        plans.append(solve_within(variant, method, run.part(1 / (len(variants) - done))))
        if run.interrupted:
            break
    return plans

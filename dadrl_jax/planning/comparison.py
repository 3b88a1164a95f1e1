"""The price of robustness: a plan beside the one that maximises coverage alone."""

import dataclasses

import numpy as np

from dadrl_jax.games.problem import Problem, without_threat
from dadrl_jax.games.scoring import score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.api import solve_within
from dadrl_jax.solvers.auto import Auto
from dadrl_jax.solvers.method import Run

PLAN_SHARE = 0.8  # of a time limit, for the plan itself; coverage alone is the easier problem
_EFFORT = 0.2  # with no losses the proof does much of the work, so a short search is enough


def ordinary_plan(problem: Problem, robust: Solution, run: Run) -> Solution | None:
    """The plan that covers most with nothing lost, under the same worst case as the `robust` one.

    Its `optimal` and `bound` are about its `pre`. It is None where nothing can be lost, where every plan
    covers all, and after Ctrl-C.
    """
    covers_all = problem._rules.service.needs_radius and problem._travel and np.isinf(problem._reaches).all()
    if not problem.has_losses or run.interrupted or covers_all:
        return None
    plain = dataclasses.replace(without_threat(problem), pre_weight=1)
    best = solve_within(plain, Auto(effort=_EFFORT), run.part(PLAN_SHARE))
    # A search that was cut short may not even match the robust plan's coverage.
    ordinary = robust if robust.pre > best.pre else score(problem, best.sites, run.overdue)
    return dataclasses.replace(ordinary, optimal=best.optimal, bound=best.bound)

"""Plans for several variants of a problem, under one time limit."""

from collections.abc import Sequence

from dadrl_jax.games.problem import Problem
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.api import solve_within
from dadrl_jax.solvers.method import Method, Run


def sweep(variants: Sequence[Problem], method: Method, run: Run) -> list[Solution]:
    """A plan for each of `variants`; after Ctrl-C, those so far."""
    plans = []
    for done, variant in enumerate(variants):
        plans.append(solve_within(variant, method, run.part(1 / (len(variants) - done))))
        if run.interrupted:
            break
    return plans

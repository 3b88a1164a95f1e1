"""Questions that take several solves: the price of robustness, a loss profile and a sweep."""

import dataclasses
from collections.abc import Sequence

from dadrl_jax.game.problem import Problem
from dadrl_jax.game.solution import Solution
from dadrl_jax.solvers.budget import Budget
from dadrl_jax.solvers.method import Method

_PLAN_SHARE = 0.8  # of a time limit; coverage alone is the easier problem


def plan_and_ordinary(
    problem: Problem, method: Method, seed: int, budget: Budget
) -> tuple[Solution, Solution | None]:
    """The robust plan, and the ordinary one that maximises coverage alone, under the same worst case.

    The ordinary plan's `optimal` and `bound` are about its `pre`. It is None when r is 0, and after Ctrl-C.
    """
    plan = budget.solve(problem, method, seed, _PLAN_SHARE if problem.r else 1.0)
    if not problem.r or budget.interrupted:
        return plan, None
    try:
        return plan, _ordinary(problem, plan, seed, budget)
    except KeyboardInterrupt:  # outside a search, as while JAX is imported; the plan is still good
        budget.interrupted = True
        return plan, None


def _ordinary(problem: Problem, robust: Solution, seed: int, budget: Budget) -> Solution:
    plain = dataclasses.replace(problem, r=0, post_weight=0.0)
    best = budget.solve(plain, _covering_method(), seed, _PLAN_SHARE)
    # A search that was cut short may not even match the robust plan's coverage.
    ordinary = robust if robust.pre > best.pre else budget.score(problem, best.sites)
    return dataclasses.replace(ordinary, optimal=best.optimal, bound=best.bound)


def _covering_method() -> Method:
    from dadrl_jax.solvers.auto import Auto  # imports JAX, which an audit does not need

    # With no losses the proof that follows the search does much of the work, so a short search is enough.
    return Auto(effort=0.2)


def loss_profile(problem: Problem, sites: Sequence[int], budget: Budget) -> list[Solution]:
    """`sites` under the worst loss of 0, 1, ... `problem.r` of them."""
    # Later steps are harder, so each may take half of the time that is left.
    return [
        budget.score(dataclasses.replace(problem, r=r), sites, 1.0 if r == problem.r else 0.5)
        for r in range(problem.r + 1)
    ]


def sweep(
    problem: Problem, ps: Sequence[int], rs: Sequence[int], method: Method, seed: int, budget: Budget
) -> dict[tuple[int, int], Solution]:
    """A plan for each p and each r up to it; after Ctrl-C, those so far."""
    variants = [dataclasses.replace(problem, p=p, r=r) for p in ps for r in rs if r <= p]
    plans = {}
    for done, variant in enumerate(variants):
        plans[variant.p, variant.r] = budget.solve(variant, method, seed, 1 / (len(variants) - done))
        if budget.interrupted:
            break
    return plans

"""A plan's true values, in whichever game its problem is. Every method scores through here."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dadrl_jax.games.capacity.worst_case import Capacity
from dadrl_jax.games.cover.worst_case import WorstCase
from dadrl_jax.games.failure.threat import Chance
from dadrl_jax.games.fortification import Fortification
from dadrl_jax.games.problem import Problem, site_mask
from dadrl_jax.model.solution import Solution
from dadrl_jax.model.threat import Follower, Response, Stop, never


def follower_of(problem: Problem) -> Follower:
    if problem.capacity is not None:
        return Capacity(problem)
    return WorstCase(problem) if problem.failure is None else Chance(problem)


def score(problem: Problem, sites: Iterable[int], stop: Stop = never) -> Solution:
    """`sites` against the follower. If `stop()` ends that early, see `post_range`.

    With sites to fortify, `optimal` says that no other choice of them is better for this plan.
    """
    plan = np.array(sorted(sites), np.intp)
    follower, exposed = follower_of(problem), exposed_slots(problem, plan)
    if not problem.fortify:
        return solution_of(problem, plan, follower.respond(plan, exposed, stop))
    game = Fortification(follower, plan, exposed, stop)
    protected, response = game.best(problem.fortify)
    return solution_of(problem, plan, response, protected, game.proven)


def exposed_slots(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """bool [slots]: the facilities that can be lost."""
    return ~site_mask(problem, problem.hardened)[plan]


def solution_of(
    problem: Problem,
    plan: np.ndarray,
    response: Response,
    protected: Iterable[int] = (),
    optimal: bool = False,
) -> Solution:
    return Solution(
        sites=sorted(plan.tolist()),
        attack=sorted(plan[response.lost].tolist()),
        pre=response.pre,
        post=response.post,
        objective=objective(problem, response.pre, response.post),
        optimal=optimal,
        post_range=None if response.least_post is None else (response.least_post, response.post),
        fortified=sorted(plan[list(protected)].tolist()),
    )


def objective(problem: Problem, pre: Any, post: Any) -> Any:
    """`pre_weight * pre + post_weight * post`, of numbers or arrays. It stays whole where it can."""
    before, after = (int(w) if w.is_integer() else w for w in (problem.pre_weight, problem.post_weight))
    return before * pre + after * post


def merit(problem: Problem, solution: Solution) -> tuple[float, float]:
    """What plans are ranked by: first how near they come to any `post` that is required."""
    return min(solution.post, problem._least_post), solution.objective


def better(problem: Problem, best: Solution | None, rival: Solution) -> Solution:
    """The better of two scored plans. An unproven `post` is no evidence, so such a rival never wins."""
    if best is None:
        return rival
    return rival if merit(problem, rival) > merit(problem, best) and not rival.post_range else best

"""A plan's true values, in whichever game its problem is. Every method scores through here."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.parts import Reply, Stop, never
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.replies.fortification import PATIENCE, Fortification
from dadrl_jax.solvers.replies.routes import best_reply_to
from dadrl_jax.wording.kinds import threat_words

_LARGEST_WHOLE = 512  # times a total weight of up to 2^52, two such terms still fit in int64


def score(problem: Problem, sites: Iterable[int], stop: Stop = never, patience: float = PATIENCE) -> Solution:
    """`sites` against the follower. If `stop()` ends that early, see `post_range`.

    With sites to fortify, `optimal` says that no other choice of them is better for this plan. The
    follower is asked for at most `patience` replies.
    """
    plan = np.array(sorted(sites), np.intp)
    exposed = exposed_slots(problem, plan)
    if not len(plan) and (values := problem.service.with_no_site()):
        return solution_of(problem, plan, Reply(pre=values[0], post=values[1], lost=exposed), optimal=True)
    if not problem.fortify:
        return solution_of(problem, plan, best_reply_to(problem, plan, exposed, stop))
    game = Fortification(problem, plan, exposed, stop, patience)
    protected, reply = game.best(problem.fortify)
    return solution_of(problem, plan, reply, protected, game.proven)


def exposed_slots(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """bool [slots]: the facilities that can be lost."""
    return ~site_mask(problem, problem.hardened)[plan]


def solution_of(
    problem: Problem, plan: np.ndarray, reply: Reply, protected: Iterable[int] = (), optimal: bool = False
) -> Solution:
    return Solution(
        sites=sorted(plan.tolist()),
        attack=sorted([*plan[reply.lost].tolist(), *reply.built]),
        pre=reply.pre,
        post=reply.post,
        objective=objective(problem, reply.pre, reply.post),
        optimal=optimal,
        post_range=reply.post_range,
        fortified=sorted(plan[list(protected)].tolist()),
        strikes=sorted(reply.strikes),
    )


def as_shown(problem: Problem, solution: Solution) -> Solution:
    """As a user reads it, to whom a cost is a positive number. Refuses values that mean nothing."""
    _check_answer(problem, solution)
    if problem.service.sign > 0:
        return solution
    values = {name: getattr(solution, name) for name in ("pre", "post", "objective", "bound")}
    costs: dict[str, Any] = {name: 0 - value for name, value in values.items() if value is not None}
    if solution.post_range:
        costs["post_range"] = (0 - solution.post_range[1], 0 - solution.post_range[0])
    return dataclasses.replace(solution, **costs)


def _check_answer(problem: Problem, solution: Solution) -> None:
    service, follower = problem.service, problem.follower
    service.check_standing(np.array(solution.sites, np.intp), "")
    standing = np.setdiff1d(solution.sites, follower.lost(solution))
    when = f" {threat_words(problem).title().lower()}"
    follower.service_after(service, solution.strikes, standing).check_standing(standing, when)


def objective(problem: Problem, pre: Any, post: Any) -> Any:
    """`pre_weight * pre + post_weight * post`, of numbers or arrays. It stays whole where it can."""
    total: Any = 0
    for weight, value in (problem.pre_weight, pre), (problem.post_weight, post):
        if weight:  # the end of an unproven range may be infinite
            total = (
                total + (int(weight) if weight.is_integer() and weight < _LARGEST_WHOLE else weight) * value
            )
    return total


def sure_post(solution: Solution) -> float:
    """The true `post` is at least this."""
    return solution.post_range[0] if solution.post_range else solution.post


def better(problem: Problem, best: Solution | None, rival: Solution) -> Solution:
    """The better of two scored plans: first by how near they come to any `post` that is required.

    Beside a proven plan, an unproven one counts for what is sure of it. Two unproven ones go by estimates.
    """
    if best is None:
        return rival
    both_unproven = best.post_range and rival.post_range

    def merit(solution: Solution) -> tuple[float, float]:
        post = solution.post if both_unproven else sure_post(solution)
        return min(post, problem._least_post), objective(problem, solution.pre, post)

    return max(best, rival, key=merit)

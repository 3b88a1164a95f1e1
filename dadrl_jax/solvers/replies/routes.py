"""The one table that picks how a plan's worst case is found."""

from collections.abc import Callable

import numpy as np

from dadrl_jax.problem.parts import Follower, Reply, Service, Stop
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.capacity import Capacity
from dadrl_jax.problem.services.cover import Cover
from dadrl_jax.problem.services.nearest import Fade, Median
from dadrl_jax.problem.threats.failure import Failure
from dadrl_jax.problem.threats.loss import Loss
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.solvers.replies.capacity import worst_loss_of_flow
from dadrl_jax.solvers.replies.cover import (
    expected_cover,
    expected_nearest,
    worst_loss_of_cover,
    worst_loss_of_nearest,
)
from dadrl_jax.solvers.replies.rival import best_reply

# Quicker ways to what `Follower.reply` defines, for exactly these pairs. `check_game` holds them to it.
FAST_REPLIES: dict[tuple[type[Service], type[Follower]], Callable[..., Reply]] = {
    (Cover, Loss): worst_loss_of_cover,
    (Cover, Failure): expected_cover,
    (Cover, Rival): best_reply,
    (Capacity, Loss): worst_loss_of_flow,
    (Fade, Loss): worst_loss_of_nearest,
    (Fade, Failure): expected_nearest,
    (Median, Loss): worst_loss_of_nearest,
    (Median, Failure): expected_nearest,
}


def fast_reply(problem: Problem) -> Callable[..., Reply] | None:
    return FAST_REPLIES.get((type(problem.service), type(problem.follower)))


def best_reply_to(problem: Problem, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
    """The values of `plan`, of which only the `exposed` slots can be lost."""
    if fast := fast_reply(problem):
        return fast(problem.service, problem.follower, plan, exposed, stop)
    return problem.follower.reply(problem.service, plan, exposed, stop)

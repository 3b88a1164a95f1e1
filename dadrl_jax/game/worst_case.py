"""The exact worst case of one plan, on the host and in the problem's own weights."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from dadrl_jax.game.problem import Problem
from dadrl_jax.game.solution import Solution


def score(problem: Problem, sites: Iterable[int], stop: Callable[[], bool] | None = None) -> Solution:
    """`sites` against the worst loss of `problem.r` of them. If `stop()` cuts that short, see `post_range`."""
    plan = sorted(int(site) for site in sites)
    rows = problem.cover[plan].toarray()
    exposed = [slot for slot, site in enumerate(plan) if site not in problem.hardened]
    attacks = np.array(list(itertools.combinations(exposed, min(problem.r, len(exposed)))), int)
    alive = np.ones((len(attacks), len(plan)), np.float32)
    np.put_along_axis(alive, attacks, 0, axis=1)
    left = (alive @ rows > 0) @ problem.weights
    pre, post = (rows.any(0) @ problem.weights).item(), left.min().item()
    attack = [plan[slot] for slot in attacks[left.argmin()]]
    return Solution(sites=plan, attack=attack, pre=pre, post=post, objective=objective(problem, pre, post))


def objective(problem: Problem, pre: float, post: float) -> float:
    """`pre + post_weight * post`, which stays an int where it can."""
    weight = problem.post_weight
    return pre + (int(weight) if weight.is_integer() else weight) * post

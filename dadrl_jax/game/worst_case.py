"""The exact worst case of one plan, on the host and in the problem's own weights."""

from collections.abc import Callable, Iterable

import numpy as np

from dadrl_jax.game.attack_search import Attack, search_attacks
from dadrl_jax.game.enumeration import enumerate_attacks, quick_to_enumerate
from dadrl_jax.game.groups import Groups, Pairs, covered_pairs, group_customers
from dadrl_jax.game.problem import Problem, site_mask
from dadrl_jax.game.rounding import Grid
from dadrl_jax.game.solution import Solution


def score(problem: Problem, sites: Iterable[int], stop: Callable[[], bool] | None = None) -> Solution:
    """`sites` against the worst loss of r of them. If `stop()` ends the search early, see `post_range`."""
    plan = np.array(sorted(sites), np.intp)
    pairs = covered_pairs(problem.cover, plan)
    exposed = ~site_mask(problem, problem.hardened)[plan]
    grid = Grid(1 if problem.weights.dtype.kind == "i" else 0)
    r = min(problem.r, int(exposed.sum()))

    slots, groups = _at_risk(problem, pairs, exposed)
    if len(slots) <= r:
        attack = Attack(np.arange(len(slots)))
    elif quick_to_enumerate(groups, r):
        attack = Attack(enumerate_attacks(groups, r))
    else:
        attack = search_attacks(groups, r, grid, stop or (lambda: False))

    lost = np.zeros(len(plan), bool)
    lost[slots[attack.slots]] = True
    # Where fewer losses do all the harm, any others complete the attack.
    lost[np.flatnonzero(exposed & ~lost)[: r - len(attack.slots)]] = True
    pre = _weight(problem, pairs.customer)
    post = _weight(problem, pairs.customer[~lost[pairs.slot]])
    return Solution(
        sites=plan.tolist(),
        attack=plan[lost].tolist(),
        pre=pre,
        post=post,
        objective=objective(problem, pre, post),
        post_range=None if attack.limit is None else (min(max(pre - attack.limit, 0), post), post),
    )


def better(best: Solution | None, rival: Solution) -> Solution:
    """The better of two scored plans. An unproven `post` is no evidence, so such a rival never wins."""
    return rival if best is None or (rival.objective > best.objective and not rival.post_range) else best


def objective(problem: Problem, pre: float, post: float) -> float:
    """`pre + post_weight * post`, which stays an int where it can."""
    weight = problem.post_weight
    return pre + (int(weight) if weight.is_integer() else weight) * post


def _at_risk(problem: Problem, pairs: Pairs, exposed: np.ndarray) -> tuple[np.ndarray, Groups]:
    """The slots whose loss can matter, and the customers whom some attack uncovers, grouped over those."""
    # A hardened site counts as more covers than any attack removes.
    strength = np.where(exposed, 1.0, problem.r + 1.0)
    covers = np.bincount(pairs.customer, strength[pairs.slot], problem.num_customers)
    weights = problem.weights * ((covers > 0) & (covers <= problem.r))
    pairs = pairs.where(weights[pairs.customer] > 0)
    slots = np.flatnonzero(np.bincount(pairs.slot))
    return slots, group_customers(
        Pairs(np.searchsorted(slots, pairs.slot), pairs.customer), len(slots), weights
    )


def _weight(problem: Problem, customers: np.ndarray) -> float:
    """The weight of `customers`, each counted once."""
    covered = np.zeros(problem.num_customers, bool)
    covered[customers] = True
    return (covered @ problem.weights).item()

"""Quick replies for cover, fading cover and the median: the worst loss of r, and the expected value.

A customer with a hardened cover, or with more than r covers, cannot be uncovered and drops out. The others
merge into groups by their covers. An attack uncovers a group when it takes all of the group's covers.

- Up to about a million attacks: Every attack is tried. An attack is a choice from each half of the
  facilities, so one matrix product gives the losses of all pairs of choices.
- More: Branch and bound on "lost" or "spared" for one facility at a time.
- More, where that does not end at once, and cover is thin or r is over half of p: The r-interdiction covering
  model on HiGHS. Its linear relaxation is tight there, and very weak where cover is dense.

The bound splits the weight of each group that can still fall evenly among its undecided covers. A group that
falls has given all of its weight to lost facilities. So with k strikes left, the k largest shares bound any
further loss.
"""

import numpy as np

from dadrl_jax.problem.groups import Groups, Pairs, covered_pairs, group_customers
from dadrl_jax.problem.parts import Follower, Reply, Scenarios, Service, Stop
from dadrl_jax.problem.services.lists import depth_that_matters
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.problem.threats.failure import Failure
from dadrl_jax.problem.threats.loss import completed_attack
from dadrl_jax.solvers.replies.attack_search import (
    Attack,
    enumerate_attacks,
    quick_to_enumerate,
    search_attacks,
)
from dadrl_jax.support.arithmetic import Grid


def worst_loss_of_cover(
    cover: Service, _: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """On the host, and in the problem's own weights."""
    problem = cover.problem
    pairs = covered_pairs(problem.cover, plan)
    r = min(problem.r, int(exposed.sum()))
    lost, limit = worst_attack(pairs, problem.weights, exposed, r, cover.is_whole, stop)
    pre = _weight(problem.weights, pairs.customer)
    post = _weight(problem.weights, pairs.customer[~lost[pairs.slot]])
    unproven = None if limit is None else (min(max(pre - limit, 0), post), post)
    return Reply(
        pre=pre, post=post, lost=lost, post_range=unproven, evidence=Scenarios.of_attacks(lost[None])
    )


def worst_attack(
    pairs: Pairs, weights: np.ndarray, exposed: np.ndarray, r: int, is_whole: bool, stop: Stop
) -> tuple[np.ndarray, float | None]:
    """bool [slots]: the r losses that uncover the most. If that is unproven, also a bound on any loss."""
    slots, groups = at_risk(pairs, weights, exposed, r)
    if len(slots) <= r:
        attack = Attack(np.arange(len(slots)))
    elif quick_to_enumerate(groups, r):
        attack = Attack(enumerate_attacks(groups, r))
    else:
        attack = search_attacks(groups, r, Grid(int(is_whole)), stop)
    return completed_attack(slots[attack.slots], exposed, r), attack.limit


def at_risk(pairs: Pairs, weights: np.ndarray, exposed: np.ndarray, r: int) -> tuple[np.ndarray, Groups]:
    """The slots whose loss can matter, and the customers whom some attack uncovers, grouped over those."""
    # A hardened site counts as more covers than any attack removes.
    strength = np.where(exposed, 1.0, r + 1.0)
    covers = np.bincount(pairs.customer, strength[pairs.slot], len(weights))
    weights = weights * ((covers > 0) & (covers <= r))
    pairs = pairs.where(weights[pairs.customer] > 0)
    slots = np.flatnonzero(np.bincount(pairs.slot))
    renumbered = Pairs(np.searchsorted(slots, pairs.slot), pairs.customer)
    return slots, group_customers(renumbered, len(slots), weights)


def _weight(weights: np.ndarray, customers: np.ndarray) -> float:
    """The weight of `customers`, each counted once."""
    covered = np.zeros(len(weights), bool)
    covered[customers] = True
    return (covered @ weights).item()


def worst_loss_of_nearest(
    service: Nearest, _: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """The steps from one site to the next are customers of plain cover, whose worst loss is known."""
    r = min(service.problem.r, int(exposed.sum()))
    ranking = service.ranking(plan, r)
    lost, limit = worst_attack(*ranking.as_cover(), exposed, r, service.is_whole, stop)
    pre, post = map(service.number, service.values(plan, np.stack([lost & False, lost])))
    unproven = None if limit is None else (min(pre - limit, post), post)
    return Reply(pre=pre, post=post, lost=lost, post_range=unproven)


def expected_nearest(
    service: Nearest, failure: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """A step is paid with the product of some chances."""
    chances = failure.fragility()[plan] * exposed
    depth = depth_that_matters(chances)
    pre, post = service.less(service.ranking(plan, depth).costs(np.stack([0 * chances, chances])))
    return Reply(pre=service.number(pre), post=float(post), lost=np.zeros(len(plan), bool))


def expected_cover(
    service: Service, failure: Failure, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """The fast path for cover, where each customer's chance is a product."""
    weights = service.problem.weights
    covered = np.bincount(covered_pairs(service.problem.cover, plan).customer, minlength=len(weights)) > 0
    post = float(weights @ failure.chance_of_cover(plan))
    return Reply(pre=(covered @ weights).item(), post=post, lost=np.zeros(len(plan), bool))

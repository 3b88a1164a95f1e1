"""The fast path for cover: the loss of r facilities that uncovers the most weight."""

import numpy as np

from dadrl_jax.games.cover.attack_search import Attack, search_attacks
from dadrl_jax.games.cover.enumeration import enumerate_attacks, quick_to_enumerate
from dadrl_jax.games.cover.groups import Groups, Pairs, covered_pairs, group_customers
from dadrl_jax.games.loss import completed_attack
from dadrl_jax.model.parts import Follower, Reply, Scenarios, Service, Stop
from dadrl_jax.model.setting import Setting
from dadrl_jax.support.rounding import Grid


def worst_loss_of_cover(
    cover: Service, _: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """On the host, and in the problem's own weights."""
    problem = cover.setting
    pairs = covered_pairs(problem.cover, plan)
    r = min(problem.r, int(exposed.sum()))
    lost, limit = worst_attack(pairs, problem.weights, exposed, r, cover.is_whole, stop)
    pre = _weight(problem, pairs.customer)
    post = _weight(problem, pairs.customer[~lost[pairs.slot]])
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


def _weight(problem: Setting, customers: np.ndarray) -> float:
    """The weight of `customers`, each counted once."""
    covered = np.zeros(problem.num_customers, bool)
    covered[customers] = True
    return (covered @ problem.weights).item()

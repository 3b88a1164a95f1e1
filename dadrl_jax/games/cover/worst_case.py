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
    slots, groups = _at_risk(problem, pairs, exposed)
    if len(slots) <= r:
        attack = Attack(np.arange(len(slots)))
    elif quick_to_enumerate(groups, r):
        attack = Attack(enumerate_attacks(groups, r))
    else:
        attack = search_attacks(groups, r, Grid(int(cover.is_whole)), stop)

    lost = completed_attack(slots[attack.slots], exposed, r)
    pre = _weight(problem, pairs.customer)
    post = _weight(problem, pairs.customer[~lost[pairs.slot]])
    unproven = None if attack.limit is None else (min(max(pre - attack.limit, 0), post), post)
    return Reply(
        pre=pre, post=post, lost=lost, post_range=unproven, evidence=Scenarios.of_attacks(lost[None])
    )


def _at_risk(problem: Setting, pairs: Pairs, exposed: np.ndarray) -> tuple[np.ndarray, Groups]:
    """The slots whose loss can matter, and the customers whom some attack uncovers, grouped over those."""
    # A hardened site counts as more covers than any attack removes.
    strength = np.where(exposed, 1.0, problem.r + 1.0)
    covers = np.bincount(pairs.customer, strength[pairs.slot], problem.num_customers)
    weights = problem.weights * ((covers > 0) & (covers <= problem.r))
    pairs = pairs.where(weights[pairs.customer] > 0)
    slots = np.flatnonzero(np.bincount(pairs.slot))
    renumbered = Pairs(np.searchsorted(slots, pairs.slot), pairs.customer)
    return slots, group_customers(renumbered, len(slots), weights)


def _weight(problem: Setting, customers: np.ndarray) -> float:
    """The weight of `customers`, each counted once."""
    covered = np.zeros(problem.num_customers, bool)
    covered[customers] = True
    return (covered @ problem.weights).item()

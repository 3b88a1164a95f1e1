"""The paper's follower: the loss of r facilities that uncovers the most weight."""

import math

import numpy as np

from dadrl_jax.games.cover.attack_search import Attack, search_attacks
from dadrl_jax.games.cover.enumeration import enumerate_attacks, quick_to_enumerate, survivors
from dadrl_jax.games.cover.groups import Groups, Pairs, covered_pairs, group_customers
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.threat import Follower, Response, Scenarios, Stop
from dadrl_jax.support.rounding import Grid


class WorstCase(Follower):
    """On the host, and in the problem's own weights."""

    def respond(self, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Response:
        problem = self.problem
        pairs = covered_pairs(problem.cover, plan)
        r = min(problem.r, int(exposed.sum()))
        slots, groups = _at_risk(problem, pairs, exposed)
        if len(slots) <= r:
            attack = Attack(np.arange(len(slots)))
        elif quick_to_enumerate(groups, r):
            attack = Attack(enumerate_attacks(groups, r))
        else:
            attack = search_attacks(groups, r, Grid(int(problem.is_whole)), stop)

        lost = completed_attack(slots[attack.slots], exposed, r)
        pre = _weight(problem, pairs.customer)
        post = _weight(problem, pairs.customer[~lost[pairs.slot]])
        least = None if attack.limit is None else min(max(pre - attack.limit, 0), post)
        return Response(
            pre=pre, post=post, lost=lost, least_post=least, evidence=Scenarios.of_attacks(lost[None])
        )

    def all_scenarios(self, most: int) -> Scenarios | None:
        shielded = self.problem.fortify
        slots = self.problem.p - shielded
        strikes = min(self.problem.r, slots)
        if math.comb(slots, strikes) > most:
            return None
        return Scenarios.of_attacks(np.pad(survivors(slots, strikes) == 0, ((0, 0), (shielded, 0))))

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        return lost_at_random(self.problem, covers)

    def depth(self) -> int:
        return self.problem.r


def lost_at_random(problem: Problem, covers: np.ndarray) -> np.ndarray:
    """The chance that r of the p facilities, drawn at random, include all of a customer's `covers`."""
    earlier = np.arange(min(problem.r + 1, problem.p))
    chances = np.append(1.0, np.cumprod((problem.r - earlier) / (problem.p - earlier)))
    return chances.take(covers, mode="clip")


def completed_attack(slots: np.ndarray, exposed: np.ndarray, r: int) -> np.ndarray:
    """bool [slots]. Where fewer than r losses do all the harm, any others complete the attack."""
    lost = np.zeros(len(exposed), bool)
    lost[slots] = True
    lost[np.flatnonzero(exposed & ~lost)[: r - len(slots)]] = True
    return lost


def _at_risk(problem: Problem, pairs: Pairs, exposed: np.ndarray) -> tuple[np.ndarray, Groups]:
    """The slots whose loss can matter, and the customers whom some attack uncovers, grouped over those."""
    # A hardened site counts as more covers than any attack removes.
    strength = np.where(exposed, 1.0, problem.r + 1.0)
    covers = np.bincount(pairs.customer, strength[pairs.slot], problem.num_customers)
    weights = problem.weights * ((covers > 0) & (covers <= problem.r))
    pairs = pairs.where(weights[pairs.customer] > 0)
    slots = np.flatnonzero(np.bincount(pairs.slot))
    renumbered = Pairs(np.searchsorted(slots, pairs.slot), pairs.customer)
    return slots, group_customers(renumbered, len(slots), weights)


def _weight(problem: Problem, customers: np.ndarray) -> float:
    """The weight of `customers`, each counted once."""
    covered = np.zeros(problem.num_customers, bool)
    covered[customers] = True
    return (covered @ problem.weights).item()

"""The paper's threat: the worst loss of any r facilities, or of all that are exposed if they are fewer."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.problem.data import ProblemData, site_mask
from dadrl_jax.problem.parts import Scenarios, Service
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.strikes import Striker
from dadrl_jax.support.arithmetic import combinations
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


class Loss(Striker):
    name = "loss"
    steady = True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.r > problem.p and problem.budget is None:
            raise InputError(
                f"r={problem.r} is above p={problem.p}: no more facilities can be lost than are open"
            )

    @property
    def takes_all(self) -> bool:
        return self.problem.r >= self.problem.p and not self.problem.hardened and not self.problem.fortify

    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        return np.diag(exposed)

    def choices(self, service: Service, strikes: np.ndarray) -> np.ndarray:
        return np.flatnonzero(strikes.diagonal())

    def count_replies(self, slots: int) -> int:
        return math.comb(slots, min(self.problem.r, slots))

    def some_replies(self, plans: np.ndarray, most: int) -> np.ndarray | None:
        """Each takes the first r exposed slots of some order."""
        if self.problem.fortify:
            return None
        slots = plans.shape[1]
        if (count := self.count_replies(slots)) <= most:
            first = np.zeros((count, slots))
            np.put_along_axis(first, combinations(slots, min(self.problem.r, slots)), 1, axis=1)
        else:
            first = np.random.default_rng(0).random((most, slots))
        exposed = ~site_mask(self.problem, self.problem.hardened)[plans][:, None]
        ranks = np.argsort(-(first + 2 * exposed), axis=2, kind="stable").argsort(axis=2)
        return exposed & (ranks < self.problem.r)

    def most_left(self, added: np.ndarray) -> float:
        largest, survivors = -np.sort(-added)[: self.problem.p], self._survivors()
        if self.problem.hardened or self.problem.fortify:
            return float(largest[:survivors].sum())
        return float(largest[self.problem.r :].sum())

    def r_within(self, p: int) -> int:
        return min(self.problem.r, p)

    def least_sites(self) -> int:
        return max(super().least_sites(), self.problem.r)

    def remnant(self, solution: Solution) -> tuple[int, Sequence[int]]:
        return self._survivors(), ()

    def _survivors(self) -> int:
        safe = min(len(self.problem.hardened) + self.problem.fortify, self.problem.p)
        return max(self.problem.p - self.problem.r, safe)

    def protection_helps(self, service: Service, spare: int) -> bool:
        """While r sites can still be lost, protection only takes choices from the follower."""
        return service.monotone or spare >= self.problem.r

    def on_device(self, game: "Game") -> Any:
        from dadrl_jax.problem.threats.on_device import AnyFacilities

        return AnyFacilities(game, picks=min(self.problem.r, self.problem.p))

    def scenarios(self, most: int) -> Scenarios | None:
        """Every attack that spares the first `fortify` slots, unless they are over `most`."""
        shielded = self.problem.fortify
        slots = self.problem.p - shielded
        if self.count_replies(slots) > most:
            return None
        attacks = shielded + combinations(slots, min(self.problem.r, slots))
        return Scenarios.of_attacks((attacks[:, :, None] == np.arange(self.problem.p)).any(axis=1))

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        """The chance that r of the p facilities, drawn at random, include all of a customer's `covers`."""
        p, r = self.problem.p, self.problem.r
        earlier = np.arange(min(r + 1, p))
        chances = np.append(1.0, np.cumprod((r - earlier) / (p - earlier)))
        return chances.take(covers, mode="clip")

    def depth(self) -> int:
        return self.problem.r


def completed_attack(slots: np.ndarray, exposed: np.ndarray, r: int) -> np.ndarray:
    """bool [slots]. Where fewer than r losses do all the harm, any others complete the attack."""
    lost = np.zeros(len(exposed), bool)
    lost[slots] = True
    lost[np.flatnonzero(exposed & ~lost)[: r - len(slots)]] = True
    return lost

"""Threats in which the follower makes the worst r of some strikes, each of which takes some facilities."""

import abc
import functools
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.model.parts import Follower, Reply, Service, Stop

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game

_MOST_LISTED = 1_000_000  # replies
_MOST_WORK = 20_000_000  # microseconds for listing them, by the service's count
_STEP_WORK = 50_000  # between two looks at the clock
_RESTARTS = 8  # of the swap search, where replies are too many to list


class Striker(Follower):
    def title(self, r: int | None) -> str:
        return "After the worst strike" if r == 1 else "After the worst strikes"

    @abc.abstractmethod
    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        """bool [strikes, slots]: the exposed slots that each possible strike takes."""

    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """By listing every reply. If they are too many, or `stop` comes first, `post` is unproven."""
        strikes = self.strikes(plan, exposed)
        picks, work = min(self.setting.r, len(strikes)), service.work(len(plan))
        count = math.comb(len(strikes), picks)
        worst = _Worst(service, plan, strikes)
        listed = count <= min(_MOST_LISTED, _MOST_WORK / work)
        if not listed or count * work > _STEP_WORK:  # so that a listing that is cut short has a good answer
            worst.search(picks, stop)
        proven = listed and worst.list_all(picks, max(int(_STEP_WORK / work), 1), stop)

        pre, post = service.number(service.values_before(plan[None])[0]), service.number(worst.value)
        if proven:
            return Reply(pre=pre, post=post, lost=worst.lost)
        floor = (
            service.number(service.values(plan, np.atleast_2d(strikes.any(0)))[0])
            if service.monotone
            else -math.inf
        )
        return Reply(pre=pre, post=post, lost=worst.lost, post_range=(floor, post) if floor < post else None)


class FixedStrikes(Striker):
    """Each strike takes the same sites, whichever of them are open. One table serves the host and JAX."""

    steady = True

    @abc.abstractmethod
    def table(self) -> np.ndarray:
        """bool [strikes, sites]."""

    @functools.cached_property
    def hits(self) -> np.ndarray:
        return self.table()

    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        return self.hits[:, plan] & exposed

    def count_replies(self, slots: int) -> int:
        return math.comb(len(self.hits), min(self.setting.r, len(self.hits)))

    def on_device(self, game: "Game") -> Any:
        from dadrl_jax.games.replies import TableOfStrikes

        return TableOfStrikes(game, min(self.setting.r, len(self.hits)), self.hits)


class _Worst:
    """The worst reply so far to one plan. A reply is a row of indices of strikes."""

    def __init__(self, service: Service, plan: np.ndarray, strikes: np.ndarray) -> None:
        self._service, self._plan, self._strikes = service, plan, strikes
        self.value, self.lost = math.inf, np.zeros(len(plan), bool)

    def list_all(self, picks: int, chunk: int, stop: Stop) -> bool:
        """False if `stop` came first."""
        replies = combinations(len(self._strikes), picks)
        for start in range(0, len(replies), chunk):
            if start and stop():
                return False
            self._try(replies[start : start + chunk])
        return True

    def search(self, picks: int, stop: Stop) -> None:
        """Swaps, from a greedy reply and then from random ones."""
        rng = np.random.default_rng(0)
        reply = np.zeros(0, np.intp)
        for _ in range(picks):
            reply = self._try(self._extended(reply))[1]
        for _ in range(_RESTARTS):
            value, improved = self._try(reply[None])[0], True
            while improved and not stop():
                improved = False
                for _ in range(picks):  # the oldest strike makes way, and may come back
                    after, reply = self._try(self._extended(reply[1:]))
                    improved, value = improved or after < value, after
            reply = rng.choice(len(self._strikes), picks, replace=False)

    def _extended(self, reply: np.ndarray) -> np.ndarray:
        others = np.setdiff1d(np.arange(len(self._strikes)), reply)
        return np.column_stack([np.tile(reply, (len(others), 1)), others])

    def _try(self, replies: np.ndarray) -> tuple[float, np.ndarray]:
        """The worst of `replies`, and its value."""
        lost = self._strikes[replies].any(axis=1)
        values = self._service.values(self._plan, lost)
        row = values.argmin()
        if values[row] < self.value:
            self.value, self.lost = values[row], lost[row]
        return values[row], replies[row]


@functools.lru_cache(maxsize=16)
def combinations(items: int, picks: int) -> np.ndarray:
    """int32 [ways, picks]: every way to pick so many of `items`."""
    ways = itertools.chain.from_iterable(itertools.combinations(range(items), picks))
    return np.fromiter(ways, np.int32).reshape(math.comb(items, picks), picks)

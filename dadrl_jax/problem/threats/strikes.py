"""Threats in which the follower makes the worst r of some strikes, each of which takes some facilities.

A reply is a row of indices of strikes.
"""

import abc
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from dadrl_jax.problem.parts import Follower, Reply, Service, Stop
from dadrl_jax.problem.solution import Solution
from dadrl_jax.support.arithmetic import combinations

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


_MOST_LISTED = 1_000_000  # replies
_MOST_WORK = 20_000_000  # microseconds for listing them, by the service's count
_STEP_WORK = 50_000  # between two looks at the clock
_RESTARTS = 8  # of the swap search, where replies are too many to list
_MOST_COMPARED = 4000  # strikes, each of which is compared with all the others
_STRIKES_FOR_EACH_SLOT = 4  # about so many of a large table differ on one plan


class Striker(Follower):
    @abc.abstractmethod
    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        """bool [strikes, slots]: the exposed slots that each possible strike takes."""

    def sites_hit(self) -> sparse.csr_array | None:
        """bool [strikes, sites], if each strike takes the same sites whichever are open."""
        return None

    def choices(self, service: Service, strikes: np.ndarray) -> np.ndarray:
        """The indices of some `strikes`, among which a worst reply is sure to be."""
        return np.arange(len(strikes))

    def left(
        self, service: Service, plan: np.ndarray, strikes: np.ndarray, replies: np.ndarray
    ) -> np.ndarray:
        """[rows]: what each of `replies` leaves."""
        return service.values(plan, strikes[replies].any(axis=1))

    def routing_work(self, service: Service, plan: np.ndarray) -> float:
        """About the microseconds that a reply takes besides its value."""
        return 0

    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """By listing every reply. If they are too many, or `stop` comes first, `post` is unproven."""
        worst, work = Worst(self, service, plan, exposed), service.work(len(plan))
        listed = worst.count <= min(_MOST_LISTED, _MOST_WORK / work)
        work += self.routing_work(service, plan)
        if not listed or worst.count * work > _STEP_WORK:  # so that a listing that is cut short has an answer
            worst.search(_RESTARTS, stop)
        proven = listed and worst.list_all(max(int(_STEP_WORK / work), 1), stop)

        pre, post = service.number(service.values_before(plan[None])[0]), service.number(worst.values[0])
        floor = post if proven else -math.inf
        if not proven and service.monotone:
            floor = service.number(self.left(service, plan, worst.strikes, worst.choices[None])[0])
        return Reply(
            pre=pre,
            post=post,
            lost=worst.strikes[worst.replies[0]].any(axis=0),
            post_range=(floor, post) if floor < post else None,
            strikes=self._told(worst.replies[0]),
        )

    def _told(self, reply: np.ndarray) -> tuple[int, ...]:
        """The strikes as a solution names them, if their numbers mean anything to a user."""
        return ()


class FixedStrikes(Striker):
    """Each strike takes the same sites, whichever of them are open. One table serves the host and JAX."""

    usual_r = 1
    steady = True

    @abc.abstractmethod
    def table(self) -> np.ndarray | sparse.sparray:
        """bool [strikes, sites]."""

    @functools.cached_property
    def hits(self) -> sparse.csc_array:
        return sparse.csc_array(self.table())

    def sites_hit(self) -> sparse.csr_array:
        return self.hits.tocsr()

    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        taken = np.zeros((self.hits.shape[0], len(plan)), bool)
        for slot in np.flatnonzero(exposed):
            taken[
                self.hits.indices[self.hits.indptr[plan[slot]] : self.hits.indptr[plan[slot] + 1]], slot
            ] = True
        return taken

    def choices(self, service: Service, strikes: np.ndarray) -> np.ndarray:
        """Where no loss helps, a strike is left out if another takes all that it takes."""
        if not service.monotone:
            return super().choices(service, strikes)
        packed = np.ascontiguousarray(np.packbits(strikes, axis=1))
        distinct = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]
        if len(distinct) <= _MOST_COMPARED:
            taken = strikes[distinct].astype(np.float32)
            distinct = distinct[(taken @ (1 - taken).T == 0).sum(axis=1) == 1]
        return np.sort(distinct)

    def count_replies(self, slots: int) -> int:
        count = min(self.hits.shape[0], _STRIKES_FOR_EACH_SLOT * slots)
        return math.comb(count, min(self.problem.r, count))

    def remnant(self, solution: Solution) -> tuple[int, Sequence[int]]:
        if self.problem.fortify:
            return super().remnant(solution)
        struck = self.hits[solution.strikes].nonzero()[1]
        return self.problem.p, np.setdiff1d(struck, self.problem.hardened).tolist()

    def on_device(self, game: "Game") -> Any:
        from dadrl_jax.problem.threats.on_device import TableOfStrikes

        hits = self.hits.toarray()
        if game.monotone:
            hits = np.unique(hits, axis=0)
        return TableOfStrikes(game, min(self.problem.r, len(hits)), hits)

    def for_agents(self) -> dict[str, Any]:
        return {"hazards": self.hits.toarray()}

    def _told(self, reply: np.ndarray) -> tuple[int, ...]:
        return tuple(reply.tolist())


class Worst:
    """The worst `replies` so far to one plan, and the `values` that they leave, worst first."""

    def __init__(
        self, threat: Striker, service: Service, plan: np.ndarray, exposed: np.ndarray, kept: int = 1
    ) -> None:
        self.plan, self.strikes = plan, threat.strikes(plan, exposed)
        self.choices = threat.choices(service, self.strikes)
        self.picks = min(threat.problem.r, len(self.choices))
        self.count = math.comb(len(self.choices), self.picks)
        self.replies, self.values = np.zeros((0, self.picks), np.intp), np.zeros(0)
        self._left, self._kept = functools.partial(threat.left, service, plan, self.strikes), kept

    def list_all(self, chunk: int, stop: Stop) -> bool:
        """False if `stop` came first."""
        replies = combinations(len(self.choices), self.picks)
        for start in range(0, len(replies), chunk):
            if start and stop():
                return False
            self.note(self.choices[replies[start : start + chunk]])
        return True

    def search(self, restarts: int, stop: Stop) -> None:
        """Swaps, from a greedy reply and then from random ones."""
        rng, reply = np.random.default_rng(0), self._greedy(stop)
        for _ in range(restarts):
            value, failed = self.note(reply[None])[0], 0
            while failed < self.picks:  # the oldest strike makes way, and may come back
                if stop():
                    return
                after, reply = self.note(self.extended(reply[1:]))
                value, failed = after, 0 if after < value else failed + 1
            reply = rng.choice(self.choices, self.picks, replace=False)

    def _greedy(self, stop: Stop) -> np.ndarray:
        """After `stop()`, the strikes that were the worst at the last look make up the number."""
        reply = np.zeros(0, np.intp)
        while len(reply) < self.picks:
            longer = self.extended(reply)
            worst_first = longer[np.argsort(self._left(longer), kind="stable"), -1]
            reply = np.append(reply, worst_first[: self.picks - len(reply) if stop() else 1])
        return reply

    def note(self, replies: np.ndarray) -> tuple[float, np.ndarray]:
        """Try some `replies`. Returns the least that they leave, and which of them does."""
        values = self._left(replies)
        worst = np.argsort(values, kind="stable")[: self._kept]
        known = dict(zip(map(tuple, self.replies.tolist()), self.values, strict=True))
        known |= dict(zip(map(tuple, np.sort(replies[worst]).tolist()), values[worst], strict=True))
        ranked = sorted(known, key=known.__getitem__)[: self._kept]
        self.replies = np.array(ranked, np.intp).reshape(len(ranked), self.picks)
        self.values = np.array([known[reply] for reply in ranked])
        return values[worst[0]], replies[worst[0]]

    def extended(self, reply: np.ndarray) -> np.ndarray:
        """Each reply that has one more strike."""
        others = np.setdiff1d(self.choices, reply)
        return np.column_stack([np.tile(reply, (len(others), 1)), others])

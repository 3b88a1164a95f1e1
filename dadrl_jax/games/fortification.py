"""Which facilities to protect: the game of Church and Scaparra, on any follower."""

import itertools

import numpy as np

from dadrl_jax.games.rules import Rules
from dadrl_jax.model.parts import Reply, Stop


class Fortification:
    """A tree over protected slots. To do better than a known attack allows, one of its slots is protected."""

    def __init__(self, rules: Rules, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> None:
        self._rules, self._plan, self._exposed, self._stop = rules, plan, exposed, stop
        self._replies: dict[frozenset[int], Reply] = {}  # by the protected slots
        self._attacks: list[tuple[float, frozenset[int]]] = []  # each with the post that it leaves
        self._best: frozenset[int] = frozenset()
        self.proven = True

    def best(self, count: int) -> tuple[list[int], Reply]:
        """The `count` slots whose protection leaves the most, and the worst case that remains.

        Call it with rising counts, and each call builds on those before.
        """
        count = min(count, int(self._exposed.sum()))
        if not self._rules.threat.protection_helps(self._rules.service, int(self._exposed.sum()) - count):
            return self._try_every_choice(count)
        self._reply(self._best)
        self._visit(frozenset(), frozenset(), count)
        # Where fewer slots do all the good, any others complete the choice.
        spare = [slot for slot in np.flatnonzero(self._exposed).tolist() if slot not in self._best]
        protected = self._best.union(spare[: count - len(self._best)])
        return sorted(protected), self._reply(protected)

    def _try_every_choice(self, count: int) -> tuple[list[int], Reply]:
        """Where a site may be worth more lost than standing, nothing can be pruned."""
        tried: list[tuple[list[int], Reply]] = []
        for choice in itertools.combinations(np.flatnonzero(self._exposed).tolist(), count):
            if tried and self._stop():
                self.proven = False
                break
            tried.append((list(choice), self._reply(frozenset(choice))))
        return max(tried, key=lambda pair: pair[1].post)

    def _visit(self, protected: frozenset[int], forgone: frozenset[int], count: int) -> None:
        """Try all choices that hold `protected` and none of `forgone`."""
        if self._stop():
            self.proven = False
            return
        if not (threats := self._threats(protected)):
            self._reply(protected)
            threats = self._threats(protected)
        if len(protected) < count and threats:
            narrowest = min((attack - forgone for attack in threats), key=len)
            for slot in sorted(narrowest):
                self._visit(protected | {slot}, forgone, count)
                forgone |= {slot}

    def _threats(self, protected: frozenset[int]) -> list[frozenset[int]]:
        """The known attacks that `protected` does not touch, and that leave no more than the best choice."""
        best = self._replies[self._best].post
        return [attack for post, attack in self._attacks if post <= best and protected.isdisjoint(attack)]

    def _reply(self, protected: frozenset[int]) -> Reply:
        if protected not in self._replies:
            exposed = self._exposed.copy()
            exposed[list(protected)] = False
            reply = self._replies[protected] = self._rules.reply(self._plan, exposed, self._stop)
            self._attacks.append((reply.post, frozenset(np.flatnonzero(reply.lost).tolist())))
            if reply.post_range is not None:
                self.proven = False
            elif reply.post > self._replies.get(self._best, reply).post:
                self._best = protected
        return self._replies[protected]

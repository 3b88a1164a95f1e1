"""Which facilities to protect: the game of Church and Scaparra, on any follower.

A search finds a good choice first. A tree then proves it, or finds a better one.
"""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.rules import Rules
from dadrl_jax.model.parts import Reply, Stop, never
from dadrl_jax.model.setting import site_mask

if TYPE_CHECKING:
    from dadrl_jax.games.problem import Problem

PATIENCE = 600  # replies of the follower, after which a choice stays unproven unless more time is given
_SMALL_TREE = 200  # replies at most; such a tree ends sooner than a search
_FAILED_SWAPS = 60  # in a row, after which the search hands over to the tree
_POOL = 256  # of the most dangerous attacks, which screen the swaps
_ENTERING = 12  # slots that are tried in the place of each protected one
_CHAIN_PATIENCE = 40  # replies, after which a choice is good enough for a chain of a search
_BOUND_STEPS = 200


class Fortification:
    """One plan's choices. A choice is a set of slots."""

    def __init__(
        self, rules: Rules, plan: np.ndarray, exposed: np.ndarray, stop: Stop, patience: float = PATIENCE
    ) -> None:
        self._rules, self._plan, self._exposed, self._stop = rules, plan, exposed, stop
        self._patience, self._most_replies = patience, patience
        self._replies: dict[frozenset[int], Reply] = {}
        self._attacks: list[tuple[float, frozenset[int]]] = []  # each with the post that it leaves
        self._best: frozenset[int] = frozenset()
        self._visits, self._enough = 0, never
        self.proven = True

    def best(self, count: int, share: float = 1, enough: Stop = never) -> tuple[list[int], Reply]:
        """The `count` slots whose protection leaves the most, and the worst case that remains.

        Call it with rising counts, and each call builds on those before. One may have only a
        `share` of the patience, and end early once it has had `enough`.
        """
        count, self.proven = min(count, int(self._exposed.sum())), True
        self._most_replies, self._visits, self._enough = (
            len(self._replies) + share * self._patience,
            0,
            enough,
        )
        if not self._rules.threat.protection_helps(self._rules.service, int(self._exposed.sum()) - count):
            return self._try_every_choice(count)
        if len(self._attack_on(self._best)) ** count > _SMALL_TREE:
            self._search(count)
        self._visit(frozenset(), frozenset(), count)
        # Where fewer slots do all the good, any others complete the choice.
        spare = [slot for slot in np.flatnonzero(self._exposed).tolist() if slot not in self._best]
        protected = self._best.union(spare[: count - len(self._best)])
        return sorted(protected), self._reply(protected)

    def most_left(self, count: int) -> float:
        """No choice of `count` slots leaves more than this.

        The follower may draw a known attack at random, and waste its strikes on protected slots. Each
        of those then adds at most what it would add alone.
        """
        service, pre = self._rules.service, self._reply(self._best).pre
        if not service.submodular or self._rules.threat.changes_travel:
            return pre if service.monotone and service.before_is_unharmed else math.inf
        lost = self._pool()
        left = service.values(self._plan, lost)
        spared = (service.values(self._plan, attack & ~np.eye(len(attack), dtype=bool)) for attack in lost)
        regained = np.array(list(spared)) - left[:, None]
        odds, bound = np.ones(len(lost)), pre
        for step in range(_BOUND_STEPS):  # multiplicative weights
            odds /= odds.sum()
            values = left + regained[:, np.argsort(-odds @ regained)[:count]].sum(axis=1)
            bound = min(bound, odds @ values)
            odds *= np.exp((values.min() - values) / (np.ptp(values) or 1) / math.sqrt(1 + step))
        return max(bound, self._reply(self._best).post)

    def _must_end(self) -> bool:
        """A node that needs no reply counts for a hundredth of one."""
        return len(self._replies) + self._visits / 100 >= self._most_replies or self._enough() or self._stop()

    def _search(self, count: int) -> None:
        """Protect what the follower would strike, and then swap slots against the attacks that are known."""
        choice = self._best
        while len(choice) < count and (attack := self._attack_on(choice)):
            # Half of what is missing at a time, so that few replies are needed.
            for _ in range(min(math.ceil((count - len(choice)) / 2), len(attack))):
                choice |= {self._entering(choice, attack - choice)[0]}
        failed = 0
        while failed < _FAILED_SWAPS and (attack := self._attack_on(choice)) and not self._must_end():
            failed = 0 if choice == self._best else failed + 1
            if (swapped := self._best_swap(choice, attack)) is None:
                return
            choice = swapped

    def _entering(self, choice: frozenset[int], slots: frozenset[int]) -> list[int]:
        """`slots`, the one first whose protection helps most against the latest attack on them."""
        attack = next(attack for _, attack in reversed(self._attacks) if slots <= attack)
        ordered = sorted(slots)
        lost = np.array([self._mask(attack - choice - {slot}) for slot in ordered])
        return [
            ordered[row] for row in np.argsort(-self._rules.service.values(self._plan, lost), kind="stable")
        ]

    def _best_swap(self, choice: frozenset[int], attack: frozenset[int]) -> frozenset[int] | None:
        """The untried swap that the known attacks harm least. Most are ruled out by the first few of those."""
        swaps = [
            choice - {old} | {new}
            for new in self._entering(choice, attack)[:_ENTERING]
            for old in sorted(choice)
        ]
        if not (swaps := [swap for swap in swaps if swap not in self._replies]):
            return None
        values, pool = self._rules.service.values, self._pool()
        spared = ~np.array([self._mask(swap) for swap in swaps])
        hopes, row, examined = values(self._plan, self._mask(attack) & spared), -1, set()
        while (row := int(hopes.argmax())) not in examined:
            examined.add(row)
            worst = pool[values(self._plan, pool & spared[row]).argmin()]
            hopes = np.minimum(hopes, values(self._plan, worst & spared))
        return swaps[row]

    def _pool(self) -> np.ndarray:
        return np.array([self._mask(attack) for _, attack in self._attacks[-_POOL:]])

    def _mask(self, slots: frozenset[int]) -> np.ndarray:
        mask = np.zeros(len(self._plan), bool)
        mask[list(slots)] = True
        return mask

    def _try_every_choice(self, count: int) -> tuple[list[int], Reply]:
        """Where a site may be worth more lost than standing, nothing can be pruned."""
        tried: list[tuple[list[int], Reply]] = []
        for choice in itertools.combinations(np.flatnonzero(self._exposed).tolist(), count):
            if tried and self._must_end():
                self.proven = False
                break
            tried.append((list(choice), self._reply(frozenset(choice))))
        return max(tried, key=lambda pair: pair[1].post)

    def _visit(self, protected: frozenset[int], forgone: frozenset[int], count: int) -> None:
        """Try all choices that hold `protected` and none of `forgone`. A better one spoils every known attack."""
        self._visits += 1
        if self._must_end():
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

    def _attack_on(self, protected: frozenset[int]) -> frozenset[int]:
        return frozenset(np.flatnonzero(self._reply(protected).lost).tolist())

    def _reply(self, protected: frozenset[int]) -> Reply:
        if protected not in self._replies:
            reply = self._rules.reply(self._plan, self._exposed & ~self._mask(protected), self._stop)
            self._replies[protected] = reply
            self._attacks.append((reply.post, self._attack_on(protected)))
            if reply.post_range is not None:
                self.proven = False
            elif reply.post > self._replies.get(self._best, reply).post:
                self._best = protected
        return self._replies[protected]


def best_slots_first(problem: "Problem", plan: np.ndarray) -> np.ndarray:
    """`plan` with good sites to protect in its first slots, which are those that a search fortifies."""
    exposed = ~site_mask(problem, problem.hardened)[plan]
    game = Fortification(problem._rules, plan, exposed, never, _CHAIN_PATIENCE)
    protected = np.isin(np.arange(len(plan)), game.best(problem.fortify)[0])
    return plan[np.argsort(~protected, kind="stable")]

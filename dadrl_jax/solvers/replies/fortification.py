"""Which facilities to protect: the game of Church and Scaparra, on any follower.

A search comes first. For cover, a fade and the median, it swaps protected sites against a pool of attacks
that a compiled follower finds, and the exact follower checks each choice that seems the best. A tree then
proves the choice: to do better than an attack allows, one of its sites must be protected, and the tree tries
each.

With no time limit, the tree stops after it has asked the follower for 600 replies, and is not begun if it may
have over 10^15 leaves. `exact` always finishes it. An unproven choice has a bound, from a follower who draws
one of the known attacks at random.
"""

import itertools
import math

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.parts import Reply, Stop, never
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.problem.threats.loss import Loss
from dadrl_jax.solvers.replies.cover import at_risk
from dadrl_jax.solvers.replies.protection import Protection
from dadrl_jax.solvers.replies.routes import best_reply_to

PATIENCE = 600  # replies of the follower, after which a choice stays unproven unless more time is given
_SMALL_TREE = 200  # replies at most; such a tree ends sooner than a search
_VAST_TREE = 1e15  # leaves at most; such a tree is not begun unless a proof is wanted at any price
_SLOTS_FOR_ONE_STEP = 50  # a reply takes as long as the cube of so many slots in steps of the fast path
_FAILED_SWAPS = 60  # in a row, after which the search hands over to the tree
_POOL = 256  # of the most dangerous attacks, which screen the swaps
_ENTERING = 12  # slots that are tried in the place of each protected one
_CHAIN_PATIENCE = 40  # replies, after which a choice is good enough for a chain of a search
_BOUND_STEPS = 200


class Fortification:
    """One plan's choices. A choice is a set of slots."""

    def __init__(
        self, problem: Problem, plan: np.ndarray, exposed: np.ndarray, stop: Stop, patience: float = PATIENCE
    ) -> None:
        self._problem, self._plan, self._exposed, self._stop = problem, plan, exposed, stop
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
        if not self._problem.follower.protection_helps(
            self._problem.service, int(self._exposed.sum()) - count
        ):
            return self._try_every_choice(count)
        leaves = min(self._problem.r, len(self._plan)) ** count
        if self._is_like_cover and leaves > _SMALL_TREE:
            self._search_as_cover(count, goes_on=leaves > _VAST_TREE and enough is not never)
        elif len(self._attack_on(self._best)) ** count > _SMALL_TREE:
            self._search(count)
        if leaves > _VAST_TREE and self._patience < math.inf:
            self.proven = not self._attack_on(self._best) and self.proven
        else:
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
        service, pre = self._problem.service, self._reply(self._best).pre
        if not service.submodular or self._problem.follower.changes_travel:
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

    @property
    def _is_like_cover(self) -> bool:
        return isinstance(self._problem.service, Nearest) and isinstance(self._problem.follower, Loss)

    def _search_as_cover(self, count: int, goes_on: bool) -> None:
        """The fast path. If it `goes_on`, only a limit ends it."""
        service, r = self._problem.service, self._problem.r
        assert isinstance(service, Nearest)
        slots, groups = at_risk(*service.as_cover(self._plan, r), self._exposed, r)
        if len(slots) <= count:  # all that matters can be protected
            self._best = frozenset(slots.tolist())
            self._reply(self._best)
            return
        search = Protection(groups, r)
        search.start(np.isin(slots, list(self._best)), min(count, len(slots)))
        most = min(self._most_replies - len(self._replies), PATIENCE, count * len(slots) / 4)
        failed, unchecked = 0, (len(slots) / _SLOTS_FOR_ONE_STEP) ** 3

        def check_the_best() -> bool:
            """The search's follower may have missed a worse attack. False once there is nothing to learn."""
            choice = frozenset(slots[search.best()[0]].tolist())
            if choice in self._replies:
                return False
            reply = self._reply(choice)
            if reply.post_range is None:
                search.correct(reply.lost[slots])
            elif len(self._best) < len(choice) or self._best not in self._replies:
                self._best = choice
            return reply.post_range is None

        while (goes_on or failed < most) and not (self._enough() or self._stop()):
            failed = 0 if search.step() else failed + 1
            if failed >= unchecked and check_the_best():
                failed = 0
        while check_the_best():
            pass
        lost = np.zeros((len(search.attacks), len(self._plan)), bool)
        lost[:, slots] = search.attacks
        left = service.values(self._plan, lost).tolist()
        self._attacks += [
            (post, frozenset(np.flatnonzero(row).tolist())) for post, row in zip(left, lost, strict=True)
        ]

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
            ordered[row] for row in np.argsort(-self._problem.service.values(self._plan, lost), kind="stable")
        ]

    def _best_swap(self, choice: frozenset[int], attack: frozenset[int]) -> frozenset[int] | None:
        """The untried swap that the known attacks harm least. The first few of those rule out most."""
        swaps = [
            choice - {old} | {new}
            for new in self._entering(choice, attack)[:_ENTERING]
            for old in sorted(choice)
        ]
        if not (swaps := [swap for swap in swaps if swap not in self._replies]):
            return None
        values, pool = self._problem.service.values, self._pool()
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
        """Try all choices that hold `protected` and none of `forgone`. A better one spoils each attack."""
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
            reply = best_reply_to(
                self._problem, self._plan, self._exposed & ~self._mask(protected), self._stop
            )
            self._replies[protected] = reply
            self._attacks.append((reply.post, self._attack_on(protected)))
            if reply.post_range is not None:
                self.proven = False
            elif self._best not in self._replies or reply.post > self._replies[self._best].post:
                self._best = protected
        return self._replies[protected]


def best_slots_first(problem: Problem, plan: np.ndarray, stop: Stop) -> np.ndarray:
    """`plan` with good sites to protect in its first slots, which are those that a search fortifies."""
    exposed = ~site_mask(problem, problem.hardened)[plan]
    game = Fortification(problem, plan, exposed, stop, _CHAIN_PATIENCE)
    protected = np.isin(np.arange(len(plan)), game.best(problem.fortify)[0])
    return plan[np.argsort(~protected, kind="stable")]

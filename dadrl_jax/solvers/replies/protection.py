"""The fast path for choosing sites to fortify, where a loss is the weight of the groups that it uncovers.

Both sides search by swaps. The follower's attacks collect in a pool, which screens the leader's swaps.
Nothing here is proven: the caller asks the exact follower about the choices that seem best.
"""

import dataclasses

import numpy as np

from dadrl_jax.problem.groups import Groups
from dadrl_jax.support import compiled

ANNEALER = "solvers.replies.attack_annealer"
_POOL = 128  # attacks; more screen better, and slow each step
_STARTS, _SURE_STARTS = 2, 24  # of the follower: against any choice, and against a new record
# Fitted, in units of what one more strike would take: the worth of a wasted strike, and the cost of a new.
_STRIKE_SHARE, _SWAP_IN = 0.8, 1.2
_GREEDY_ROUNDS = 25  # about so many attacks make the first choice, however many slots it has
_STRAY = 60  # leader's swaps without a record, after which it starts again from a part of the best choice


class Protection:
    """A choice and an attack are bool [slots]."""

    def __init__(self, groups: Groups, r: int) -> None:
        self._covers, self._weights = groups.dense(), groups.weights.astype(np.float32)
        self._groups = groups
        self._r, self._rng = r, np.random.default_rng(0)
        self._attacks = np.zeros((1, groups.num_slots), bool)
        self._fallen = np.zeros((1, len(self._weights)), np.float32)  # [attacks, groups]: the weight of each
        self._losses: dict[bytes, float] = {}  # by choice: the worst that is known
        self._choice, self._since = self._attacks[0], 0

    @property
    def attacks(self) -> np.ndarray:
        return self._attacks

    def start(self, choice: np.ndarray, count: int) -> bool:
        """From `choice`, protect what the follower would strike until `count` slots are safe."""
        choice = choice.copy()
        while choice.sum() < count:
            self._attack(choice, _STARTS)
            saved = np.where(choice, -1, self._covers @ self._fallen[-1])
            choice[np.argsort(-saved, kind="stable")[: 1 + (count - choice.sum()) // _GREEDY_ROUNDS]] = True
        return self._go_to(choice)

    def best(self) -> tuple[np.ndarray, float]:
        """The choice with the least loss, as far as it is known."""
        key = min(self._losses, key=self._losses.__getitem__)
        return np.frombuffer(key, bool), self._losses[key]

    def correct(self, attack: np.ndarray) -> None:
        """Take in an attack that the exact follower found. It may show that other choices are worse too."""
        self._note(attack)
        choices = np.frombuffer(b"".join(self._losses), bool).reshape(len(self._losses), -1)
        fallen = self._fallen[-1] > 0
        losses = (choices @ self._covers[:, fallen] == 0) @ self._weights[fallen]
        self._losses = dict(
            zip(self._losses, np.maximum(losses, list(self._losses.values())).tolist(), strict=True)
        )

    def _note(self, attack: np.ndarray) -> None:
        """The pool forgets the attack that has been the worst for a choice least lately."""
        kept = (self._attacks != attack).any(axis=1)
        kept[: max(int(kept.sum()) - _POOL, 0)] = False
        self._attacks = np.vstack([self._attacks[kept], attack])
        self._fallen = np.vstack([self._fallen[kept], self._weights * (~attack @ self._covers == 0)])

    def step(self) -> bool:
        """Make the untried swap that the pool harms least. Returns whether it gave a record."""
        if self._since and self._since % _STRAY == 0:
            best = self.best()[0]
            return self.start(best & (self._rng.random(len(best)) < self._rng.random()), int(best.sum()))
        choice = self._choice
        inside, outside = np.flatnonzero(choice), np.flatnonzero(~choice)
        losses = self._after_swaps(choice, inside, outside)
        for place in np.argsort(losses, axis=None):
            swapped = choice.copy()
            swapped[[inside[place // len(outside)], outside[place % len(outside)]]] = False, True
            if swapped.tobytes() not in self._losses:
                return self._go_to(swapped)
        self._since += 1
        return False

    def _after_swaps(self, choice: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """[inside, outside]: an estimate of the worst loss, if each attack of the pool adapts a little."""
        attacks, covers, guards = self._attacks, self._covers, choice @ self._covers
        nearly = self._weights * (~attacks @ covers == 1)  # [attacks, groups] that one more strike takes
        at_risk = self._fallen * (guards == 0)
        strike = _STRIKE_SHARE * ((nearly[-1] * (guards == 0)) @ covers.T * ~attacks[-1]).max()

        # A strike on a protected slot is made elsewhere, and one on a freed slot comes from elsewhere.
        now = at_risk.sum(axis=1) + strike * attacks[:, inside].sum(axis=1)
        was_struck = (self._fallen * (guards == 1)) @ covers[inside].T
        newly_struck = (nearly * (guards == 1)) @ covers[inside].T
        freed = np.maximum(
            np.where(attacks[:, inside], was_struck - strike, newly_struck - _SWAP_IN * strike), 0
        )
        saved = at_risk @ covers[outside].T - strike * attacks[:, outside]
        return ((now[:, None] + freed)[:, :, None] - saved[:, None]).max(axis=0)

    def _go_to(self, choice: np.ndarray) -> bool:
        record = min(self._losses.values(), default=np.inf)
        if (loss := self._attack(choice, _STARTS)) < record:
            loss = self._attack(choice, _SURE_STARTS)
        loss = max(loss, self._losses.get(choice.tobytes(), 0))
        self._losses[choice.tobytes()], self._choice = loss, choice
        self._since = 0 if loss < record else self._since + 1
        return loss < record

    def _attack(self, choice: np.ndarray, starts: int) -> float:
        """Add to the pool, by annealing its worst attack on `choice` and new `starts`. Gives the loss."""
        unguarded, free = choice @ self._covers == 0, np.flatnonzero(~choice)
        known = self._fallen @ unguarded
        pairs = unguarded[self._groups.group]
        exposed = dataclasses.replace(
            self._groups,
            weights=self._groups.weights * unguarded,
            slot=np.searchsorted(free, self._groups.slot[pairs]),
            group=self._groups.group[pairs],
            num_slots=len(free),
        )
        worst, r = self._attacks[known.argmax(), free], min(self._r, len(free))
        found = free[compiled.load(ANNEALER).attacks(exposed, r, [worst], starts, self._rng)]
        attacks = np.zeros((len(found), len(choice)), bool)
        np.put_along_axis(attacks, found, True, axis=1)
        self._note(attacks[((~attacks @ self._covers == 0) @ self._weights).argmax()])
        return float(self._fallen[-1].sum())

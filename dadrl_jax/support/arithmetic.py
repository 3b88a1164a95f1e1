"""Small sums that several searches share: rounded bounds, the selection of chains, and combinations."""

import dataclasses
import functools
import itertools
import math
from typing import Any

import numpy as np

_NOISE = 1e-12  # the relative error allowed for in a float64 sum of non-negative terms


@dataclasses.dataclass(frozen=True)
class Grid:
    """Values are multiples of `step`; a step of zero stands for fractional weights."""

    step: float

    def to_beat(self, value: float) -> float:
        """Only a bound above this leaves room for more than `value`.

        On a grid this errs toward searching on, so the proof is exact. Without one, values that
        differ only by rounding count as equal.
        """
        if self.step:
            return value + self.step - _NOISE * abs(value + self.step)
        return value + _NOISE * abs(value)

    def round_down(self, bound: float) -> float:
        """The tightest valid form of `bound`: an int where the step is 1."""
        widened = float(bound) + _NOISE * abs(float(bound))
        return math.floor(widened / self.step) * self.step if self.step else widened


def selection(energies: Any) -> Any:
    """The chain that each goes on from: itself, or for the weakest quarter one of the strongest.

    `energies` is an array of NumPy or of JAX, and so is the result.
    """
    xp, count = energies.__array_namespace__(), len(energies)
    strongest_first = xp.argsort(-energies, stable=True)
    among_the_weakest = xp.argsort(strongest_first) - (count - count // 4)
    return xp.where(among_the_weakest >= 0, strongest_first[among_the_weakest], xp.arange(count))


@functools.lru_cache(maxsize=16)
def combinations(items: int, picks: int) -> np.ndarray:
    """int32 [ways, picks]: every way to pick so many of `items`."""
    ways = itertools.chain.from_iterable(itertools.combinations(range(items), picks))
    return np.fromiter(ways, np.int32).reshape(math.comb(items, picks), picks)

"""When a bound that was computed in floating point leaves no room for a better value."""

import dataclasses
import math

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

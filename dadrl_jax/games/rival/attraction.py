"""How a customer is split between our best site and the rival's."""

import dataclasses
import math

import numpy as np

from dadrl_jax.support.errors import InputError


@dataclasses.dataclass(frozen=True)
class Attraction:
    """The nearer side wins, or each side wins a share in proportion to its pull."""

    kind: str  # "nearest", "inverse" or "exp"
    rate: float = 0.0

    @classmethod
    def parse(cls, text: object) -> "Attraction":
        kind, colon, rate = str("nearest" if text is None else text).partition(":")
        if kind in ("nearest", "inverse") and not colon:
            return cls(kind)
        try:
            if kind == "exp" and 0 < float(rate) < math.inf:
                return cls(kind, float(rate))
        except ValueError:
            pass
        raise InputError(f"--attraction is nearest, inverse, or exp:RATE with a rate above 0, not {text!r}")

    @property
    def is_all_or_nothing(self) -> bool:
        return self.kind == "nearest"

    def remoteness(self, distances: np.ndarray) -> np.ndarray:
        """Minus the logarithm of the pull, which unlike the pull itself never underflows."""
        return np.log1p(distances) if self.kind == "inverse" else distances * (self.rate or 1)

    def kept(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """Our share, given each side's least `remoteness`. Ours must be finite, and we win a tie."""
        if self.is_all_or_nothing:
            return 1.0 * (ours <= theirs)
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(ours - theirs))

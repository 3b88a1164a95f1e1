"""A radius as users type it: 45km, 30 mi, 800m or a bare number."""

import dataclasses
import re
from decimal import Decimal

from dadrl_jax.errors import InputError, non_negative
from dadrl_jax.io.phrases import quoted

_METRES = {"m": "1", "km": "1000", "mi": "1609.344", "ft": "0.3048"}
_SPELLINGS = {"m": "met(er|re)s?", "km": "kilomet(er|re)s?", "mi": "miles?", "ft": "f(ee|oo)t"}


@dataclasses.dataclass(frozen=True)
class Radius:
    """A number, and its unit if it has one."""

    value: float
    unit: str | None = None

    @classmethod
    def parse(cls, radius: str | float) -> "Radius":
        if not isinstance(radius, str):
            return cls(non_negative("radius", radius))
        if found := re.fullmatch(
            r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)", radius.strip().lower()
        ):
            value = non_negative("radius", float(found[1]))
            if not found[2]:
                return cls(value)
            for unit, spelling in _SPELLINGS.items():
                if re.fullmatch(f"{unit}|{spelling}", found[2]):
                    return cls(value, unit)
        raise InputError(
            f"the radius {quoted(radius)} is not a number such as 2.5, alone or followed by m, km, mi or ft"
        )

    @property
    def metres(self) -> float:
        """In decimal arithmetic, so that 1.001km reaches a point exactly 1001 m away."""
        return float(Decimal(repr(self.value)) * Decimal(_METRES[self.unit or "m"]))

    def __str__(self) -> str:
        return f"{self.value:.12g} {self.unit or ''}".strip()

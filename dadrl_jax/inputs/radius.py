"""A radius as users type it: 45km, 30 mi, 8min, a bare number, or a column such as reach:km."""

import dataclasses
import math
import re

from dadrl_jax.inputs import units
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.phrases import quoted

_AMOUNT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)")
_COLUMN = re.compile(r"(?:(site|customer)s\.)?(.+):\s*([A-Za-z]*)")


@dataclasses.dataclass(frozen=True)
class Radius:
    """One number or a column of them, and their unit if they have one."""

    value: float | None
    unit: str | None = None
    column: str | None = None
    side: str | None = None  # "site" or "customer", if the user said whose column it is

    @classmethod
    def parse(cls, radius: str | float, name: str = "radius") -> "Radius":
        if not isinstance(radius, str):
            return cls(non_negative(name, radius))
        amount, column = _AMOUNT.fullmatch(radius.strip().lower()), _COLUMN.fullmatch(radius.strip())
        if amount and (not amount[2] or units.unit_named(amount[2])):
            return cls(non_negative(name, float(amount[1])), units.unit_named(amount[2]))
        if column and (not column[3] or units.unit_named(column[3])):
            return cls(None, units.unit_named(column[3]), column[2], column[1])
        raise InputError(
            f"the {name} {quoted(radius)} is not a number such as 2.5, alone or followed by a unit "
            f"({units.NAMES}), nor a column and its unit, such as reach:km"
        )

    @classmethod
    def none(cls, unit: str | None) -> "Radius":
        """No limit on trips, which are measured in `unit`."""
        return cls(math.inf, unit)

    @property
    def is_none(self) -> bool:
        return self.value == math.inf

    @property
    def is_time(self) -> bool:
        return self.unit is not None and units.measures(self.unit) == "time"

    def __str__(self) -> str:
        if self.is_none:
            return "none"
        if self.column is not None:
            return quoted(self.column) + (f" in {self.unit}" if self.unit else "")
        return f"{self.value:.12g} {self.unit or ''}".strip()


def parse_distance(given: str | float, name: str) -> Radius:
    """One number and its unit, for a flag such as --fade."""
    distance = Radius.parse(given, name)
    if distance.value is None:
        raise InputError(f"the {name} is one number for all, as in 2km, and not a column")
    return distance

"""Units of distance and time, and a radius as users type it: 45km, 8min, a number, or a column."""

import dataclasses
import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dadrl_jax.problem.axes import split_words
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.phrases import quoted

_DECIMALS = 9  # to which converted arrays are rounded, which undoes binary rounding

_AMOUNT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)")
_COLUMN = re.compile(r"(?:(site|customer)s\.)?(.+):\s*([A-Za-z]*)")


class _Unit(NamedTuple):
    measures: str
    size: Decimal  # in metres or in seconds
    spellings: str


_UNITS = {
    "m": _Unit("length", Decimal(1), "met(er|re)s?"),
    "km": _Unit("length", Decimal(1000), "kilomet(er|re)s?"),
    "mi": _Unit("length", Decimal("1609.344"), "miles?"),
    "ft": _Unit("length", Decimal("0.3048"), "f(ee|oo)t"),
    "s": _Unit("time", Decimal(1), "secs?|seconds?"),
    "min": _Unit("time", Decimal(60), "mins|minutes?|minuten"),
    "h": _Unit("time", Decimal(3600), "hrs?|hours?"),
}
NAMES = ", ".join(_UNITS)


def unit_named(word: str) -> str | None:
    """The symbol of a unit, from any of its spellings."""
    return next(
        (s for s, unit in _UNITS.items() if re.fullmatch(f"{s}|{unit.spellings}", word.lower())), None
    )


def unit_in(header: str) -> str | None:
    """The unit at the end of a header such as 'Time (min)' or 'DIST_KM'. 'min_time' names none."""
    words = split_words(header)
    # A lone letter is as likely the name of a site.
    return unit_named(words[-1]) if words and len("".join(words)) > 1 else None


def measures(unit: str) -> str:
    """What `unit` measures: "length" or "time"."""
    return _UNITS[unit].measures


def convert(amount: float | np.ndarray, unit: str, target: str) -> float | np.ndarray:
    """`amount` in the `target` unit, such that 1.001 km reaches a point exactly 1001 m away."""
    ours, theirs = _UNITS[unit].size, _UNITS[target].size
    if isinstance(amount, np.ndarray):
        return amount if ours == theirs else np.round(amount * float(ours) / float(theirs), _DECIMALS)
    return float(Decimal(repr(float(amount))) * ours / theirs)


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
        if amount and (not amount[2] or unit_named(amount[2])):
            return cls(non_negative(name, float(amount[1])), unit_named(amount[2]))
        if column and (not column[3] or unit_named(column[3])):
            return cls(None, unit_named(column[3]), column[2], column[1])
        raise InputError(
            f"the {name} {quoted(radius)} is not a number such as 2.5, alone or followed by a unit "
            f"({NAMES}), nor a column and its unit, such as reach:km"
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
        return self.unit is not None and measures(self.unit) == "time"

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

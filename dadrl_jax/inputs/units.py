"""Units of length and of time."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dadrl_jax.model.axes import split_words

_DECIMALS = 9  # to which converted arrays are rounded, which undoes binary rounding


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

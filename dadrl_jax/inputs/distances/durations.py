"""Times that are written with their own units: 0:07:54, 0 days 00:07:54, PT7M54S or 1 hour 5 mins."""

import re

import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.problem import units
from dadrl_jax.support.errors import InputError

_SPELLED = r"(\d+(\.\d+)? ?(days?|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s) ?)+"
_DURATION = re.compile(rf"(\d+ days?,? )?\d+:\d\d(:\d\d(\.\d+)?)?|P(\d+D)?T[\d.HMS]+|{_SPELLED}")
_TWO_PARTS = {"h": r"\g<0>:00", "min": r"0:\g<0>"}  # what 7:54 is short for, by --unit


class Duration(float):
    """A cell that held such a time, in --unit or else in minutes."""


def convert_durations(grid: Table, request: Request) -> None:
    """Put numbers in the place of the durations in `grid`, unless the question is about lengths."""
    unit = units.unit_named(request.unit or "")
    if "length" in map(units.measures, filter(None, [unit, request.radius.unit])):
        return
    for column, cells in enumerate(grid.cells.T):
        written = any(_DURATION.fullmatch(str(cell)) for cell in grid.sample(column)[-2:])
        if not written or any(match(str(cell), "clock") for cell in (grid.columns[column], *cells[:MARGIN])):
            continue
        texts = pd.Series({cell: str(cell) for cell in set(cells) if _DURATION.fullmatch(str(cell))})
        if texts.str.fullmatch(r"\d+:\d\d").any():
            if unit not in _TWO_PARTS:
                advice = "pass --unit=h if they are hours and minutes, or --unit=min if minutes and seconds"
                raise InputError(f"{grid.name} has times in two parts, such as 7:30: {advice}")
            warn(f"{grid.name}: by --unit={unit}, a time such as 7:30 is taken to be 7.5 {unit}")
            texts = texts.str.replace(r"^\d+:\d\d$", _TWO_PARTS[unit], regex=True)
        times = pd.to_timedelta(texts.str.replace(r"(min|sec|hr)s", r"\1", regex=True), errors="coerce")
        amounts = (times.dropna() / pd.Timedelta(1, unit or "min")).to_dict()
        cells[:] = [Duration(amounts[cell]) if cell in amounts else cell for cell in cells]


def unit_of(table: Table, *columns: int) -> str | None:
    """The unit that their cells give `columns`, or that the format or the header gives the first."""
    if any(isinstance(cell, Duration) for column in columns[:MARGIN] for cell in table.sample(column)):
        return "min"  # or --unit, which outranks it
    return table.units.get(table.columns[columns[0]]) or units.unit_in(table.columns[columns[0]])

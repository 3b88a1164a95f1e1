"""Unused columns that may change the answer, and weights that may be no weights."""

import re

import numpy as np

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.points.angles import holds_sides
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.kinds import LEAST_COUNT, Kind, kind_of
from dadrl_jax.inputs.tables.numerals import NO, YES, no_data_mark
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.where import how_to_choose
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

_GONE = re.compile(r"(\w+ )?(closed|planned|proposed|inactive|decommissioned|disused|abandoned|construction)")
_MAX_STATUSES = 8  # a column with more values is free text
_OWN_MARKS = ("open", "keep", "barred", "hardened")  # each is read by the flag of its name
_YEARS = range(1900, 2100)


def check_statuses(reading: Reading, is_list: bool) -> None:
    """Warn of a column that may say which rows stand today. In a list of stations, any yes or no may."""
    table = reading.table
    for column in reading.spare:
        header, values = table.columns[column], {str(cell).lower() for cell in set(table.cells[:, column])}
        marks = is_list and values <= YES | NO
        if not 1 < len(values) <= _MAX_STATUSES or (marks and header.lower() in _OWN_MARKS):
            continue
        says_so = match_any(header, "standing", "status") or any(map(_GONE.fullmatch, values))
        if says_so or (marks and table.is_text(column)):
            advice = how_to_choose(table, column, "those that count")
            warn(f"{table.name}: every row is used, but {advice}, or all with *")


def check_angles(reading: Reading, xy: np.ndarray) -> None:
    """Warn of minutes of arc, or of a hemisphere, under a header that does not say so."""
    table = reading.table
    for axis, values in zip(("lon", "lat"), xy.T, strict=True):
        for column in reading.spare if values.min() >= 0 else ():
            if holds_sides(table, column, axis) and {"S", "W"} & set(table.texts(column)):
                advice = f"if it holds the hemisphere, head it {axis}_hemisphere"
                warn(f"{table.name}: the column {table.listing([column])} is unused; {advice}")
    numbers = [] if (xy % 1).any() else filter(table.is_numeric, reading.spare)
    if len(minutes := [column for column in numbers if not (table.values(column)[0] >= 60).any()]) > 1:
        advice = "if they are minutes of arc, put each after its degrees, and head them lon_min and lat_min"
        warn(f"{table.name} has only whole degrees, and {table.listing(minutes)} are unused; {advice}")


def check_weights(reading: Reading, weights: np.ndarray, request: Request) -> None:
    """`weights` come from the table of `reading`. A column that --weight names is not doubted."""
    table, [column] = reading.table, reading.columns("weight")
    header = table.columns[column]
    subject = f"{table.name}: the weight {quoted(header)}"
    if not request.skips_missing and (mark := no_data_mark(weights)) > 0:
        warn(f"{subject} has {mark:.10g}, which often stands for no data; --missing=skip counts it as 0")
    if request.choices.weight is not None:
        return
    advice = f"name the weights with --weight=COLUMN, or confirm these with {flag('weight', header)}"
    if np.isin(weights, _YEARS).all() and (len(weights) >= LEAST_COUNT or match(header, "period")):
        raise InputError(f"{subject} looks like a year: {advice}")
    title = table.path.stem if table.path and table.width == 1 else header  # a raster has no header
    if match(title, "ratio") or re.search(r"%|/\s*(km|ha|sq|mi)|km[2²]|sq.?(km|mi)", title, re.I):
        warn(f"{subject} looks like a density or a share, and not a count: {advice}")
    for other in _spare_numbers(reading) if match(header, "weight") != NAMED else ():  # as for pop_over_65
        if match_any(table.columns[other], "total", "weight", "headcount"):
            ours, theirs = table.values(column)[0], table.values(other)[0]
            if (theirs >= ours).all() or ((ours % 1).any() and not (theirs % 1).any()):
                warn(f"{subject} is used, and {table.listing([other])} may be the full count: {advice}")


def check_unweighted(reading: Reading) -> None:
    if spare := _spare_numbers(reading):
        unused = f"the numbers in {reading.table.listing(spare)} of {reading.table.name} are unused"
        advice = "name the weights with --weight=COLUMN, or pass --weight=none"
        warn(f"each customer counts 1, and {unused}: {advice}")


def check_times(reading: Reading) -> None:
    """Warn where a list of pairs has a column of times, and another was taken for the cost."""
    table, [cost] = reading.table, reading.columns("distance")
    times = [c for c in table.best_for("time", reading.spare) if not match(table.columns[c], "clock")]
    if times and not match(table.columns[cost], "time"):
        warn(f"{table.name}: the cost is {table.listing([cost])}, not {table.listing(times)}; see --cost")


def _spare_numbers(reading: Reading) -> list[int]:
    numbers = [c for c in reading.spare if kind_of(reading.table, c) in (Kind.NUMBER, Kind.QUANTITY)]
    return [column for column in numbers if not match(reading.table.columns[column], "cost")]

"""The cells of a distance table: which pairs have no route, and whether the rest can be distances."""

import re

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.numerals import is_no_data
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem import units
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted

_FAILURE = re.compile(r"zero.results|not.?found|no.?(route|path)|unreachable|fail|time.?out|denied", re.I)
_ZERO_SHARE = 0.1  # of the pairs; more zeros than this are not places that happen to coincide


def read_costs(table: Table, column: int, failed: np.ndarray | None = None) -> np.ndarray:
    """float64 [rows]. NaN where a router wrote that there is no route, or where a row has `failed`."""
    costs, missing = table.values(column)
    missing |= is_no_data(costs)
    if failed is not None:
        missing |= failed
    if len(rows := np.flatnonzero(~missing & ~(costs >= 0))):
        raise table.cell_error(rows[0], column, "; leave the cell empty for a pair that is out of reach")
    return np.where(missing, np.nan, costs)


def failed_rows(reading: Reading) -> tuple[Reading, np.ndarray]:
    """The reading with any column that says where routing failed, and bool [rows] for where it does."""
    table = reading.table
    for column in reading.spare:
        headed = match(table.columns[column], "status")
        if not headed and (not table.is_text(column) or match(table.columns[column], "name")):
            continue
        codes, statuses = pd.factorize(table.texts(column))
        bad = np.array([bool(_FAILURE.search(status)) for status in statuses])
        if not (headed or bad.any()):
            continue
        # A failed route often costs 0, which would read as covered.
        costless = np.bincount(codes, table.values(*reading.columns("distance"))[0] > 0) == 0
        if (failed := (bad | (costless & ~costless.all()) if headed else bad & costless)[codes]).any():
            said = f"{table.listing([column])} is {quoted(statuses[codes[failed][0]])}"
            warn(f"{table.name}: by their status, {counted(int(failed.sum()), 'row')} had no route: {said}")
            return reading.assign("status", column), failed
    return reading, np.zeros(len(table), bool)


def checked(costs: np.ndarray, name: str, request: Request, apart: np.ndarray) -> np.ndarray:
    """`costs` as distances. `apart` marks the pairs of two different places."""
    if unreachable := int(np.isnan(costs).sum()):
        warn(f"{name} has no distance for {counted(unreachable, 'pair')}, taken to be out of reach")
    zeros, ones = costs == 0, costs == 1
    binary = (zeros | ones | np.isnan(costs)).all()
    if request.binary is not None and not binary:
        raise InputError(f"--binary is for a table of only 0 and 1, and {name} has other numbers")
    if request.binary == "cover":
        return np.where(ones, 0.0, np.nan)
    if binary and ones.any() and request.binary is None and (zeros.any() or (request.radius.value or 0) < 1):
        raise InputError(
            f"{name} holds only 0 and 1: pass --binary=cover if 1 marks a covered pair, "
            "or --binary=distance if they are distances"
        )
    if not binary:
        _warn_of_zeros(costs[apart], name)
    return costs


def _warn_of_zeros(costs: np.ndarray, name: str) -> None:
    """Some programs write 0 for no route. Such zeros far outnumber the next smallest distance."""
    zeros = int((costs == 0).sum())
    next_smallest = int((costs == costs[costs > 0].min(initial=np.inf)).sum())
    if zeros > max(_ZERO_SHARE * len(costs), 2 * next_smallest, 2):
        warn(
            f"{name} has the distance 0 for {counted(zeros, 'pair')}, all covered: "
            "if 0 means no route, empty those cells"
        )


def table_unit(request: Request, name: str, declared: str | None) -> str | None:
    """The unit of the table's numbers: --unit, or what the table declares. The radius must suit it."""
    unit, radius = units.unit_named(request.unit) if request.unit else declared, request.radius
    if radius.unit is not None and request.binary != "cover":
        if unit is None:
            raise InputError(
                f"{name} does not say what its unit is: name it with --unit, "
                f"or give the radius as a bare number in it, not {radius}"
            )
        if units.measures(unit) != units.measures(radius.unit):
            raise InputError(
                f"{name} is in {unit}, so the radius must be a {units.measures(unit)}, not {radius}"
            )
    return unit


def conversion(request: Request, unit: str | None) -> tuple[str, str] | None:
    """The radius's unit and the table's `unit`, if the radius has to be converted."""
    ours = None if request.binary == "cover" else request.radius.unit
    return (ours, unit) if ours and unit else None

"""The input's own columns in a table that we write, in a form that the same flags read back."""

import contextlib
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.labelled import Rows
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.model.parts import Columns
from dadrl_jax.support.errors import InputError


def carried_columns(tables: Sequence[Rows], places: np.ndarray, used: Columns) -> Columns:
    """A cell for each of `places`, from the first of `tables` that has one, or else "".

    A column that was read for a role holds what was `used` in that role, so that a station has a price too.
    """
    carried: Columns = {}
    settled: Columns = {}
    obeyed: set[str] = set()  # the headers that a flag would read again
    for reading, place_of_row in reversed(tables):
        table = reading.table
        _, ours, theirs = np.intersect1d(places, place_of_row, return_indices=True)
        labels = reading.columns("id", "name")
        for column in range(table.width) if table.headed and len(ours) else ():
            cells = carried.setdefault(table.columns[column] or "unnamed", np.full(len(places), "", object))
            cells[ours] = (table.cells[:, column] if column in labels else _with_points(table, column))[
                theirs
            ]
        for role, values in used.items() if table.headed else ():
            settled |= {table.columns[column]: _cells(values) for column in reading.columns(role)}
        obeyed |= {*table.selected_by, *(table.columns[column] for column in reading.columns("radius"))}
    # Under its own header, a column with gaps would make --where drop those rows, and --radius refuse them.
    return {
        f"input_{header}" if header in obeyed and (cells == "").any() else header: cells
        for header, cells in (carried | settled).items()
    }


def _cells(values: np.ndarray) -> np.ndarray:
    whole = (
        int(value) if isinstance(value, float) and value.is_integer() else value for value in values.tolist()
    )
    return np.fromiter(whole, object, len(values))


def _with_points(table: Table, column: int) -> np.ndarray:
    """Amounts with decimal commas become numbers, since beside ours their 1.500 would be one and a half."""
    cells = table.cells[:, column]
    if (table.decimal != "comma" and table.separator != ";") or match_any(
        table.columns[column], "id", "serial"
    ):
        return cells
    with contextlib.suppress(InputError):  # nothing says which number it is
        values = table.values(column)[0]
        marked = np.array([isinstance(cell, str) and ("," in cell or "." in cell) for cell in cells])
        if marked.any() and np.isfinite(values[marked]).all():
            return np.where(np.isfinite(values), _cells(values), cells)
    return cells

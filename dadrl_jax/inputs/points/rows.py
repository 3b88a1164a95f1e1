"""A table's rows as places, by its reading. What is missing is refused, or skipped on request."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.choices import SITE_COLUMNS, Choices
from dadrl_jax.inputs.geodesy import LONLAT, Positions
from dadrl_jax.inputs.notices import SKIP_HINT, warn
from dadrl_jax.inputs.places import Places, numbers_of
from dadrl_jax.inputs.points.angles import with_whole_angles
from dadrl_jax.inputs.points.position_cells import read_positions
from dadrl_jax.inputs.points.roles import label_roles, measure_roles
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.layout import without_empty_columns
from dadrl_jax.inputs.tables.numerals import is_no_data, is_number, no_data_mark, to_number
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.records import records_only, without_summaries
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import how_to_choose, telling_copies_apart
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

CUSTOMER_COLUMNS = ("weight", "radius")
_NO_DATA_POSITION = -999  # both coordinates at one no-data value this low are no place


def read_places(
    table: Table,
    choices: Choices,
    *,
    wanted: Sequence[str] = (),
    id_flag: str = "id",
    skip: bool = False,
    needs_positions: bool = True,
) -> Places:
    """The places in `table`, whose header has been found, with the `wanted` columns that it has.

    With `skip`, a row with no position is left out; or, unless one `needs_positions`, all positions are.
    """
    if skip:
        table = without_empty_columns(without_summaries(table, (), skip))
    table = with_whole_angles(table)
    reading = measure_roles(table, choices, id_flag, wanted)
    table = records_only(table, reading.columns("x", "y") or reading.columns("weight"), skip)
    numbers = numbers_of(table)
    positions = _positions(reading.on(table), skip)
    if positions is not None and skip and not needs_positions and np.isnan(positions.xy).any():
        warn(f"{table.name} lacks some positions. Its rows all count, but there can be no map")
        positions = None
    if positions is not None:
        placed = _placed_rows(reading.on(table), positions.xy, skip)
        table, numbers = table.at(positions).take(placed), numbers[placed]

    places = labelled_places(label_roles(reading.on(table), choices, id_flag), id_flag, skip, numbers)
    if positions is None:
        return places
    guessed = not table.headed and choices.column("x", table) is None
    return dataclasses.replace(places, xy=table.geometry, crs=table.crs, order_guessed=guessed)


def with_positions(places: Places) -> Places:
    """`places` with the positions that their reading gives, if every row has one."""
    positions = _positions(places.reading, skip=True)
    if positions is None or np.isnan(positions.xy).any():
        return places
    return dataclasses.replace(places, xy=positions.xy, crs=positions.crs)


def labelled_places(reading: Reading, id_flag: str, skip: bool, numbers: np.ndarray) -> Places:
    """All but the positions. `numbers` serve as ids if no column does."""
    table = reading.table
    id_column, name, weight = map(reading.column, ("id", "name", "weight"))
    weights = None if weight is None else read_weights(table, weight, skip)
    ids = numbers if id_column is None else _ids(reading, id_column, flag(id_flag))
    names = ids if name is None else table.texts(name)
    return Places(
        ids=ids,
        names=names if name is None else np.where(names == "", ids, names),
        weights=weights,
        values=site_values(reading),
        source=reading,
    )


def site_values(reading: Reading) -> dict[str, np.ndarray]:
    return {role: read_values(reading.table, c, role) for role in SITE_COLUMNS for c in reading.columns(role)}


def read_weights(table: Table, column: int, skip: bool) -> np.ndarray:
    """float64 [rows]. With `skip`, an empty cell or a no-data value counts 0."""
    weights, missing = table.values(column)
    missing |= is_no_data(weights) | (skip & (weights == no_data_mark(weights)))
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if len(rows := np.flatnonzero(bad & ~missing)):
        raise table.cell_error(rows[0], column)
    if len(rows := np.flatnonzero(missing)):
        if not skip:
            raise table.cell_error(rows[0], column, "; --missing=skip counts an empty or no-data weight as 0")
        warn(
            f"{table.name}: {counted(len(rows), 'missing weight')} counted as 0, "
            f"the first in row {table.rows[rows[0]]}"
        )
    return np.where(missing, 0.0, weights)


def read_values(table: Table, column: int, role: str) -> np.ndarray:
    """A radius, a capacity, a cost or a chance for each row. None can be guessed, so none is skipped."""
    values = table.values(column)[0]
    for row in np.flatnonzero(np.isnan(values)) if role == "failure" else ():
        number, percent, rest = str(table.cells[row, column]).replace(",", ".").partition("%")
        values[row] = to_number(number, ".") / 100 if percent and not rest.strip() else np.nan
    if len(rows := np.flatnonzero(~(np.isfinite(values) & ((values >= 0) | (role == "site_values"))))):
        raise table.cell_error(rows[0], column)
    if role == "failure" and len(rows := np.flatnonzero(values > 1)):
        raise table.error(
            rows[0], column, f"{quoted(table.cells[rows[0], column])} is not a chance from 0 to 1"
        )
    return values


def _positions(reading: Reading, skip: bool) -> Positions | None:
    """NaN where a row has no position. A cell that holds something else is refused."""
    table = reading.table
    if (column := reading.column("position")) is not None:
        return read_positions(table, column)
    if not (columns := reading.columns("x", "y")):
        return None if table.geometry is None else Positions(table.geometry, table.crs, table.shapes)
    xy = np.column_stack([table.values(column)[0] for column in columns])
    for row, axis in np.argwhere(~np.isfinite(xy)):
        # A number that is mistyped is an error even so; a word in place of both coordinates is no position.
        cell, other = table.cells[row, columns[axis]], xy[row, 1 - axis]
        mistyped = is_number(cell) or (np.isfinite(other) and any(map(str.isdigit, str(cell))))
        if mistyped or not skip:
            raise table.cell_error(row, columns[axis], "" if mistyped else SKIP_HINT)
    in_degrees = match(table.columns[columns[0]], "lon") or match(table.columns[columns[1]], "lat")
    no_data = (xy[:, 0] == xy[:, 1]) & (xy[:, 0] <= _NO_DATA_POSITION) & is_no_data(xy[:, 0])
    xy[no_data | (~xy.any(axis=1) & bool(skip and in_degrees))] = np.nan
    return Positions(xy, LONLAT if in_degrees else None)


def _placed_rows(reading: Reading, xy: np.ndarray, skip: bool) -> np.ndarray | slice:
    table = reading.table
    placed = np.isfinite(xy).all(axis=1)
    if placed.all():
        return slice(None)
    first, column = int(placed.argmin()), next(iter(reading.columns("position", "x")), None)
    problem = f"the {'geometry' if column is None else 'position'} is missing or not valid"
    if not (skip and placed.any()):
        raise table.error(first, column, problem + (SKIP_HINT if placed.any() else ""))
    count = counted(int((~placed).sum()), "row")
    warn(f"{table.name}: {count} with no position left out, the first is row {table.rows[first]}")
    return placed


def _ids(reading: Reading, column: int, id_flag: str) -> np.ndarray:
    """The ids in `column`, each filled in and different."""
    table, ids = reading.table, reading.table.texts(column)
    advice = f"mend it, choose another column with {id_flag}, or number the rows with {id_flag}=none"
    if len(rows := np.flatnonzero(ids == "")):
        raise table.error(rows[0], column, f"the id is empty; {advice}")
    if len(rows := np.flatnonzero(pd.Index(ids).duplicated())):
        if (telling := telling_copies_apart(table, ids, reading.spare)) is not None:
            advice = f"{how_to_choose(table, telling, 'one')}; {id_flag}=none would add the copies up"
        first = table.rows[np.argmax(ids == ids[rows[0]])]
        raise table.error(
            rows[0], column, f"duplicate id {quoted(ids[rows[0]])}, also in row {first}; {advice}"
        )
    return ids

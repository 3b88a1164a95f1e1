"""A table's rows as places. What is missing is refused, or skipped on request."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.geodesy import LONLAT, Positions, centroids
from dadrl_jax.inputs.notices import ask, skip_hint, tell
from dadrl_jax.inputs.points.places import Places, numbers_of
from dadrl_jax.inputs.points.positions import read_positions, with_whole_angles
from dadrl_jax.inputs.points.roles import label_roles, measure_roles
from dadrl_jax.inputs.request import SITE_COLUMNS, Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.layout import without_empty_columns
from dadrl_jax.inputs.tables.numerals import CURRENCY, is_no_data, is_number, may_be_no_data, to_number
from dadrl_jax.inputs.tables.records import records_only, without_summaries, without_totals
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import telling_copies_apart
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

_NO_DATA_POSITION = -999  # both coordinates at one no-data value this low are no place


def read_places(
    table: Table,
    request: Request,
    wanted: Sequence[str] = (),
    id_flag: str = "id",
    needs_positions: bool = True,
) -> Places:
    """The places in `table`, whose header has been found, with the `wanted` columns that it has.

    A row with no position is left out on request. Unless one `needs_positions`, all positions are then.
    """
    if request.skip:
        table = without_empty_columns(without_summaries(table, (), skip=True))
    table = without_totals(measure_roles(with_whole_angles(table), request, id_flag, wanted))
    table = records_only(table, table.held("x", "y") or table.held("weight"), request.skip)
    table = table.but(ordinals=np.arange(len(table))) if table.ordinals is None else table
    positions = _positions(table, request)
    if positions is not None and request.skip and not needs_positions and np.isnan(positions.xy).any():
        table = table.but(geometry=None, shapes=None).noting("some positions are missing, so there is no map")
    elif positions is not None:
        table = placed_rows(table.at(positions), request.skip)
    return labelled_places(label_roles(table, request, id_flag), request, id_flag)


def placed_rows(table: Table, skip: bool) -> Table:
    """The rows that have a position."""
    assert table.geometry is not None
    placed = np.isfinite(table.geometry).all(axis=1)
    if placed.all():
        return table
    first, columns = int(placed.argmin()), table.held("x", "y")
    faulty = [column for column in columns if not is_number(table.cells[first, column])]
    problem = f"{table.place(first, table.column('position'))}: the position is missing, 0, 0 or not valid"
    problem = table.fault(first, faulty[0]) if faulty else problem
    if not placed.any():
        raise InputError(problem)
    if not skip:
        ask(problem + skip_hint())
    count = counted(int((~placed).sum()), "row")
    return table.take(placed).noting(
        f"{count} with no position left out, the first is row {table.rows[first]}"
    )


def with_any_positions(table: Table, request: Request) -> Table:
    """`table` with the positions that its roles give, if every row has one."""
    positions = _positions(table, request)
    return table if positions is None or np.isnan(positions.xy).any() else table.at(positions)


def labelled_places(table: Table, request: Request, id_flag: str) -> Places:
    """A place for each row, or for each id where one shape has several rows."""
    if (column := table.column("id")) is not None:
        table = _with_one_row_each(table, column, request, id_flag)
    ids = numbers_of(table) if (column := table.column("id")) is None else table.texts(column)
    names = ids if (name := table.column("name")) is None else table.texts(name)
    return Places(
        ids=ids,
        names=np.where(names == "", ids, names),
        xy=table.geometry,
        weights=next((read_weights(table, column, request) for column in table.held("weight")), None),
        values=site_values(table),
        source=table,
    )


def keyed_by(places: Places, ids: np.ndarray, request: Request, id_flag: str) -> Places:
    """`places`, known by the column that holds the most of `ids`."""
    table, wanted = places.table, set(ids)
    best, most = table.column("id"), len(wanted.intersection(places.ids))
    for column in places.label_columns() if most < len(wanted) else ():
        if (shared := len(wanted.intersection(table.texts(column)))) > most:
            best, most = column, shared
    if best == table.column("id"):
        return places
    name = None if best == table.column("name") else table.column("name")
    return labelled_places(table.assign("id", best).assign("name", name), request, id_flag)


def site_values(table: Table) -> dict[str, np.ndarray]:
    return {role: read_values(table, column, role) for role in SITE_COLUMNS for column in table.held(role)}


def read_weights(table: Table, column: int, request: Request) -> np.ndarray:
    """float64 [rows]. On request, an empty cell or a no-data value counts 0."""
    weights, missing = table.values(column)
    missing |= is_no_data(weights)
    if len(rows := np.flatnonzero(~missing & ~(np.isfinite(weights) & (weights >= 0)))):
        raise InputError(table.fault(rows[0], column))
    hint = f"{flag('missing', 'skip')} counts an empty or no-data weight as 0"
    if missing.any() and not request.skip:
        ask(f"{table.fault(int(missing.argmax()), column)}; {hint}")
    top = weights[~missing].max(initial=0)
    if may_be_no_data(top, table.cell_area is not None) and table.columns[column] not in table.selected_by:
        missing |= weights == top
        if not request.skip:
            place = table.place(int(np.argmax(weights == top)), column)
            ask(
                f"{place}: {top:.10g} may stand for no data; {hint}, and {table.filter(column, '=*')} keeps "
                "it"
            )
    if missing.any():
        count, first = counted(int(missing.sum()), "missing weight"), table.rows[missing.argmax()]
        tell(f"{table.name}: {count} counted as 0, the first in row {first}")
    return np.where(missing, 0.0, weights)


def read_values(table: Table, column: int, role: str) -> np.ndarray:
    """A radius, a capacity, a cost or a chance for each row, or NaN where it is missing."""
    values, missing = table.values(column)
    if role == "failure":
        values = _as_chances(table, column, values)
    if len(
        rows := np.flatnonzero(~missing & ~(np.isfinite(values) & ((values >= 0) | (role == "site_values"))))
    ):
        raise InputError(table.fault(rows[0], column))
    signs = (CURRENCY.search(cell.strip()) for cell in set(table.cells[:, column]) if isinstance(cell, str))
    if len(currencies := sorted({sign[0].strip().upper() for sign in signs if sign})) > 1:
        raise InputError(
            f"{table.name}: {table.listing([column])} has both {currencies[0]} and {currencies[1]}"
        )
    return values


def _as_chances(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    header = table.columns[column]
    if "%" in header or match(header, "percent"):
        if table.path and "xls" in table.path.suffix and (values <= 1).all():  # a cell of 10% holds 0.1
            advice = "head it chance if they are fractions, or else write each with % as text"
            ask(f"{table.name}: {table.showing([column])} may be percentages or fractions: {advice}")
        values = values / 100
    for row in np.flatnonzero(np.isnan(values)):
        number, percent, rest = str(table.cells[row, column]).replace(",", ".").partition("%")
        values[row] = to_number(number, ".") / 100 if percent and not rest.strip() else np.nan
    if len(rows := np.flatnonzero(values > 1)):
        problem = "is not a chance from 0 to 1, and no % in the cell or the header makes it one"
        raise table.error(rows[0], column, f"{quoted(table.cells[rows[0], column])} {problem}")
    return values


def _positions(table: Table, request: Request) -> Positions | None:
    """NaN where a row has no position. A number that is mistyped is refused."""
    if (column := table.column("position")) is not None:
        found = read_positions(table, column)
    elif columns := table.held("x", "y"):
        xy = np.column_stack([table.values(column)[0] for column in columns])
        for row, axis in np.argwhere(~np.isfinite(xy)):
            cell, other = table.cells[row, columns[axis]], xy[row, 1 - axis]
            if is_number(cell) or (np.isfinite(other) and any(map(str.isdigit, str(cell)))):
                raise InputError(table.fault(row, columns[axis]))
        in_degrees = match(table.columns[columns[0]], "lon") or match(table.columns[columns[1]], "lat")
        found = Positions(xy, LONLAT if in_degrees else None)
    elif table.geometry is not None:
        found = Positions(table.geometry, table.crs, table.shapes)
    else:
        return None
    x, y = found.xy.T
    no_data = (x == y) & (x <= _NO_DATA_POSITION) & is_no_data(x)
    # A geocoder that fails writes 0, 0.
    at_null = (x == 0) & (y == 0) & ((request["crs"] or found.crs) in (LONLAT, "EPSG:4326"))
    return found._replace(xy=np.where((no_data | at_null)[:, None], np.nan, found.xy))


def _with_one_row_each(table: Table, column: int, request: Request, id_flag: str) -> Table:
    """The rows that have an id. Those that repeat one are parts of one shape, or else a question."""
    advice = (
        f"mend it, name another column with {flag(id_flag)}, or count every row with {flag(id_flag, 'none')}"
    )
    ids = table.texts(column)
    if (blank := ids == "").any():
        problem = f"{table.place(int(blank.argmax()), column)}: the id is empty; {advice}"
        if blank.all():
            raise InputError(problem)
        if not request.skip:
            ask(problem + skip_hint())
        table, ids = (
            table.take(~blank).noting(f"{counted(int(blank.sum()), 'row')} with no id left out"),
            ids[~blank],
        )
    codes, distinct = pd.factorize(ids)
    if len(distinct) == len(ids):
        return table
    firsts = np.unique(codes, return_index=True)[1]
    measures = table.cells[:, table.held("weight", "x", "y", *SITE_COLUMNS)]
    agree = (measures == measures[firsts][codes]).all()
    if agree and table.shapes is not None:
        return _joined(table, codes, firsts)
    same_places = table.geometry is not None and (table.geometry == table.geometry[firsts][codes]).all()
    if agree and same_places and id_flag in request.headers:
        return table.take(firsts).noting(f"{counted(len(ids) - len(firsts), 'repeated row')} left out")
    if (telling := telling_copies_apart(table, ids, table.spare)) is not None:
        one = table.filter(telling, f"={table.texts(telling)[0]}")
        advice = f"the copies differ in {table.showing([telling])}: choose as in {one}"
        advice += f", or add them up with {flag(id_flag, 'none')}"
    row = int(np.argmax(firsts[codes] != np.arange(len(ids))))
    first = table.rows[firsts[codes[row]]]
    ask(f"{table.place(row, column)}: duplicate id {quoted(ids[row])}, also in row {first}; {advice}")
    return table.take(firsts)


def _joined(table: Table, codes: np.ndarray, firsts: np.ndarray) -> Table:
    """A GIS that splits a shape into its parts gives each the weight of the whole."""
    shapely = optional("shapely", table.name)
    assert table.shapes is not None
    shapes = table.shapes[firsts]
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        if len(rows) > 1:
            shapes[code] = shapely.union_all(shapely.make_valid(table.shapes[rows]))
    joined = table.take(firsts).at(centroids(shapes, table.crs))
    return joined.noting(f"{len(table):,} rows joined by their ids, each weight counting once")

"""A plan's sites and customers as tables in the user's ids, with the input's own columns and shapes."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.origin import Rows, origin_of, streets_at
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.points.space import shapes_in
from dadrl_jax.inputs.request import SITE_VALUES
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.outputs.details import Columns, details_of
from dadrl_jax.outputs.outcome import WHEN, Outcome
from dadrl_jax.problem import units
from dadrl_jax.problem.axes import fold
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text
from dadrl_jax.wording.values import WEIGHTLESS

_DECIMALS = 6  # a millimetre in a kilometre; it also hides the binary rounding of a sum


class Layer(NamedTuple):
    """Every array has a row for each place."""

    name: str
    columns: Columns
    xy: np.ndarray | None
    carried: Columns  # the input's own cells, which are "" where it has none
    labels: np.ndarray  # the ids, as the input's cells hold them
    shapes: np.ndarray | None  # Shapely's, where the input has any; None for a place that is a point


def site_columns(outcome: Outcome) -> Columns:
    """Each open facility, and how much rests on it."""
    problem, solution = outcome.problem, outcome.solution
    sites, weights = solution.sites, problem.weights
    rows = problem.cover[sites]
    columns = {
        "id": problem.site_ids[sites],
        "name": problem.site_names[sites],
        "kept": np.isin(sites, problem.keep),
        "hardened": np.isin(sites, problem.hardened),
        "lost": np.isin(sites, outcome.lost),
        "covers": rows @ weights,
        "covers_alone": rows @ np.where(outcome.covers["before"] == 1, weights, 0),
    }
    if problem.fortify:
        columns["fortified"] = np.isin(sites, solution.fortified)
    if _changes(outcome):
        columns["new"] = ~np.isin(sites, problem.open)
    if problem.site_costs is not None:
        columns["site_cost"] = problem.site_costs[sites]
    if any(streets := streets_at(problem, "site", np.array(sites))):
        columns["street"] = streets
    for details in details_of(outcome):
        columns |= details.site_columns()
    return columns


def sites_layer(outcome: Outcome) -> Layer:
    problem, sites = outcome.problem, np.array(outcome.solution.sites, np.intp)
    xy = None if problem.site_xy is None else problem.site_xy[sites]
    values = {role: getattr(problem, "site_costs" if role == "site_cost" else role) for role in SITE_VALUES}
    if np.shape(problem._reaches) == (problem.num_sites, 1):
        values["radius"] = np.ravel(problem._reaches)
    used = {role: each[sites] for role, each in values.items() if each is not None}
    layer = _layer("sites", outcome, site_columns(outcome), xy, origin_of(problem).site_rows, sites, used)
    arguments = origin_of(problem).arguments or {}
    named = fold(str(arguments.get("site_id") or ""))  # --site-id would read it again
    ids = {header: layer.labels for header in layer.carried if named and fold(header) == named}
    return layer._replace(carried=layer.carried | ids)


def customers_layer(outcome: Outcome) -> Layer:
    """Where polygons' weights were spread over points, it has a row for each polygon."""
    problem, areas = outcome.problem, origin_of(outcome.problem).areas
    columns, xy = _customer_columns(outcome), problem.customer_xy
    if areas is not None:
        columns, xy = _by_area(areas, columns), areas.places.xy
    elif problem._is_measured:
        columns |= _nearest_columns(outcome)
    places = np.arange(len(columns["id"]))
    return _layer("customers", outcome, columns, xy, origin_of(problem).customer_rows, places, {})


def cost_header(problem: Problem, *words: str) -> str:
    """Such as time_min, or with a word between, distance_before_km."""
    unit = problem._routes.unit
    kind = "time" if unit and units.measures(unit) == "time" else "distance"
    return "_".join(filter(None, [kind, *words, unit]))


def _changes(outcome: Outcome) -> bool:
    return bool(outcome.problem.open) and set(outcome.solution.sites) != set(outcome.problem.open)


def _customer_columns(outcome: Outcome) -> Columns:
    problem = outcome.problem
    columns = {
        "id": problem.customer_ids,
        "name": problem.customer_names,
        "weight": problem.weights,
        **{f"covers_{when}": outcome.covers[when] for when in WHEN},
        "status": np.array(outcome.threat.fates(), object)[outcome.fates("after")],
    }
    served = {f"served_{when}": outcome.served(when).round(_DECIMALS) for when in WHEN}
    if not all(
        np.allclose(outcome.served(when), problem.weights * (outcome.covers[when] > 0)) for when in WHEN
    ):
        columns |= served | {"status": np.where(problem.weights == 0, WEIGHTLESS, columns["status"])}
    for details in details_of(outcome):
        columns |= details.customer_columns()
    if _changes(outcome):
        columns["covers_today"] = problem.cover[list(problem.open)].sum(axis=0)
    if (districts := origin_of(problem).districts) is not None:
        columns["group"] = districts.of_customer
    return columns


def _nearest_columns(outcome: Outcome) -> Columns:
    """A cell is None where no standing site has a way to the customer."""
    problem, columns = outcome.problem, {}
    for when, (site, cost) in outcome.nearest.items():
        found = np.isfinite(cost)
        columns[f"nearest_{when}"] = np.where(found, problem.site_ids[site].astype(object), np.array(None))
        columns[cost_header(problem, when)] = np.where(found, cost.round(_DECIMALS), np.array(None))
    return columns


def _by_area(areas: Areas, columns: Columns) -> Columns:
    weights = columns["weight"]
    amounts = {"weight": weights}
    for name, values in columns.items():
        if name.startswith("covers_"):
            amounts[name.replace("covers", "covered")] = weights * (values > 0)
        elif name in ("served_before", "served_after"):
            amounts[name] = values
        elif name == "chance_of_cover":
            amounts["expected_cover"] = weights * values
    sums = {name: np.bincount(areas.of_customer, values).round(_DECIMALS) for name, values in amounts.items()}
    return {"id": areas.places.ids, "name": areas.places.names} | sums


def _layer(
    name: str,
    outcome: Outcome,
    columns: Columns,
    xy: np.ndarray | None,
    tables: Sequence[Rows],
    places: np.ndarray,
    used: Columns,
) -> Layer:
    """Where several of the user's `tables` have a cell for one place, the first counts."""
    if unproven := outcome.solution.post_range:
        note = "worst loss unproven: post is {} to {}".format(*unproven)
        columns = columns | {"note": np.full(len(places), note, object)}
    labels, shapes = columns["id"].copy(), None
    for table, place_of_row in reversed(tables):
        _, ours, theirs = np.intersect1d(places, place_of_row, return_indices=True)
        for column in table.held("id"):
            cells = table.cells[theirs, column]
            same = np.array(list(map(as_text, cells)), object) == columns["id"][ours]
            labels[ours[same]] = cells[same]
        if table.shapes is not None and xy is not None:
            shapes = np.full(len(places), None) if shapes is None else shapes
            shapes[ours] = shapes_in(table, origin_of(outcome.problem).space)[theirs]
    return Layer(name, columns, xy, carried_columns(tables, places, used), labels, shapes)


def carried_columns(tables: Sequence[Rows], places: np.ndarray, used: Columns) -> Columns:
    """A cell for each of `places`, from the first of `tables` that has one, or else "".

    A column that was read for a role holds what was `used` in that role, so that a station has a price too.
    """
    carried: Columns = {}
    settled: Columns = {}
    obeyed: set[str] = set()  # the headers that a flag would read again
    for table, place_of_row in reversed(tables):
        _, ours, theirs = np.intersect1d(places, place_of_row, return_indices=True)
        labels = table.held("id", "name")
        for column in range(table.width) if table.headed and len(ours) else ():
            cells = carried.setdefault(table.columns[column] or "unnamed", np.full(len(places), "", object))
            cells[ours] = (table.cells[:, column] if column in labels else _with_points(table, column))[
                theirs
            ]
        for role, values in used.items() if table.headed else ():
            settled |= {table.columns[column]: _cells(values) for column in table.held(role)}
        obeyed |= {*table.selected_by, *(table.columns[column] for column in table.held("radius"))}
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

"""A plan's sites and customers as tables in the user's ids, with the input's own columns and shapes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs import units
from dadrl_jax.inputs.choices import SITE_VALUES
from dadrl_jax.inputs.labelled import LabelledProblem, Rows
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.tables.table import as_text
from dadrl_jax.inputs.zones import shapes_in
from dadrl_jax.model.axes import fold
from dadrl_jax.model.parts import Columns
from dadrl_jax.model.words import WEIGHTLESS
from dadrl_jax.outputs.carried import carried_columns
from dadrl_jax.outputs.outcome import WHEN, Outcome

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
    if any(streets := problem._streets("site", np.array(sites))):
        columns["street"] = streets
    for part in problem._rules.parts:
        columns |= part.site_columns(outcome.played)
    return columns


def sites_layer(outcome: Outcome) -> Layer:
    problem, sites = outcome.problem, np.array(outcome.solution.sites, np.intp)
    xy = None if problem.site_xy is None else problem.site_xy[sites]
    values = {role: getattr(problem, "site_costs" if role == "site_cost" else role) for role in SITE_VALUES}
    if np.shape(problem._reaches) == (problem.num_sites, 1):
        values["radius"] = np.ravel(problem._reaches)
    used = {role: each[sites] for role, each in values.items() if each is not None}
    layer = _layer("sites", outcome, site_columns(outcome), xy, problem._origin.site_rows, sites, used)
    named = fold(str((problem._origin.arguments or {}).get("site_id") or ""))  # --site-id would read it again
    ids = {header: layer.labels for header in layer.carried if named and fold(header) == named}
    return layer._replace(carried=layer.carried | ids)


def customers_layer(outcome: Outcome) -> Layer:
    """Where polygons' weights were spread over points, it has a row for each polygon."""
    problem, areas = outcome.problem, outcome.problem._origin.areas
    columns, xy = _customer_columns(outcome), problem.customer_xy
    if areas is not None:
        columns, xy = _by_area(areas, columns), areas.places.xy
    elif problem._is_measured:
        columns |= _nearest_columns(outcome)
    places = np.arange(len(columns["id"]))
    return _layer("customers", outcome, columns, xy, problem._origin.customer_rows, places, {})


def cost_header(problem: LabelledProblem, *words: str) -> str:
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
        "status": np.array(outcome.threat.fates(outcome.service), object)[outcome.fates("after")],
    }
    served = {f"served_{when}": outcome.served(when).round(_DECIMALS) for when in WHEN}
    if not all(
        np.allclose(outcome.served(when), problem.weights * (outcome.covers[when] > 0)) for when in WHEN
    ):
        columns |= served | {"status": np.where(problem.weights == 0, WEIGHTLESS, columns["status"])}
    for part in problem._rules.parts:
        columns |= part.customer_columns(outcome.played, problem.site_ids)
    if _changes(outcome):
        columns["covers_today"] = problem.cover[list(problem.open)].sum(axis=0)
    if problem._origin.districts is not None:
        columns["group"] = problem._origin.districts.of_customer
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
    for reading, place_of_row in reversed(tables):
        table = reading.table
        _, ours, theirs = np.intersect1d(places, place_of_row, return_indices=True)
        for column in reading.columns("id"):
            cells = table.cells[theirs, column]
            same = np.array(list(map(as_text, cells)), object) == columns["id"][ours]
            labels[ours[same]] = cells[same]
        if table.shapes is not None and xy is not None:
            shapes = np.full(len(places), None) if shapes is None else shapes
            shapes[ours] = shapes_in(reading, outcome.problem._origin.space)[theirs]
    return Layer(name, columns, xy, carried_columns(tables, places, used), labels, shapes)

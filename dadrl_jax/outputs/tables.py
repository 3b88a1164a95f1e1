"""A plan's sites and customers as CSV or GeoJSON, in the user's ids and coordinates."""

import json

import numpy as np

from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.inputs.geodesy import WGS84, System
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.model.solution import Solution
from dadrl_jax.outputs.nearest import nearest_columns
from dadrl_jax.outputs.result import Record, facility_rows, rows_of
from dadrl_jax.outputs.spreadsheet import csv_text
from dadrl_jax.support.version import RESULT_FORMAT

_DECIMALS = 6  # to which the parts of a weight are added up, which hides their binary rounding


def sites_file(problem: LabelledProblem, solution: Solution, suffix: str) -> str:
    """The open facilities."""
    rows = [row | _unproven(solution) for row in facility_rows(problem, solution)]
    xy = None if problem.site_xy is None else problem.site_xy[solution.sites]
    return _points_file(problem, rows, xy, suffix)


def customers_file(problem: LabelledProblem, solution: Solution, suffix: str) -> str:
    """Every customer, with the number of facilities in reach before and after the worst loss."""
    counts = count_cover(problem, solution)
    columns = {
        "id": problem.customer_ids,
        "name": problem.customer_names,
        "weight": problem.weights,
        "covers_before": counts.before,
        "covers_after": counts.after,
        "status": np.select([counts.after > 0, counts.dropped], ["covered", "loses cover"], "out of reach"),
    }
    for part in problem._rules.parts:
        columns |= part.customer_columns(solution, problem.site_ids)
    if problem.open and set(solution.sites) != set(problem.open):
        columns["covers_today"] = problem.cover[list(problem.open)].sum(axis=0)
    if problem._areas is None:
        columns, xy = columns | nearest_columns(problem, solution), problem.customer_xy
    else:
        columns, xy = _by_area(problem._areas, columns), problem._areas.places.xy
    unproven = _unproven(solution)
    return _points_file(problem, [row | unproven for row in rows_of(columns)], xy, suffix)


def _by_area(areas: Areas, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A row for each polygon whose weight was spread, with the part of that weight that is covered."""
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


def sweep_file(result: Record) -> str:
    """A row for each plan. `post_low` is below `post` only where `post` is unproven."""
    figures = ("p", "r", "pre", "post", "objective", "optimal", "bound", "backup")
    rows = [
        {name: plan[name] for name in figures}
        | {"post_proven": not plan["post_range"], "post_low": (plan["post_range"] or [plan["post"]])[0]}
        | {name: "; ".join(plan[name]) for name in ("sites", "attack")}
        for plan in result["plans"]
    ]
    # These columns are there only where they tell plans apart.
    several_radii = len({plan["radius"] for plan in result["plans"]}) > 1
    fortifies = any(plan["fortified"] for plan in result["plans"])
    for row, plan in zip(rows, result["plans"], strict=True):
        if several_radii:
            row["radius"] = plan["radius"]
        if fortifies:
            row["fortified"] = "; ".join(plan["fortified"])
    return csv_text(rows)


def _unproven(solution: Solution) -> Record:
    """A column that is there only when the loss in the file may not be the worst."""
    if not solution.post_range:
        return {}
    return {"note": "worst loss unproven: post is {} to {}".format(*solution.post_range)}


def _points_file(problem: LabelledProblem, rows: list[Record], xy: np.ndarray | None, suffix: str) -> str:
    if xy is None:
        return csv_text(rows)
    if suffix != ".csv":
        return _geojson(problem, rows, xy)
    # Other programs take a longitude and a latitude to be WGS 84's.
    across, up = ("longitude", "latitude") if problem.lonlat and problem.crs is None else ("x", "y")
    placed = zip(rows, xy.tolist(), strict=True)
    return csv_text([{"id": None, "name": None, across: x, up: y} | row for row, (x, y) in placed])


def _geojson(problem: LabelledProblem, rows: list[Record], xy: np.ndarray) -> str:
    collection: Record = {"type": "FeatureCollection", "format_version": RESULT_FORMAT}
    if problem.lonlat and problem.crs is not None:
        xy = System.named(problem.crs).to(WGS84, xy)
    elif not problem.lonlat:
        # RFC 7946 has only degrees. GDAL, and so QGIS, still honours this member of the 2008 format.
        collection["crs"] = problem.crs and {"type": "name", "properties": {"name": problem.crs}}
    collection["features"] = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}, "properties": row}
        for row, point in zip(rows, xy.tolist(), strict=True)
    ]
    return json.dumps(collection, ensure_ascii=False) + "\n"

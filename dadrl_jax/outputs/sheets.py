"""The plans of a study or a sweep as tables: their figures, their sites and their districts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.files import axes_of, with_geometry
from dadrl_jax.outputs.layers import customers_layer, site_columns
from dadrl_jax.outputs.result import Record, sweep_file
from dadrl_jax.outputs.scenarios import changes_of
from dadrl_jax.outputs.scenery.scene import require_coordinates
from dadrl_jax.outputs.spreadsheet import csv_text, workbook
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError, optional

SHEETS = ("Comparison", "Sites", "Districts", "Inputs")
LAYERS = ("sites", "customers")


def table_file(answer: Answer, suffix: str) -> str | bytes:
    """A workbook has all the sheets, and CSV only the first."""
    if suffix == ".xlsx":
        frames = comparison_frame(answer), sites_frame(answer), districts_frame(answer)
        return workbook(dict(zip(SHEETS, [*frames, pd.DataFrame(answer.result["inputs"])], strict=True)))
    if answer.question != "study":
        return sweep_file(answer.result)
    frame = comparison_frame(answer).astype(object)
    return csv_text({str(header): cells.where(cells.notna(), "") for header, cells in frame.items()})


def check_layers(problems: Sequence[Problem]) -> None:
    for problem in problems:
        require_coordinates(problem)
    if len({(problem.lonlat, origin_of(problem).crs) for problem in problems}) > 1:
        raise InputError("a layer has one coordinate system, and the scenarios have several")


def layers_of(study: Answer) -> dict[str, Any]:
    """GeoDataFrames with the rows of every scenario."""
    geopandas, sites = optional("geopandas", "a GeoPackage"), sites_frame(study)
    customers = [
        with_geometry(plan.problem, customers_layer(plan)).assign(scenario=name)
        for name, plan in study.outcomes.items()
    ]
    points = geopandas.points_from_xy(*(sites.pop(axis) for axis in axes_of(study.problem)))
    sites = geopandas.GeoDataFrame(sites.convert_dtypes(), geometry=points, crs=customers[0].crs)
    return dict(zip(LAYERS, [sites, pd.concat(customers, ignore_index=True)], strict=True))


def comparison_frame(answer: Answer) -> pd.DataFrame:
    rows = []
    for (name, plan), result in zip(answer.outcomes.items(), _results(answer), strict=True):
        change, total = changes_of(name, plan, answer.parts), plan.words.total
        row = {"scenario": name, **{key: result.get(key) for key in ("after", "p", "r", "radius", "cost")}}
        row |= {"pre": result["pre"], "post": result["post"]}
        if plan.words.scale != "value" and total:
            row |= {f"{key}_{plan.words.scale}": result[key] / total for key in ("pre", "post")}
        row |= {"post_proven": not result["post_range"], "optimal": result["optimal"]}
        row["lost"] = _names(plan.problem, plan.lost)
        row["worst_hazards"] = "; ".join(result.get("worst_hazards", ())) or None
        row["worst_district"] = result["groups"][0]["name"] if "groups" in result else None
        row["beside"] = change.beside
        row |= {"opens": _names(plan.problem, change.opens), "closes": _names(change.former, change.closes)}
        rows.append(row)
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def sites_frame(answer: Answer) -> pd.DataFrame:
    """The `change` of a site is "opens", "stays" or "closes"."""
    frames = []
    for name, plan in answer.outcomes.items():
        change, sites = changes_of(name, plan, answer.parts), plan.solution.sites
        columns = {key: cells for key, cells in site_columns(plan).items() if key != "new"}
        changes = np.where(np.isin(sites, change.opens), "opens", "stays")
        frames.append(pd.DataFrame(_places(name, plan.problem, sites) | {"change": changes} | columns))
        if change.closes:
            frames.append(pd.DataFrame(_places(name, change.former, change.closes) | {"change": "closes"}))
    return pd.concat(frames, ignore_index=True)


def districts_frame(answer: Answer) -> pd.DataFrame:
    rows = []
    for name, result in zip(answer.outcomes, _results(answer), strict=True):
        for group in result.get("groups", ()):
            figures = {key: group.get(key) for key in ("weight", "pre", "post", "own_post")}
            proven = not group.get("own_post_range")
            rows.append({"scenario": name, "district": group["name"], **figures, "own_post_proven": proven})
    return pd.DataFrame(rows, columns=None if rows else ["scenario", "district"])


def _results(answer: Answer) -> list[Record]:
    return answer.result["scenarios" if answer.question == "study" else "plans"]


def _names(problem: Problem, sites: list[int]) -> str:
    return "; ".join(problem.site_names[sites])


def _places(scenario: str, problem: Problem, sites: list[int]) -> Record:
    columns = {"scenario": scenario, "id": problem.site_ids[sites], "name": problem.site_names[sites]}
    if problem.site_xy is None:
        return columns
    return columns | dict(zip(axes_of(problem), problem.site_xy[sites].T, strict=True))

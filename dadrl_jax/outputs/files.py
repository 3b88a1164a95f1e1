"""A layer of sites or customers as a frame, and as CSV, Excel, GeoJSON or GeoPackage."""

import contextlib
import json
import numbers
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.geodesy import WGS84, System
from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.outputs.details import Columns
from dadrl_jax.outputs.layers import Layer, cost_header
from dadrl_jax.outputs.shared_files import geopackage_with
from dadrl_jax.outputs.spreadsheet import MARK, csv_line, csv_text, workbook
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.keywords import PER_SITE
from dadrl_jax.support.phrases import as_text
from dadrl_jax.support.versions import FORMATS

# A number that loses nothing as one: no zero in front, and no more digits than float64 holds.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")
_MOST_EXACT = 10**15 - 1  # such a number, likewise
_RESERVED = ("fid", "geom", "geometry")  # by GeoPackage and GeoPandas


def layer_file(problem: Problem, layer: Layer, path: Path) -> str | bytes:
    """What the file at `path` is to hold."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return csv_text(_with_carried(_with_positions(problem, layer), layer.carried))
    if suffix == ".xlsx":
        return workbook({layer.name: _typed(_with_positions(problem, layer), layer)})
    if suffix == ".geojson":
        return geojson(problem, layer)
    return geopackage_with(path, layer.name, with_geometry(problem, layer))


def layer_frame(problem: Problem, layer: Layer) -> pd.DataFrame:
    """Indexed by the ids. It is a GeoDataFrame if the input had a geometry or a known system."""
    geometries = (table.crs or table.shapes is not None for table, _ in origin_of(problem).customer_rows)
    frame = None
    if layer.xy is not None and (problem.lonlat or origin_of(problem).crs or any(geometries)):
        with contextlib.suppress(InputError):  # GeoPandas is not installed
            frame = with_geometry(problem, layer)
    if frame is None:
        frame = _typed(_with_positions(problem, layer), layer)
    return frame.assign(id=layer.labels.tolist()).set_axis(pd.Index(layer.labels.tolist()))


def axes_of(problem: Problem) -> tuple[str, str]:
    """The headers of a position. Other programs take a longitude and a latitude to be WGS 84's."""
    return ("longitude", "latitude") if problem.lonlat and origin_of(problem).crs is None else ("x", "y")


def _with_positions(problem: Problem, layer: Layer) -> Columns:
    if layer.xy is None:
        return layer.columns
    labels = {name: layer.columns[name] for name in ("id", "name")}
    return labels | dict(zip(axes_of(problem), layer.xy.T, strict=True)) | layer.columns


def _with_carried(ours: Columns, carried: Columns) -> Columns:
    """Ours, and then the input's. One with a header of ours is renamed, unless it says the same."""
    columns, lowered = dict(ours), {name.lower(): values for name, values in ours.items()}
    taken = {*lowered, *_RESERVED}
    for header, cells in carried.items():
        if header.lower() in lowered and _say_the_same(cells, lowered[header.lower()]):
            continue
        while header.lower() in taken:
            header = f"input_{header}"
        columns[header] = cells
        taken.add(header.lower())
    return columns


def _say_the_same(cells: np.ndarray, values: np.ndarray) -> bool:
    filled = cells != ""
    if values.dtype.kind in "if":
        return np.array_equal(pd.to_numeric(cells[filled], errors="coerce"), values[filled])
    return list(map(as_text, cells[filled])) == list(map(as_text, values[filled]))


def _typed(ours: Columns, layer: Layer) -> pd.DataFrame:
    """With one type in each column, as a database needs."""
    columns = _with_carried(ours, layer.carried)
    return pd.DataFrame(
        {
            name: pd.Series(cells).infer_objects() if name in ours else _one_type(name, cells, ours["id"])
            for name, cells in columns.items()
        }
    )


def _one_type(header: str, cells: np.ndarray, ids: np.ndarray) -> pd.Series:
    """Numbers where that changes none of them, and otherwise text."""
    filled = pd.Series(cells).where(cells != "")
    kind, values = pd.api.types.infer_dtype(filled), filled.dropna()
    is_label = match_any(header, "id", "name", "serial") or _say_the_same(cells, ids)
    if kind == "string" and not is_label and all(map(_PLAIN_NUMBER.fullmatch, values)):
        return pd.to_numeric(filled)
    whole = [abs(int(value)) for value in values if isinstance(value, numbers.Integral)]
    if max(whole, default=0) > _MOST_EXACT:  # a gap or a fraction beside it would make it a float
        kind = "long" if kind == "integer" and max(whole) <= np.iinfo(np.int64).max else "mixed"
    if kind in ("boolean", "long"):
        return filled.astype("boolean" if kind == "boolean" else "Int64")
    if kind in ("integer", "floating", "mixed-integer-float", "datetime"):
        return filled.infer_objects()
    return filled.map(as_text, na_action="ignore").astype(object)


def with_geometry(problem: Problem, layer: Layer) -> Any:
    geopandas = optional("geopandas", "a GeoPackage")
    assert layer.xy is not None
    shapes = geopandas.points_from_xy(*layer.xy.T).to_numpy()
    if layer.shapes is not None:
        shapes = np.where(pd.isna(layer.shapes), shapes, layer.shapes)
    crs = origin_of(problem).crs or ("EPSG:4326" if problem.lonlat else None)
    return geopandas.GeoDataFrame(_typed(layer.columns, layer), geometry=shapes, crs=crs)


def geojson(problem: Problem, layer: Layer) -> str:
    assert layer.xy is not None
    crs = origin_of(problem).crs
    collection: dict[str, Any] = {"type": "FeatureCollection", "format_version": FORMATS["result"]}
    if not problem.lonlat:
        # RFC 7946 has only degrees. GDAL, and so QGIS, still honours this member of the 2008 format.
        collection["crs"] = crs and {"type": "name", "properties": {"name": crs}}

    def placed(xy: np.ndarray) -> np.ndarray:
        return System.named(crs).to(WGS84, xy) if problem.lonlat and crs else xy

    geometries = [{"type": "Point", "coordinates": point} for point in placed(layer.xy).tolist()]
    if layer.shapes is not None:
        shapes = optional("shapely", "a polygon").transform(layer.shapes, placed)
        orient = optional("shapely.ops", "a polygon").orient  # RFC 7946 has outer rings run anticlockwise
        geometries = [
            point if shape is None else orient(shape).__geo_interface__
            for point, shape in zip(geometries, shapes, strict=True)
        ]
    frame = _typed(layer.columns, layer).replace([np.inf, -np.inf], np.nan)
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    collection["features"] = [
        {"type": "Feature", "geometry": geometry, "properties": row}
        for row, geometry in zip(rows, geometries, strict=True)
    ]
    return json.dumps(collection, ensure_ascii=False, default=str) + "\n"


def pairs_file(problem: Problem) -> str:
    """The first rows name every customer and every site in their order, with no cost if out of reach."""
    of_customers, of_sites = _own_columns(problem)
    customer_cells, site_cells = _cells(problem.customer_ids), _cells(problem.site_ids)
    customer_tails = _tails(of_customers, problem.num_customers)
    site_tails = _tails(of_sites, problem.num_sites)

    def line(customer: int, site: int, cost: float | str) -> str:
        own = customer_tails[customer] + site_tails[site]
        return f"{customer_cells[customer]},{site_cells[site]},{cost}{own}\r\n"

    opening: dict[tuple[int, int], float | str] = {
        (row % problem.num_customers, row % problem.num_sites): "" for row in range(max(problem.cover.shape))
    }
    blocks = [""] * problem.num_sites
    for site, customers, costs in problem._routes.rows(problem._reaches):
        lines = []
        for customer, cost in zip(customers.tolist(), costs.tolist(), strict=True):
            if (customer, site) in opening:
                opening[customer, site] = cost
            else:
                lines.append(line(customer, site, cost))
        blocks[site] = "".join(lines)
    header = csv_line(["customer", "site", cost_header(problem), *of_customers, *of_sites])
    return "".join([MARK, header, *(line(*pair, cost) for pair, cost in opening.items()), *blocks])


def _own_columns(problem: Problem) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What differs from customer to customer, and from site to site."""
    of_customers = {"weight": problem.weights}
    given = {name: getattr(problem, name) for name in PER_SITE}
    of_sites = {name: values for name, values in given.items() if values is not None}
    if isinstance(reaches := problem._reaches, np.ndarray):
        (of_sites if reaches.shape[1] == 1 else of_customers)["radius"] = reaches.ravel()
    return of_customers, of_sites


def _cells(ids: np.ndarray) -> list[str]:
    return [csv_line([each]).removesuffix("\r\n") for each in ids.tolist()]


def _tails(columns: dict[str, np.ndarray], count: int) -> list[str]:
    """The end of a line, for each customer or for each site."""
    values = [column.tolist() for column in columns.values()]
    return ["".join(f",{column[row]}" for column in values) for row in range(count)]

"""GeoJSON, shapefiles, GeoPackages and frames as tables. GeoJSON points need no GIS library."""

import dataclasses
import importlib
import json
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.io.limits import check_cells
from dadrl_jax.io.table import Table, as_text
from dadrl_jax.io.workbook import choose_part

LONLAT = "lonlat"
PLANE = "plane"
GIS_SUFFIXES = (".shp", ".gpkg")
_SHAPES = "shapes taken at their centroids"


def gis(module: str, purpose: str) -> ModuleType:
    """A library of the `gis` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs {module}: install the gis extra, with pip install ".[gis]" in the checkout'
        ) from None


def read_frame(name: str, frame: pd.DataFrame) -> Table:
    """A DataFrame or a GeoDataFrame. Its rows are known by their index, which becomes the last column."""
    rows = frame.index.to_numpy()
    place: dict[str, Any] = {}
    if getattr(frame, "active_geometry_name", None) is not None:
        place = _centres(name, frame.geometry.to_numpy(), rows)
        place["crs"] = None if frame.crs is None else frame.crs.to_string()
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    if not len(frame):
        raise InputError(f"{name} has no rows")
    cells = np.column_stack([frame.to_numpy(dtype=object), frame.index.to_numpy(dtype=object)])
    cells[pd.isna(cells)] = ""
    columns = tuple(map(as_text, [*frame.columns, frame.index.name or "index"]))
    return Table(name=name, cells=cells, rows=rows, columns=columns, headed=True, indexed=True, **place)


def read_layer(name: str, path: Path, layer: str | None, encoding: str | None) -> Table:
    """A shapefile, or one layer of a GeoPackage."""
    pyogrio = gis("pyogrio", name)
    gis("geopandas", name)
    shapefile = path.suffix.lower() == ".shp"
    try:
        layers = [title for title, shape in pyogrio.list_layers(path) if shape or layer]
        layer = choose_part(name, layer, layers, "layer")
        about = pyogrio.read_info(path, layer=layer)
        check_cells(name, about["features"], len(about["fields"]) + 2)
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding if shapefile else None)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"the text in {name} cannot be decoded (see --encoding): {error}") from None
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:  # pyogrio's, pyproj's and shapely's errors
        raise InputError(f"{name} cannot be read: {error}") from None
    frame.index += 1
    table = read_frame(name if len(layers) == 1 else f"{name}:{layer}", frame)
    return dataclasses.replace(table, cells=table.cells[:, :-1], columns=table.columns[:-1], indexed=False)


def parse_json(name: str, text: str) -> dict[str, Any]:
    """The object that `text` holds."""
    try:
        content = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{name} is JSON, but not a GeoJSON FeatureCollection")
    return content


def read_geojson(name: str, text: str) -> Table:
    """A FeatureCollection. Its rows are its features, counted from 1."""
    collection = parse_json(name, text)
    features = collection.get("features")
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{name} is JSON, but not a GeoJSON FeatureCollection")
    if not features:
        raise InputError(f"{name} has no features")
    records = [_properties(feature) for feature in features]
    columns = list(dict.fromkeys(key for record in records for key in record))
    check_cells(name, len(records), len(columns))
    cells = np.array([[record.get(key, "") for key in columns] for record in records], dtype=object)
    rows = np.arange(1, len(features) + 1)
    place = _positions(name, [feature.get("geometry") for feature in features], rows)
    headers = tuple(map(as_text, columns))
    return Table(
        name=name, cells=cells, rows=rows, columns=headers, headed=True, crs=_crs(collection), **place
    )


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    record = properties if isinstance(properties, dict) else {}
    if "id" in feature and "id" not in map(str.lower, record):
        record = {"id": feature["id"], **record}
    return {key: value for key, value in record.items() if isinstance(value, str | int | float)}


def _crs(collection: dict[str, Any]) -> str | None:
    """RFC 7946 has only longitude and latitude. GIS programs still write the `crs` of the 2008 format."""
    match collection.get("crs", LONLAT):
        case {"properties": {"name": str(name)}}:
            return LONLAT if name.endswith(("CRS84", ":4326")) else name
        case other:
            return LONLAT if other == LONLAT else None


def _positions(name: str, geometries: list[Any], rows: np.ndarray) -> dict[str, Any]:
    points = []
    for geometry in geometries:
        match geometry:
            case {"type": "Point", "coordinates": [int() | float() as x, int() | float() as y, *_]}:
                points.append((x, y) if max(abs(x), abs(y)) < 1e300 else (np.nan, np.nan))
            case {"type": str(kind)} if kind != "Point":
                shapely = gis("shapely", f"{name}, which has shapes other than points,")
                shapes = shapely.from_geojson(list(map(json.dumps, geometries)), on_invalid="ignore")
                return _centres(name, shapes, rows)
            case _:
                points.append((np.nan, np.nan))
    return {"geometry": _located(name, np.array(points, float), rows)}


def _centres(name: str, shapes: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    shapely = gis("shapely", name)
    only_points = (shapely.get_type_id(shapes) == shapely.GeometryType.POINT).all()
    # The bounds of a point are the point, and NaN for a missing or an empty one.
    xy = shapely.bounds(shapes if only_points else shapely.centroid(shapes))[:, :2]
    return {"geometry": _located(name, xy, rows), "remarks": () if only_points else (_SHAPES,)}


def _located(name: str, xy: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if len(missing := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise InputError(f"{name}, row {rows[missing[0]]}: the geometry is missing or not valid")
    return xy

"""GeoJSON as a table. Points need no GIS library."""

import json
from typing import Any

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.io.layers import LONLAT, centres, gis, located
from dadrl_jax.io.limits import check_cells
from dadrl_jax.io.table import Table, as_text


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
                return centres(name, shapes, rows)
            case _:
                points.append((np.nan, np.nan))
    return {"geometry": located(name, np.array(points, float), rows)}

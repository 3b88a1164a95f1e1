"""GeoJSON as a table. Points need no GIS library."""

import json
from typing import Any

import numpy as np

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.geodesy import LONLAT, centroids
from dadrl_jax.inputs.tables.table import Table, as_text
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.extras import optional

_LARGEST = 1e300  # JSON's whole numbers may be beyond any float


def recognises(file: File) -> bool:
    """Any JSON. What is not GeoJSON is then refused as such."""
    return file.text.lstrip().startswith("{") or (bool(file.text) and file.suffix in (".json", ".geojson"))


def read(file: File) -> Table:
    match file.json:
        case {"features": list(features)} if all(isinstance(feature, dict) for feature in features):
            records = [_properties(feature) for feature in features]
            geometries = [feature.get("geometry") for feature in features]
            return table_of_features(file.name, records, geometries, _crs(file.json))
    raise InputError(f"{file.name} is JSON, but not a GeoJSON FeatureCollection or a router's matrix")


def table_of_features(name: str, records: list[dict], geometries: list[Any], crs: str | None) -> Table:
    """A row for each feature, counted from 1. The geometries are GeoJSON's."""
    if not records:
        raise InputError(f"{name} has no features")
    columns = list(dict.fromkeys(key for record in records for key in record))
    check_cells(name, len(records), len(columns))
    xy, remarks = _positions(name, geometries, crs)
    return Table(
        name=name,
        cells=np.array([[record.get(key, "") for key in columns] for record in records], dtype=object),
        rows=np.arange(1, len(records) + 1),
        columns=tuple(map(as_text, columns)),
        headed=True,
        geometry=xy,
        crs=crs,
        remarks=remarks,
    )


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    record = properties if isinstance(properties, dict) else {}
    if "id" in feature and "id" not in map(str.lower, record):
        record = {"id": feature["id"], **record}
    # A property that is null in every feature is still a column, with empty cells.
    record = {key: "" if value is None else value for key, value in record.items()}
    return {key: value for key, value in record.items() if isinstance(value, str | int | float)}


def _crs(collection: dict[str, Any]) -> str | None:
    """RFC 7946 has only longitude and latitude. GIS programs still write the `crs` of the 2008 format."""
    match collection.get("crs", LONLAT):
        case {"properties": {"name": str(name)}}:
            return LONLAT if name.endswith(("CRS84", ":4326")) else name
        case other:
            return LONLAT if other == LONLAT else None


def _positions(name: str, geometries: list[Any], crs: str | None) -> tuple[np.ndarray, tuple[str, ...]]:
    points = []
    for geometry in geometries:
        match geometry:
            case {"type": "Point", "coordinates": [int() | float() as x, int() | float() as y, *_]}:
                points.append((x, y) if max(abs(x), abs(y)) < _LARGEST else (np.nan, np.nan))
            case {"type": str(kind)} if kind != "Point":
                shapely = optional("shapely", f"{name}, which has shapes other than points,")
                return centroids(
                    shapely.from_geojson(list(map(json.dumps, geometries)), on_invalid="ignore"), crs
                )
            case _:
                points.append((np.nan, np.nan))
    return np.array(points, float), ()

"""JSON that holds a table: GeoJSON's features, or a list of records. Points need no GIS library."""

import re
from typing import Any

import pandas as pd

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.frames import read_stored_frame
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.geodesy import LONLAT, of_geojson
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError

_WRAPPERS = ("tags", "center", "fields")  # in which Overpass and open-data portals nest a record's values


def recognises(file: File) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[{\[])", file.text) or (file.text and file.suffix.endswith("json")))


def read(file: File) -> Table:
    """A row for each record, counted from 1."""
    name, records = file.name, _records(file.name, file.json)
    if "features" in file.json or records[0].get("type") == "Feature":
        positions = of_geojson(name, [feature.get("geometry") for feature in records], _crs(file.json))
        return _table(name, list(map(_properties, records))).at(positions)
    if any("nodes" in record and "center" not in record for record in records):
        raise InputError(f"{name} has ways with no position: end the Overpass query with 'out center;'")
    return _table(name, list(map(_flattened, records)))


def _table(name: str, records: list[dict]) -> Table:
    check_cells(name, len(records), len(set().union(*records)))
    return read_stored_frame(name, pd.DataFrame(records, dtype=object))


def _records(name: str, content: Any) -> list[dict]:
    """The one list of objects in `content`, which a service may have wrapped in others."""
    match content:
        case [_, *_] if all(isinstance(record, dict) for record in content):
            return content
        case {"features": list(held)} | {"records": list(held)} | {"data": held} | {"result": held}:
            return _records(name, held)
        case dict() if len(lists := [held for held in content.values() if isinstance(held, list)]) == 1:
            return _records(name, lists[0])
    raise InputError(f"{name} is JSON, but holds no list of records or features, and no router's matrix")


def _flattened(record: dict) -> dict:
    """With `location.lat` for the `lat` within `location`."""
    flat: dict = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[key] = value
        else:
            prefix = "" if key in _WRAPPERS else f"{key}."
            flat |= {prefix + inner: cell for inner, cell in _flattened(value).items()}
    return flat


def _properties(feature: dict) -> dict:
    properties = feature.get("properties")
    record = properties if isinstance(properties, dict) else {}
    if "id" in feature and "id" not in map(str.lower, record):
        record = {"id": feature["id"], **record}
    return {key: value for key, value in record.items() if not isinstance(value, list | dict)}


def _crs(collection: Any) -> str | None:
    """RFC 7946 has only longitude and latitude. GIS programs still write the `crs` of the 2008 format."""
    match collection:
        case {"crs": {"properties": {"name": str(name)}}}:
            return LONLAT if name.endswith(("CRS84", ":4326")) else name
        case {"crs": _}:
            return None
    return LONLAT

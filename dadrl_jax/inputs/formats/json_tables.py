"""JSON that holds a table: GeoJSON, a list of records, or a router's matrix. Points need no GIS library."""

from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats import layers
from dadrl_jax.inputs.formats.file import File, check_cells
from dadrl_jax.inputs.geodesy import LONLAT, of_geojson
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

_WRAPPERS = ("tags", "center", "fields")  # in which Overpass and open-data portals nest a record's values
_FOR_GDAL = {"geometryType", "spatialReference", "fieldAliases", "arcs"}  # Esri's JSON, and TopoJSON
_COUNTS = ("numberMatched", "totalFeatures", "total", "total_count", "nhits", "count")  # of all the pages
_COSTS = ("duration", "distance")
_VALHALLA, _GOOGLE = "sources_to_targets", "origin_addresses"
_ANSWERED = ("OK", "ZERO_RESULTS", "NOT_FOUND")  # Google's other statuses are about the request
_LENGTHS = {"kilometers": "km", "miles": "mi"}


def read(file: File) -> Table:
    """A row for each record, counted from 1."""
    name, content = file.name, file.json
    keys = set(content) if isinstance(content, dict) else set()
    if keys & _FOR_GDAL:
        return layers.read(file)
    file.refuse_part()
    if keys & {"durations", "distances", _VALHALLA, _GOOGLE}:
        return _pairs(name, content)
    records = _records(name, content)
    if "features" in keys or records[0].get("type") == "Feature":
        positions = of_geojson(name, [feature.get("geometry") for feature in records], _crs(content))
        return _table(name, list(map(_properties, records))).at(positions)
    if any("nodes" in record and "center" not in record for record in records):
        raise InputError(f"{name} has ways with no position: end the Overpass query with 'out center;'")
    return _table(name, list(map(_flattened, records)))


def _table(name: str, records: list[dict]) -> Table:
    check_cells(name, len(records), len(set().union(*records)))
    return Table.of_stored_frame(name, pd.DataFrame(records, dtype=object))


def _records(name: str, content: Any) -> list[dict]:
    """The one list of objects in `content`, which a service may have wrapped in others."""
    layers.check_whole(name, content)
    match content:
        case [_, *_] if all(isinstance(record, dict) for record in content):
            return content
        case {"features": list(held)} | {"records": list(held)} | {"data": held} | {"result": held}:
            records = _records(name, held)
        case dict() if len(lists := [held for held in content.values() if isinstance(held, list)]) == 1:
            records = _records(name, lists[0])
        case _:
            raise InputError(
                f"{name} is JSON, but holds no list of records or features, and no router's matrix"
            )
    for key in _COUNTS:
        if isinstance(content.get(key), int) and content[key] > len(records):
            problem = f"its {key} is {content[key]:,}, and it holds {len(records):,}"
            raise InputError(f"{name} is only a part of a download, since {problem}: fetch the rest")
    return records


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


def _pairs(name: str, answer: dict[str, Any]) -> Table:
    """A row for each source and destination. Without addresses they are numbered from 1, in their order."""
    try:
        matrices = {cost: np.array(_matrix(name, answer, cost), np.float64) for cost in _COSTS}
        matrices = {cost: matrix for cost, matrix in matrices.items() if not np.isnan(matrix).all()}
        [(down, across)] = {matrix.shape for matrix in matrices.values()}
        check_cells(name, down * across, 2 + len(matrices))
        sources = answer.get(_GOOGLE, range(1, down + 1))
        destinations = answer.get("destination_addresses", range(1, across + 1))
        ends = pd.MultiIndex.from_product([sources, destinations], names=["source", "destination"])
        frame = pd.DataFrame({cost: matrix.ravel() for cost, matrix in matrices.items()}, ends)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
        raise InputError(
            f"{name} is not a router's matrix: its rows are not equal lists of numbers"
        ) from None
    units = {"duration": "s", "distance": _length_unit(answer)}
    return Table.of_stored_frame(name, frame.reset_index()).but(routed=True, units=units)


def _matrix(name: str, answer: dict[str, Any], cost: str) -> list[list[float | None]]:
    """A row for each source, with None where there is no route."""
    if _GOOGLE in answer:
        rows = [row["elements"] for row in answer["rows"]]
        if failures := {pair.get("status", "OK") for row in rows for pair in row} - set(_ANSWERED):
            raise InputError(f"{name} is incomplete: some pairs have the status {quoted(min(failures))}")
        return [[pair.get(cost, {}).get("value") for pair in row] for row in rows]
    tables = answer.get(_VALHALLA, answer)
    if isinstance(tables, list):  # Valhalla's verbose form has an object for each pair
        return [[pair.get("time" if cost == "duration" else cost) for pair in row] for row in tables]
    return tables.get(f"{cost}s") or []


def _length_unit(answer: dict[str, Any]) -> str:
    match answer:
        case {"metadata": {"query": {"units": str(unit)}}} | {"units": str(unit)}:
            return _LENGTHS.get(unit, unit)
    return "km" if _VALHALLA in answer else "m"

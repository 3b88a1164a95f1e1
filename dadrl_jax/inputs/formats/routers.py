"""The matrix JSON of OSRM, openrouteservice and Valhalla, as a list of pairs."""

from typing import Any

import numpy as np

from dadrl_jax.inputs.formats import geojson
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError

_MATRICES = ("durations", "distances")
_VALHALLA = "sources_to_targets"
_LENGTHS = {"kilometers": "km", "miles": "mi"}


def recognises(file: File) -> bool:
    return (
        geojson.recognises(file)
        and isinstance(file.json, dict)
        and bool({*_MATRICES, _VALHALLA} & set(file.json))
    )


def read(file: File) -> Table:
    """A row for each source and destination, which are numbered from 1 in the order of the request."""
    try:
        matrices = _matrices(file.json)
        [(sources, destinations)] = {matrix.shape for matrix in matrices.values()}
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
        raise InputError(
            f"{file.name} is not a router's matrix: its rows are not equal lists of numbers"
        ) from None
    check_cells(file.name, sources * destinations, 2 + len(matrices))
    ends = np.indices((sources, destinations)) + 1
    cells = np.column_stack([part.ravel().astype(object) for part in (*ends, *matrices.values())])
    return Table(
        name=file.name,
        cells=cells,
        rows=ends[0].ravel(),
        columns=("source", "destination", *matrices),
        headed=True,
        routed=True,
        units={"duration": "s", "distance": _length_unit(file.json)},
    )


def _matrices(answer: dict[str, Any]) -> dict[str, np.ndarray]:
    """float64 [sources, destinations] under "duration", "distance" or both; NaN where there is no route."""
    tables = answer.get(_VALHALLA, answer)
    if isinstance(tables, list):  # Valhalla's verbose form has an object for each pair
        keys = {"durations": "time", "distances": "distance"}
        tables = {name: [[pair.get(key) for pair in row] for row in tables] for name, key in keys.items()}
    matrices = {name[:-1]: np.array(tables[name], np.float64) for name in _MATRICES if tables.get(name)}
    filled = {name: matrix for name, matrix in matrices.items() if not np.isnan(matrix).all()}
    return filled or {name: matrix for name, matrix in matrices.items() if matrix.size}


def _length_unit(answer: dict[str, Any]) -> str:
    match answer:
        case {"metadata": {"query": {"units": str(unit)}}} | {"units": str(unit)}:
            return _LENGTHS.get(unit, unit)
    return "km" if _VALHALLA in answer else "m"

"""The matrix JSON of OSRM, openrouteservice, Valhalla and Google, as a list of pairs."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats import json_tables
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.frames import read_stored_frame
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError

_COSTS = ("duration", "distance")
_VALHALLA, _GOOGLE = "sources_to_targets", "origin_addresses"
_LENGTHS = {"kilometers": "km", "miles": "mi"}


def recognises(file: File) -> bool:
    answer = file.json if json_tables.recognises(file) else None
    return isinstance(answer, dict) and bool({"durations", "distances", _VALHALLA, _GOOGLE} & set(answer))


def read(file: File) -> Table:
    """A row for each source and destination. Without addresses they are numbered from 1, in their order."""
    try:
        matrices = {cost: np.array(_matrix(file.json, cost), np.float64) for cost in _COSTS}
        matrices = {cost: matrix for cost, matrix in matrices.items() if not np.isnan(matrix).all()}
        [(down, across)] = {matrix.shape for matrix in matrices.values()}
        check_cells(file.name, down * across, 2 + len(matrices))
        sources = file.json.get(_GOOGLE, range(1, down + 1))
        destinations = file.json.get("destination_addresses", range(1, across + 1))
        ends = pd.MultiIndex.from_product([sources, destinations], names=["source", "destination"])
        frame = pd.DataFrame({cost: matrix.ravel() for cost, matrix in matrices.items()}, ends)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
        problem = "its rows are not equal lists of numbers"
        raise InputError(f"{file.name} is not a router's matrix: {problem}") from None
    units = {"duration": "s", "distance": _length_unit(file.json)}
    return dataclasses.replace(read_stored_frame(file.name, frame.reset_index()), routed=True, units=units)


def _matrix(answer: dict[str, Any], cost: str) -> list[list[float | None]]:
    """A row for each source, with None where there is no route."""
    if _GOOGLE in answer:
        return [[pair.get(cost, {}).get("value") for pair in row["elements"]] for row in answer["rows"]]
    tables = answer.get(_VALHALLA, answer)
    if isinstance(tables, list):  # Valhalla's verbose form has an object for each pair
        return [[pair.get("time" if cost == "duration" else cost) for pair in row] for row in tables]
    return tables.get(f"{cost}s") or []


def _length_unit(answer: dict[str, Any]) -> str:
    match answer:
        case {"metadata": {"query": {"units": str(unit)}}} | {"units": str(unit)}:
            return _LENGTHS.get(unit, unit)
    return "km" if _VALHALLA in answer else "m"

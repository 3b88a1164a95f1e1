"""DataFrames and GeoDataFrames as tables."""

import dataclasses

import numpy as np
import pandas as pd

from dadrl_jax.inputs.geodesy import centroids
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text


def read_frame(name: str, frame: pd.DataFrame) -> Table:
    """A frame's rows are known by their index, which becomes the last column."""
    if not len(frame):
        raise InputError(f"{name} has no rows")
    if isinstance(frame.index, pd.MultiIndex):  # as for a list of pairs out of `stack`
        frame = frame.reset_index(allow_duplicates=True)
    positions = None
    if getattr(frame, "active_geometry_name", None) is not None:
        positions = centroids(frame.geometry.to_numpy(), None if frame.crs is None else frame.crs.to_string())
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    cells = np.column_stack([frame.to_numpy(dtype=object), frame.index.to_numpy(dtype=object)])
    cells[pd.isna(cells)] = ""
    for column in np.flatnonzero(frame.dtypes == np.dtype(object)):  # may hold lists and the like
        cells[:, column] = [cell if pd.api.types.is_scalar(cell) else str(cell) for cell in cells[:, column]]
    columns = tuple(map(as_text, [*frame.columns, frame.index.name or "index"]))
    rows = frame.index.to_numpy()
    table = Table(name=name, cells=cells, rows=rows, columns=columns, headed=True, indexed=True)
    return table if positions is None else table.at(positions)


def read_stored_frame(name: str, frame: pd.DataFrame) -> Table:
    """A frame that a library read from a file. Its rows count from 1, and its index is no column."""
    table = read_frame(name, frame.set_axis(range(1, len(frame) + 1)))
    return dataclasses.replace(table, cells=table.cells[:, :-1], columns=table.columns[:-1], indexed=False)

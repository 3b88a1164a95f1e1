"""Frames, shapefiles and GeoPackages as tables."""

import dataclasses
import glob
import importlib
import zipfile
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.io.decoding import guess_encoding
from dadrl_jax.io.limits import check_cells
from dadrl_jax.io.notices import warn
from dadrl_jax.io.table import Table, as_text
from dadrl_jax.io.workbook import choose_part

LONLAT = "lonlat"
PLANE = "plane"
GIS_SUFFIXES = (".shp", ".gpkg", ".zip")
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
        place = centres(name, frame.geometry.to_numpy(), rows)
        place["crs"] = None if frame.crs is None else frame.crs.to_string()
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    if not len(frame):
        raise InputError(f"{name} has no rows")
    cells = np.column_stack([frame.to_numpy(dtype=object), frame.index.to_numpy(dtype=object)])
    cells[pd.isna(cells)] = ""
    for column in np.flatnonzero(frame.dtypes == np.dtype(object)):  # may hold lists and the like
        cells[:, column] = [cell if pd.api.types.is_scalar(cell) else str(cell) for cell in cells[:, column]]
    columns = tuple(map(as_text, [*frame.columns, frame.index.name or "index"]))
    return Table(name=name, cells=cells, rows=rows, columns=columns, headed=True, indexed=True, **place)


def read_layer(name: str, path: Path, layer: str | None, encoding: str | None) -> Table:
    """A shapefile, which may be zipped, or one layer of a GeoPackage."""
    pyogrio = gis("pyogrio", name)
    gis("geopandas", name)
    try:
        parts = _suffixes(path)
        layers = [title for title, shape in pyogrio.list_layers(path) if shape or layer]
        layer = choose_part(name, layer, layers, "layer")
        about = pyogrio.read_info(path, layer=layer)
        check_cells(name, about["features"], len(about["fields"]) + 2)
        if ".shp" in parts and ".dbf" not in parts:
            warn(f"{name} has no .dbf file beside it, and so no ids or weights")
        undeclared = ".shp" in parts and ".cpg" not in parts
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding if undeclared else None)
        if undeclared and encoding is None and (raw := _undecoded(frame)):
            frame = pyogrio.read_dataframe(path, layer=layer, encoding=guess_encoding(name, raw))
    except InputError:
        raise
    except (UnicodeError, LookupError) as error:
        raise InputError(f"the text in {name} cannot be decoded (see --encoding): {error}") from None
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:  # pyogrio's, pyproj's and shapely's
        raise InputError(f"{name} cannot be read: {error}") from None
    frame.index += 1
    table = read_frame(name if len(layers) == 1 else f"{name}:{layer}", frame)
    return dataclasses.replace(table, cells=table.cells[:, :-1], columns=table.columns[:-1], indexed=False)


def _suffixes(path: Path) -> set[str]:
    """The kinds of file that make up the data set at `path`."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            found = {Path(member).suffix.lower() for member in archive.namelist()}
        if ".shp" not in found:
            raise InputError(f"{path} holds no shapefile: unpack it first")
        return found
    if path.suffix.lower() == ".shp":
        return {part.suffix.lower() for part in path.parent.glob(f"{glob.escape(path.stem)}.???")}
    return set()


def _undecoded(frame: pd.DataFrame) -> bytes:
    """The bytes of any text that GDAL read as Latin-1, as it does when a shapefile names no code page."""
    cells = [*frame.columns, *frame.to_numpy(dtype=object).ravel()]
    text = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    return text.encode("latin-1") if max(text, default="") <= "\xff" else b""


def centres(name: str, shapes: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """The fields of a `Table` that place its rows at the centroids of `shapes`."""
    shapely = gis("shapely", name)
    only_points = (shapely.get_type_id(shapes) == shapely.GeometryType.POINT).all()
    # The bounds of a point are the point, and NaN for a missing or an empty one.
    xy = shapely.bounds(shapes if only_points else shapely.centroid(shapes))[:, :2]
    return {"geometry": located(name, xy, rows), "remarks": () if only_points else (_SHAPES,)}


def located(name: str, xy: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`xy`, unless a row has no position."""
    if len(missing := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise InputError(f"{name}, row {rows[missing[0]]}: the geometry is missing or not valid")
    return xy

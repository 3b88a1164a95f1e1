"""Shapefiles, GeoPackages and FlatGeobuf, through GDAL."""

import glob
import io
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from dadrl_jax.inputs.formats.decoding import guess_encoding
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.frames import read_stored_frame
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.extras import optional

_CODE_PAGE_BYTE = 29  # in a .dbf file's header
# None, and "the system's own", which programs write whatever the text is.
_VAGUE_CODE_PAGES = (b"", b"\x00", b"\x57")


def recognises(file: File) -> bool:
    return file.suffix in (".shp", ".gpkg", ".fgb", ".zip")


def read(file: File) -> Table:
    return read_stored_frame(*read_layer(file))


def read_layer(file: File) -> tuple[str, Any]:
    """What messages call the chosen layer, and its GeoDataFrame."""
    pyogrio = optional("pyogrio", file.name)
    optional("geopandas", file.name)
    source = file.path if file.content is None else file.content
    try:
        parts = _heads_of_parts(file) if file.suffix in (".shp", ".zip") else {}
        layers = [title for title, shape in pyogrio.list_layers(source) if shape or file.part]
        if parts and ".dbf" not in parts:
            warn(f"{file.name} has no .dbf file beside it, and so no ids or weights")
        layer = file.choose(layers, "layer")
        about = pyogrio.read_info(source, layer=layer)
        check_cells(file.name, about["features"], len(about["fields"]) + 2)
        # A .cpg file outranks --encoding, which outranks the code page in the .dbf file's header.
        firm = not parts or ".cpg" in parts
        declared = firm or parts.get(".dbf", b"")[_CODE_PAGE_BYTE:] not in _VAGUE_CODE_PAGES
        encoding = None if firm else file.encoding
        file.took_encoding = encoding is not None
        frame = pyogrio.read_dataframe(source, layer=layer, encoding=encoding)
        if not declared and encoding is None and (raw := _undecoded(frame)):
            frame = pyogrio.read_dataframe(source, layer=layer, encoding=guess_encoding(file.name, raw))
    except InputError:
        raise
    except (UnicodeError, LookupError) as error:
        raise InputError(f"the text in {file.name} cannot be decoded (see --encoding): {error}") from None
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:  # pyogrio's, pyproj's and shapely's
        raise InputError(f"{file.name} cannot be read: {error}") from None
    return file.name if len(layers) == 1 else f"{file.name}:{layer}", frame


def _heads_of_parts(file: File) -> dict[str, bytes]:
    """The first bytes of each file of a shapefile, by its suffix."""
    parts: list[Any]
    if file.suffix == ".zip":
        parts = [zipfile.Path(io.BytesIO(file.data), member) for member in file.members()]
    else:
        parts = list(file.path.parent.glob(f"{glob.escape(file.path.stem)}.???"))
    heads = {}
    for part in parts:
        with part.open("rb") as stream:
            heads[Path(part.name).suffix.lower()] = stream.read(_CODE_PAGE_BYTE + 1)
    if file.suffix == ".zip" and ".shp" not in heads:
        raise InputError(f"{file.name} holds several files and no shapefile: unpack it first")
    return heads


def _undecoded(frame: pd.DataFrame) -> bytes:
    """The bytes of any text that GDAL read as Latin-1, as it does when a shapefile names no code page."""
    cells = [*frame.columns, *frame.to_numpy(dtype=object).ravel()]
    text = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    return text.encode("latin-1") if max(text, default="") <= "\xff" else b""

"""Layers through GDAL: shapefiles, GeoPackages, File Geodatabases, KML, GPX, Esri JSON and the like."""

import glob
import html
import io
import re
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
from dadrl_jax.support.errors import InputError, optional

# GDAL is given only these, since some of its other formats name further files or addresses to fetch.
_SUFFIXES = (".shp", ".dbf", ".gpkg", ".gdb", ".fgb", ".zip", ".kml", ".kmz", ".gpx", ".gml", ".mif")
_XML = re.compile(rb"\W*(<[?!][^>]*>\s*)*<(kml|gpx)\b")
_OTHERS = re.compile(rb'(?s)SQLite format 3|!table|\W*\{.*("esri(Geometry|FieldType)|"Topology"|"wkid")')
_ALL = "all"  # as a layer's name: every folder of a KML file
_KML_LOOKS = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_PLACEMARK_ID = r"\D.*\.\d+|ID_\d{5,}"  # as GDAL and ArcGIS number their placemarks
# ArcGIS puts a feature's attributes in its KML description, as an HTML table of names and values.
_ATTRIBUTE = re.compile(r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>", re.I)
_CODE_PAGE_BYTE = 29  # in a .dbf file's header
# None, and "the system's own", which programs write whatever the text is.
_VAGUE_CODE_PAGES = (b"", b"\x00", b"\x57")


def recognises(file: File) -> bool:
    return file.suffix in _SUFFIXES or bool(_XML.match(file.head) or _OTHERS.match(file.head))


def read(file: File) -> Table:
    return read_stored_frame(*read_layer(file))


def read_layer(file: File) -> tuple[str, Any]:
    """What messages call the chosen layer, and its frame."""
    pyogrio = optional("pyogrio", file.name)
    optional("geopandas", file.name)
    source: Path | bytes = file.path if file.content is None else file.content
    if is_xml := file.suffix == ".kml" or _XML.match(file.head):
        source = re.sub(r"^\s*<\?xml.*?>", "", file.text).encode()  # whatever encoding it had
    options = {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"} if file.suffix == ".gml" else {}
    try:
        listed = pyogrio.list_layers(file.data if options else source)
        titles = [title for title, shape in listed if shape or file.part] or list(listed[:, 0])
        about = {title: pyogrio.read_info(source, layer=title, **options) for title in titles}
        if is_xml:  # GPX always has five layers, and KML has folders of folders
            titles = [t for t in titles if len(pyogrio.read_dataframe(source, layer=t, max_features=1))]
        chosen = titles if is_xml and file.part == _ALL else [file.choose(titles, "layer")]
        for title in chosen:
            check_cells(file.name, about[title]["features"], len(about[title]["fields"]) + 2)
        frames = [_decoded(file, source, layer=title, **options) for title in chosen]
    except InputError:
        raise
    except (UnicodeError, LookupError) as error:
        raise InputError(f"the text in {file.name} cannot be decoded (see --encoding): {error}") from None
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:  # pyogrio's, pyproj's and shapely's
        raise InputError(f"{file.name} cannot be read: {error}") from None
    frame = _own_columns(pd.concat(frames, ignore_index=True)) if is_xml else frames[0]
    return file.name if titles == chosen else f"{file.name}:{chosen[0]}", frame


def _own_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that KML and GPX always have, and with the attributes in a description."""
    texts = frame.get("description", pd.Series()).dropna().astype(str)
    pairs = [{html.unescape(k).strip(): html.unescape(v) for k, v in _ATTRIBUTE.findall(t)} for t in texts]
    if any(pairs):
        attributes = pd.DataFrame(pairs, texts.index)
        frame = frame.drop(columns=["description", *attributes], errors="ignore").join(attributes)
    if "id" in frame and frame["id"].astype(str).str.fullmatch(_PLACEMARK_ID).all():
        frame = frame.drop(columns="id")
    return frame.drop(columns=_KML_LOOKS, errors="ignore").dropna(axis="columns", how="all")


def _decoded(file: File, source: Path | bytes, **options: str) -> pd.DataFrame:
    """A .cpg file outranks --encoding, which outranks the code page in the .dbf file's header."""
    read_frame = optional("pyogrio", file.name).read_dataframe
    parts = _heads_of_parts(file) if file.suffix in (".shp", ".dbf", ".zip") else {}
    if ".shp" in parts and ".dbf" not in parts:
        warn(f"{file.name} has no .dbf file beside it, and so no ids or weights")
    if ".cpg" in parts or ".dbf" not in parts:
        return read_frame(source, **options)
    file.took_encoding = file.encoding is not None
    frame = read_frame(source, encoding=file.encoding, **options)
    vague = file.encoding is None and parts[".dbf"][_CODE_PAGE_BYTE:] in _VAGUE_CODE_PAGES
    if vague and (raw := _undecoded(frame)):
        return read_frame(source, encoding=guess_encoding(file.name, raw), **options)
    return frame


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
    return heads


def _undecoded(frame: pd.DataFrame) -> bytes:
    """The bytes of any text that GDAL read as Latin-1, as it does when a shapefile names no code page."""
    cells = [*frame.columns, *frame.to_numpy(dtype=object).ravel()]
    text = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    return text.encode("latin-1") if max(text, default="") <= "\xff" else b""

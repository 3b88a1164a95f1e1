"""Layers through GDAL or Arrow: shapefiles, GeoPackages, KML, GPX, Esri JSON, Parquet and the like."""

import dataclasses
import glob
import html
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats.file import File, check_bytes, check_cells
from dadrl_jax.inputs.geodesy import PLANE, System
from dadrl_jax.inputs.notices import tell
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

# GDAL is given only these, since some of its other formats name further files or addresses to fetch.
SUFFIXES = (".shp", ".dbf", ".zip", ".gpkg", ".sqlite", ".gdb", ".fgb", ".kml", ".gpx", ".gml", ".mif")
PARQUET = (".parquet", ".geoparquet", ".pq")
FORMATS = "a shapefile, a GeoPackage, FlatGeobuf, GeoJSON, GeoParquet or KML"
_JSON = (".geojson", ".json", ".topojson")
_ALL = "all"  # as a layer's name: every folder of a KML file
_KML_LOOKS = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_PLACEMARK_ID = r"\D.*\.\d+|ID_\d{5,}"  # as GDAL and ArcGIS number their placemarks
# ArcGIS puts a feature's attributes in its KML description, as an HTML table of names and values.
_ATTRIBUTE = re.compile(r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>", re.I)
_NOUNS = {"LineString": "lines", "Polygon": "polygons"}


def is_layer(file: File) -> bool:
    return file.suffix in (*SUFFIXES, *PARQUET, *_JSON) or file.head.startswith(b"!table")  # MapInfo's .tab


def read(file: File) -> Table:
    return Table.of_stored_frame(*_read_frame(file))


def check_whole(name: str, answer: Any) -> None:
    """Refuse a service's JSON if it says that it was cut short."""
    match answer:
        case {"exceededTransferLimit": True} | {"properties": {"exceededTransferLimit": True}}:
            sign = "exceededTransferLimit"
        case {"remark": str(remark)} if "error" in remark:  # Overpass's
            sign = f"'{remark[:120]}'"
        case {"next": str(page)} | {"next_page_token": str(page)} | {"nextPageToken": str(page)} if page:
            sign = "that a page follows"
        case _:
            return
    raise InputError(f"{name} is only a part of a download, since it says {sign}: fetch the rest")


def _read_frame(file: File) -> tuple[str, Any]:
    """What messages call the chosen layer, and its frame."""
    if file.suffix in PARQUET:
        return file.name, _read_parquet(file)
    pyogrio = optional("pyogrio", file.name)
    optional("geopandas", file.name)
    source: Path | bytes = file.path if file.content is None else file.content
    if is_xml := file.suffix in (".kml", ".gpx"):
        source = re.sub(r"^\s*<\?xml.*?>", "", file.text).encode()  # whatever encoding it had
    elif file.suffix not in SUFFIXES and not file.head.startswith(b"!table"):
        _check_features(file)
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
        problem = f"cannot be decoded (see {flag('encoding')}): {error}"
        raise InputError(f"the text in {file.name} {problem}") from None
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:  # pyogrio's, pyproj's and shapely's
        raise InputError(f"{file.name} cannot be read: {error}") from None
    frame = _own_columns(pd.concat(frames, ignore_index=True)) if is_xml else frames[0]
    return file.name if titles == chosen else f"{file.name}:{chosen[0]}", frame


def _check_features(file: File) -> None:
    """GDAL would take a part of a download for the whole, and pass over a feature whose type is misspelt."""
    check_whole(file.name, file.json)
    match file.json:
        case {"type": "FeatureCollection", "features": list(features)}:
            for row, feature in enumerate(features, 1):
                if not isinstance(feature, dict) or feature.get("type") != "Feature":
                    raise InputError(f'{file.name}: the type of feature {row} is not "Feature"')


def _read_parquet(file: File) -> pd.DataFrame:
    file.refuse_part()
    arrow, parquet = optional("pyarrow", file.name), optional("pyarrow.parquet", file.name)
    try:
        about = parquet.read_metadata(io.BytesIO(file.data))
        check_cells(file.name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_bytes(f"{file.name}, once unpacked,", unpacked)
        library = optional("geopandas", file.name) if b"geo" in (about.metadata or {}) else pd
        frame = library.read_parquet(io.BytesIO(file.data))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{file.name} is not a Parquet file that can be read: {error}") from None
    if frame.index.names == [None] and frame.index.dtype.kind == "i":
        return frame
    # pandas keeps a table's ids, or a matrix's, in its index.
    single = frame.index.nlevels == 1
    names = [name or ("id" if single else f"level {n}") for n, name in enumerate(frame.index.names)]
    return frame.rename_axis(names).reset_index(allow_duplicates=True)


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
    if file.suffix not in (".shp", ".dbf", ".zip"):
        return read_frame(source, **options)
    beside = file.path.parent.glob(f"{glob.escape(file.path.stem)}.???")
    parts = {Path(part).suffix.lower() for part in (file.members() if file.suffix == ".zip" else beside)}
    if ".shp" in parts and ".dbf" not in parts:
        raise InputError(
            f"{file.name} is incomplete: its ids and weights are in a .dbf file, which is missing"
        )
    if ".cpg" in parts or ".dbf" not in parts:
        return read_frame(source, **options)
    file.took_encoding = file.encoding is not None
    frame = read_frame(source, encoding=file.encoding, **options)
    if (
        file.encoding
        or optional("pyogrio", file.name).read_info(source, **options)["encoding"] != "ISO-8859-1"
    ):
        return frame
    # GDAL reads Latin-1 where a shapefile names no code page, so the bytes can be had back.
    cells = [*frame.columns, *frame.to_numpy(dtype=object).ravel()]
    raw = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii()).encode("latin-1")
    return read_frame(source, encoding=file.detect(raw), **options) if raw else frame


@dataclasses.dataclass(frozen=True)
class Layer:
    """A layer whose lines or polygons matter as shapes: roads, or an outline for the map."""

    name: str
    frame: Any  # a GeoDataFrame, indexed by the rows that messages name
    system: System

    @classmethod
    def of(cls, source: Any, label: str, customers: System) -> "Layer":
        """From a `File` or a GeoDataFrame. One that names no system is taken to be in the `customers`'."""
        if isinstance(source, File) and not is_layer(source):
            raise InputError(f"{source.name} is not {FORMATS}")
        name, frame = _read_frame(source) if isinstance(source, File) else (label, source)
        if getattr(frame, "active_geometry_name", None) is None:
            raise InputError(f"{name} has no geometry")
        system = System.named(PLANE if frame.crs is None else frame.crs.to_string())
        # GDAL takes all GeoJSON to be in degrees, whatever its numbers are.
        if system.in_degrees and (np.abs(frame.total_bounds) > [360, 90, 360, 90]).any():
            system = System.named(PLANE)
        if system.name == PLANE != customers.name:
            tell(f"{name} names no coordinate system, so it is in the customers'")
            system = customers
        return cls(name, frame.set_axis(range(1, len(frame) + 1)), system)

    def only(self, *kinds: str) -> "Layer":
        """The features of these kinds of geometry, single or multiple."""
        shapes = self.frame.geometry
        wanted = shapes.geom_type.isin([*kinds, *(f"Multi{kind}" for kind in kinds)]) & ~shapes.is_empty
        nouns = " or ".join(_NOUNS[kind] for kind in kinds)
        if not wanted.any():
            raise InputError(f"{self.name} has no {nouns}")
        if others := int((~wanted).sum()):
            tell(f"{self.name}: only {nouns} are used, which leaves out {counted(others, 'feature')}")
        return dataclasses.replace(self, frame=self.frame[wanted])

    def vertices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every line's or ring's positions end to end, how many each has, and the feature that it is of."""
        shapely = optional("shapely", self.name)
        shapes = self.frame.geometry.to_numpy()
        edges = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        parts, feature = shapely.get_parts(edges, return_index=True)
        xy = shapely.get_coordinates(parts)
        if not np.isfinite(xy).all():
            raise InputError(f"{self.name} has a position that is not a number")
        return xy, shapely.get_num_coordinates(parts), feature

    def error(self, row: int, header: object, problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.frame.index[row]}, column {quoted(header)}: {problem}")

"""KML, as Google Earth and My Maps write it. A KMZ arrives here unpacked."""

import html
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.geojson import table_of_features
from dadrl_jax.inputs.geodesy import LONLAT
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError

_ALL = "all"  # as a folder's name: every placemark
# ArcGIS puts a feature's attributes in its description, as an HTML table of names and values.
_ATTRIBUTE = re.compile(r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>", re.I)


def recognises(file: File) -> bool:
    return file.suffix in (".kml", ".kmz") or (
        b"<kml" in file.head and file.head.lstrip(b"\xef\xbb\xbf \r\n")[:1] == b"<"
    )


def read(file: File) -> Table:
    """The placemarks of one folder. Folders are layers, and may hold quite different things."""
    try:
        root = ElementTree.fromstring(file.text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file.name} is not KML that can be read: {error}") from None
    folders: dict[str, list[Element]] = {}
    for parent in root.iter():
        if found := parent.findall("{*}Placemark"):
            folders.setdefault(parent.findtext("{*}name", "").strip() or "unnamed", []).extend(found)
    if len(folders) > 1:
        folders.setdefault(_ALL, root.findall(".//{*}Placemark"))
    placemarks = folders[file.choose(list(folders), "folder")]
    return table_of_features(
        file.name, list(map(_record, placemarks)), list(map(_geometry, placemarks)), LONLAT
    )


def _record(placemark: Element) -> dict[str, str]:
    description = placemark.findtext("{*}description", "")
    record = {"name": placemark.findtext("{*}name", "")}
    record |= {html.unescape(key): html.unescape(value) for key, value in _ATTRIBUTE.findall(description)}
    if description and len(record) == 1:
        record["description"] = description
    record |= {
        data.get("name", ""): data.findtext("{*}value", "") for data in placemark.findall(".//{*}Data")
    }
    record |= {data.get("name", ""): data.text or "" for data in placemark.findall(".//{*}SimpleData")}
    return {key.strip(): value.strip() for key, value in record.items()}


def _geometry(placemark: Element) -> dict[str, Any] | None:
    """As GeoJSON. An area outranks the point that only carries its label."""
    try:
        if polygons := placemark.findall(".//{*}Polygon"):
            return {"type": "MultiPolygon", "coordinates": list(map(_rings, polygons))}
        if lines := placemark.findall(".//{*}LineString"):
            return {"type": "MultiLineString", "coordinates": list(map(_points, lines))}
        points = [point for element in placemark.findall(".//{*}Point") for point in _points(element)]
    except ValueError:
        return None
    if len(points) > 1:
        return {"type": "MultiPoint", "coordinates": points}
    return {"type": "Point", "coordinates": points[0]} if points else None


def _rings(polygon: Element) -> list[list[list[float]]]:
    sides = "{*}outerBoundaryIs/{*}LinearRing", "{*}innerBoundaryIs/{*}LinearRing"
    return [_points(ring) for side in sides for ring in polygon.findall(side)]


def _points(element: Element) -> list[list[float]]:
    """From "lon,lat,height lon,lat,height"."""
    tuples = re.sub(r"\s*,\s*", ",", element.findtext("{*}coordinates", "")).split()
    return [[float(number) for number in text.split(",")[:2]] for text in tuples]

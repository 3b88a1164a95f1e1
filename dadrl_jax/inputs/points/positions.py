"""Positions in one cell, as WKT, WKB, GeoJSON or "lat, lon"; and angles that take several columns."""

import json
import re

import numpy as np

from dadrl_jax.inputs.geodesy import LONLAT, Positions, centroids, of_geojson
from dadrl_jax.inputs.notices import tell
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.numerals import has_fractions, is_missing, to_degrees
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import fold
from dadrl_jax.support.errors import optional
from dadrl_jax.support.phrases import quoted

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_WKT = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*((?:multi)?(?:point|linestring|polygon)\s*[zm]*\s*(?:\(|empty).*)", re.I | re.S
)
_WKT_POINT = re.compile(rf"\bpoint\s*[zm]*\s*\(\s*({_NUMBER})\s+({_NUMBER})[^(),]*\)\s*$", re.I)
_HEX_WKB = re.compile(r"0[01][0-9A-Fa-f]{40,}")
_GEOJSON = re.compile(r"\s*\{(?=.*\btype\b).*\bcoordinates\b", re.S)
_R_POINT = re.compile(rf"^c\((?:\w+ = )?({_NUMBER}), *(?:\w+ = )?({_NUMBER})[^()]*\)$")
_GPS = re.compile(rf"^([-+]?\d+\.\d+[, ]+[-+]?\d+\.\d+)(?:[, ]+{_NUMBER}){{1,2}}$")
# Decimals are required, so that the "12, 34" of an address is no position. So is a decimal comma's "12,34".
_ANGLE = r"""[-+]?\d+\.\d+\s*°?\s*[NSEW]?|\d+°[\d.\s'′’"”]*[NSEW]"""
_PAIR = re.compile(rf"(?:^|[\s(\[])({_ANGLE})\s*[,;\s]\s*({_ANGLE})\s*[)\]]?\s*$")
# In a column of positions, two whole numbers are one too.
_BARE_PAIR = re.compile(rf"^\s*[(\[]?({_NUMBER})\s*[,;\s]\s*({_NUMBER})[)\]]?\s*$")
_SIDES = {"lon": {"E", "W", "EAST", "WEST"}, "lat": {"N", "S", "NORTH", "SOUTH"}}
_SIGNS = {"degrees": "°", "minutes": "'", "seconds": '"'}


def holds_positions(table: Table, column: int) -> bool:
    """Whether most of the column's values are positions."""
    sample = [_plain(cell) if isinstance(cell, str) else "" for cell in table.sample(column)]
    forms = _GEOJSON.match, _WKT.match, _HEX_WKB.fullmatch, _WKT_POINT.search, _PAIR.search
    return 2 * sum(any(form(cell) for form in forms) for cell in sample) > len(sample)


@np.errstate(over="ignore", invalid="ignore")  # a number such as 1e999 is reported as no position
def read_positions(table: Table, column: int) -> Positions:
    cells = ["" if is_missing(cell) else _plain(str(cell)) for cell in table.cells[:, column]]
    if any(map(_GEOJSON.match, cells)):
        return of_geojson(table.name, list(map(_geometry, cells)), LONLAT)
    texts = [_WKT.match(cell) for cell in cells]
    points = [_WKT_POINT.search(cell) for cell in cells]
    crs = next((f"EPSG:{text[1]}" for text in texts if text and text[1]), None)
    if any(text and not point for text, point in zip(texts, points, strict=True)):
        shapely = optional("shapely", f"{table.name}, which has shapes other than points,")
        return centroids(shapely.from_wkt([text and text[2] for text in texts], on_invalid="ignore"), crs)
    if any(points):
        xy = [point.groups() if point else (np.nan, np.nan) for point in points]
        return Positions(np.array(xy, float), crs)
    if any(map(_HEX_WKB.fullmatch, cells)):
        shapely = optional("shapely", f"{table.name}, which has WKB,")
        shapes = shapely.from_wkb([cell or None for cell in cells], on_invalid="ignore")
        return centroids(shapes, f"EPSG:{srid}" if (srid := shapely.get_srid(shapes).max()) > 0 else None)
    return _pairs(table, column, cells)


def _plain(cell: str) -> str:
    """R's c(x, y) as WKT, and a GPS reading without its height and accuracy."""
    return _GPS.sub(r"\1", _R_POINT.sub(r"POINT (\1 \2)", cell))


def _geometry(cell: str) -> object:
    try:
        return json.loads(cell.replace("'", '"'))  # Python prints a dict with single quotation marks
    except (ValueError, RecursionError):
        return None


def _pairs(table: Table, column: int, cells: list[str]) -> Positions:
    found = [_PAIR.search(cell) or _BARE_PAIR.search(cell) for cell in cells]
    pairs = np.array(
        [[to_degrees(a.lstrip("+")) for a in pair.groups()] if pair else [np.nan] * 2 for pair in found]
    )
    largest = np.nanmax(np.abs(pairs), axis=0, initial=0)
    header, example = fold(table.columns[column]), next(filter(None, found))
    if largest.max() > 360:  # no angles, so x and y
        return Positions(pairs)
    if example[1].rstrip()[-1] in "NSEW":
        latitude_first = example[1].rstrip()[-1] in "NS"
    elif re.search("lat.*l(on|ng)|l(on|ng).*lat|xy", header):
        latitude_first = bool(re.search("lat.*l(on|ng)", header))
    elif largest.max() > 90:
        latitude_first = largest[1] > 90
    else:
        # Web maps and open-data portals put the latitude first. Square brackets come from GeoJSON.
        latitude_first = not example[0].rstrip().endswith("]")
        order = "latitude, longitude" if latitude_first else "longitude, latitude"
        other = "lon_lat" if latitude_first else "lat_lon"
        tell(f"{table.name}: {quoted(example[0].strip())} is {order}, unless the column is headed {other}")
    return Positions(pairs[:, ::-1] if latitude_first else pairs, LONLAT)


def with_whole_angles(table: Table) -> Table:
    """`table` with each angle in its column of degrees, written as 52°13'48"N."""
    found = [parts for axis in _SIDES if len(parts := _parts(table, axis)) > 1]
    if table.geometry is not None or not found or sum("minutes" in parts for parts in found) == 1:
        return table
    cells, kept = table.cells.copy(), np.ones(len(table.columns), bool)
    for parts in found:
        degrees, *others = parts.values()
        rows = zip(*map(table.texts, parts.values()), strict=True)
        cells[:, degrees] = [_angle(dict(zip(parts, row, strict=True))) for row in rows]
        kept[others] = False
    remarks = [f"{table.listing(parts.values())} read as one angle" for parts in found]
    return table.but(cells=cells, remarks=(*table.remarks, *remarks)).only(kept)


def holds_sides(table: Table, column: int, axis: str) -> bool:
    """Whether the column holds only N and S, for "lat", or only E and W, for "lon"."""
    return set() < {str(cell).strip().upper() for cell in table.sample(column)} <= _SIDES[axis]


def _parts(table: Table, axis: str) -> dict[str, int]:
    """The column of each part, degrees first. The minutes follow whole degrees, and the seconds them."""
    named = [column for column, header in enumerate(table.columns) if match_any(header, axis, "hemisphere")]
    sides = [column for column in named if holds_sides(table, column, axis)]
    if not (found := table.best_for(axis, set(named) - set(sides))):
        return {}
    parts = {"degrees": found[0]}
    for part, column in zip(("minutes", "seconds"), range(found[0] + 1, table.width), strict=False):
        if not match(table.columns[column], part) or has_fractions(table.cells[:, column - 1]):
            break
        parts[part] = column
    return parts | {"side": sides[0]} if sides else parts


def _angle(parts: dict[str, str]) -> str:
    if not parts["degrees"][-1:].isdigit():  # a gap or a note, to be reported as it is
        return parts["degrees"]
    side = "" if parts["degrees"].startswith("-") else parts.get("side", "")[:1]
    return "".join(parts[part] + sign for part, sign in _SIGNS.items() if parts.get(part)) + side

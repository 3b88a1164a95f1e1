"""Coordinate systems, and the points that stand for shapes. The usual systems need no library."""

import dataclasses
import json
from typing import Any, NamedTuple

import numpy as np

from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

LONLAT = "lonlat"  # longitude and latitude in WGS 84
PLANE = "plane"  # with no known place on Earth
MAX_DISTORTION = 0.02  # of lengths by a projection; a national grid stays well within this
_AREA_MARGIN = 4  # degrees; countries use one UTM zone well into the next
_SCALE_SAMPLE = 200  # points at which a projection's scale is measured
_SCALE_STEP = 1.0  # metres over which it is measured
_COMPASS = np.array([[0.0, 180.0], [90.0, 270.0]])  # degrees: along a meridian, and along a parallel
_EQUATOR, _ECCENTRICITY = 6_378_137, 0.00669438  # WGS 84's radius in metres, and its eccentricity squared
_LARGEST = 1e300  # JSON's whole numbers may be beyond any float


@dataclasses.dataclass(frozen=True)
class System:
    """`name` is `LONLAT`, `PLANE`, or a text that pyproj knows."""

    name: str
    angular: bool  # its coordinates are angles, on any datum and from any meridian

    @classmethod
    def named(cls, crs: str) -> "System":
        if crs.lower() == PLANE:
            return cls(PLANE, angular=False)
        if crs.upper() in (LONLAT.upper(), "EPSG:4326", "OGC:CRS84"):
            return WGS84
        definition = _definition(crs)
        if definition.is_engineering:  # GeoPackage's "undefined Cartesian", or a building's own grid
            return cls(PLANE, angular=False)
        if not (definition.is_projected or definition.is_geographic):
            raise InputError(f"the coordinate system {definition.name} is neither projected nor geographic")
        # GeoPackage's "undefined geographic" names no datum.
        if definition.equals("EPSG:4326", ignore_axis_order=True) or definition.name.startswith("Undefined"):
            return WGS84
        return cls(definition.to_string(), definition.is_geographic)

    @property
    def title(self) -> str:
        return _definition(self.name).name

    @property
    def unit(self) -> tuple[str, float]:
        """The name of its unit, and that unit in metres or in radians."""
        axis = _definition(self.name).axis_info[0]
        return axis.unit_name, axis.unit_conversion_factor

    @property
    def in_degrees(self) -> bool:
        return self == WGS84 or (self.angular and bool(np.isclose(self.unit[1], np.radians(1))))

    @property
    def like_wgs84(self) -> bool:
        """Whether its angles are degrees from Greenwich and the equator, which a map can take as they are."""
        if self == WGS84 or not self.in_degrees:
            return self == WGS84
        definition = _definition(self.name)
        return definition.prime_meridian.longitude == 0 and not definition.is_derived

    def to(self, target: "System", xy: np.ndarray) -> np.ndarray:
        """`xy` in the `target` system."""
        if self == target:
            return xy
        transformer = _transformer(_definition(self.name), _definition(target.name))
        return np.column_stack(transformer.transform(*xy.T))

    def is_meant_for(self, xy: np.ndarray) -> bool:
        """Whether the middle of `xy` lies in or near the area for which the system was defined."""
        if (area := _definition(self.name).area_of_use) is None:
            return True
        [[lon, lat]] = self.to(WGS84, np.median(xy, axis=0, keepdims=True)).tolist()
        width = (area.east - area.west) % 360 or 360  # the area may cross the antimeridian
        within_longitudes = (lon - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
        return within_longitudes and area.south - _AREA_MARGIN <= lat <= area.north + _AREA_MARGIN

    def scales(self, xy: np.ndarray) -> np.ndarray:
        """A projection's metres to one on the ground, northward and eastward, at some of `xy`.

        They are measured by short steps, because PROJ's own factors take every meridian for Greenwich.
        """
        projected = _definition(self.name)
        angles = projected.geodetic_crs
        projection = _transformer(angles, projected)
        degrees = np.degrees(angles.axis_info[0].unit_conversion_factor)  # in its unit, such as a grad
        sample = xy[:: len(xy) // _SCALE_SAMPLE + 1]
        lon, lat = projection.transform(*sample.T, direction="INVERSE")
        x, y = projection.transform(lon, lat)
        starts = np.broadcast_arrays(lon * degrees, lat * degrees, _COMPASS[..., None], _SCALE_STEP)
        to_lon, to_lat, _ = projected.get_geod().fwd(*map(np.array, starts))
        to_x, to_y = projection.transform(to_lon / degrees, to_lat / degrees)
        with np.errstate(invalid="ignore"):  # a position outside the projection is infinite
            steps = np.hypot(to_x - x, to_y - y) * self.unit[1]
        # Of two opposite steps, the longer may have crossed the map's edge.
        scales = steps.min(axis=1).ravel() / _SCALE_STEP
        if not np.isfinite(scales).all():
            raise InputError(f"the coordinates lie outside {self.title}: check {flag('crs')}")
        return scales

    def ground(self, xy: np.ndarray) -> np.ndarray:
        """[places, 2, 2]: the metres east and north that a unit of x, and one of y, span at `xy`."""
        step = 1e-5 if self.angular else 1.0  # about a metre
        lonlat = self.to(WGS84, xy)
        moves = np.stack([self.to(WGS84, xy + step * axis) - lonlat for axis in np.eye(2)], axis=1)
        latitude = np.radians(lonlat[:, 1])
        bulge = np.sqrt(1 - _ECCENTRICITY * np.sin(latitude) ** 2)
        radii = _EQUATOR * np.column_stack([np.cos(latitude) / bulge, (1 - _ECCENTRICITY) / bulge**3])
        return np.radians((moves + 180) % 360 - 180) * radii[:, None] / step


WGS84 = System(LONLAT, angular=True)


class Positions(NamedTuple):
    xy: np.ndarray  # float64 [rows, 2], NaN where a row has none
    crs: str | None = None
    shapes: np.ndarray | None = None  # Shapely's [rows], where they are not all points


def of_geojson(name: str, geometries: list[Any], crs: str | None) -> Positions:
    """The positions of GeoJSON's geometries. Points need no library."""
    xy = np.full((len(geometries), 2), np.nan)
    for row, geometry in enumerate(geometries):
        match geometry:
            case {"type": "Point", "coordinates": [int() | float() as x, int() | float() as y, *_]}:
                xy[row] = (x, y) if max(abs(x), abs(y)) < _LARGEST else np.nan
            case {"type": str(kind)} if kind != "Point":
                shapely = optional("shapely", f"{name}, which has shapes other than points,")
                shapes = shapely.from_geojson(list(map(json.dumps, geometries)), on_invalid="ignore")
                return centroids(shapes, crs)
    return Positions(xy, crs)


def centroids(shapes: np.ndarray, crs: str | None) -> Positions:
    """A position for each Shapely shape."""
    shapely = optional("shapely", "a file of shapes")
    # The bounds of a point are the point, and NaN for a missing or an empty one.
    bounds = shapely.bounds(shapes)
    if (shapely.get_type_id(shapes) <= shapely.GeometryType.POINT).all():
        return Positions(bounds[:, :2], crs)
    xy = shapely.bounds(shapely.centroid(shapes))[:, :2]
    # A shape with parts near 180° east and near 180° west lies across the antimeridian, not across Greenwich.
    split = (bounds[:, 0] < -90) & (bounds[:, 2] > 90)
    if split.any() and (system := System.named(crs or LONLAT)).angular:
        half = 180 if system.in_degrees else np.pi / system.unit[1]  # of a turn
        are_angles = (np.abs(bounds) <= [half + 1, half / 2] * 2).all(axis=1)
        for row in np.flatnonzero(split & are_angles):
            eastward = shapely.transform(shapes[row], lambda at: at + (at[:, :1] < 0) * [2 * half, 0])
            if np.ptp(eastward.bounds[::2]) < half:
                xy[row] = (eastward.centroid.x + half) % (2 * half) - half, eastward.centroid.y
    return Positions(xy, crs, shapes)


def _transformer(source: Any, target: Any) -> Any:
    pyproj = optional("pyproj", source.name)
    try:
        # Without always_xy, EPSG:4326 and many national grids put the northward axis first.
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"PROJ cannot convert between {source.name} and {target.name}: "
            f"give the positions in another system, or pass {flag('crs', 'plane')}"
        ) from None


def _definition(crs: str) -> Any:
    pyproj = optional("pyproj", f"the coordinate system {quoted(crs)}")
    try:
        return pyproj.CRS("EPSG:4326" if crs == LONLAT else crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{quoted(crs)} is not a coordinate system: give lonlat, plane or an EPSG code"
        ) from None

"""What the coordinates are, degrees or a plane, and the radius in their unit."""

import dataclasses
from typing import Any

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.io.layers import LONLAT, PLANE, gis
from dadrl_jax.io.notices import warn
from dadrl_jax.io.phrases import quoted
from dadrl_jax.io.places import Places
from dadrl_jax.io.radius import Radius

_DEGREES = np.array([360, 90])  # the largest longitude and latitude
_MERCATOR_EDGE = 20_037_509  # metres from Greenwich to the date line
_MAX_DISTORTION = 0.02


@dataclasses.dataclass(frozen=True, kw_only=True)
class Space:
    """Customers and sites in one coordinate system."""

    customer_xy: np.ndarray
    site_xy: np.ndarray
    system: str  # `LONLAT`, `PLANE`, or the name of a projected system

    @property
    def lonlat(self) -> bool:
        return self.system == LONLAT

    @property
    def crs(self) -> str | None:
        return None if self.system in (LONLAT, PLANE) else self.system


def common_space(customers: Places, sites: Places, crs: str | None, radius: Radius | None) -> Space:
    """Both tables in the customers' system: `crs`, or what the table declares, or what its values show."""
    system = _system(crs or customers.crs or _inferred(customers, radius))
    customer_xy = _checked(customers, system)
    if sites is customers:
        return Space(customer_xy=customer_xy, site_xy=customer_xy, system=system)
    theirs = system if sites.crs in (None, customers.crs) else _system(sites.crs)
    site_xy = _checked(sites, theirs)
    if theirs != system:
        if system == PLANE:
            raise InputError(
                f"{sites.table.name} has a coordinate system, but that of {customers.table.name} is unknown: "
                "name it with --crs, as in --crs=EPSG:32633"
            )
        site_xy = _transformed(site_xy, theirs, system)
    if not _overlap(customer_xy, site_xy) and _overlap(customer_xy, site_xy[:, ::-1]):
        raise InputError(
            f"the axes of {sites.table.name} or of {customers.table.name} are swapped: "
            "the sites lie among the customers only with x and y exchanged"
        )
    return Space(customer_xy=customer_xy, site_xy=site_xy, system=system)


def reach_in(space: Space, radius: Radius) -> tuple[float, str]:
    """The radius as `Problem.from_points` takes it, and a phrase on how distances are measured."""
    if space.lonlat:
        if radius.unit is None:
            raise InputError(
                f"the coordinates read as degrees, so the radius needs a unit: --radius={radius}km, "
                f"{radius}m or {radius}mi (or pass --crs=plane if they are not degrees)"
            )
        (west, south), (east, north) = space.customer_xy.min(axis=0), space.customer_xy.max(axis=0)
        region = f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"
        return radius.metres, f"great-circle distances ({region})"
    if space.crs is None:
        return _plane_reach(space, radius)
    projection = _pyproj_crs(space.crs)
    _warn_of_distortion(projection, space.customer_xy)
    axis = projection.axis_info[0]
    reach = radius.metres / axis.unit_conversion_factor if radius.unit else radius.value
    return reach, f"straight-line distances in {projection.name} (unit: {axis.unit_name})"


def _plane_reach(space: Space, radius: Radius) -> tuple[float, str]:
    if np.abs(space.customer_xy[:, 0]).max() > 1e6 and np.abs(space.customer_xy).max() < _MERCATOR_EDGE:
        warn("if these are Web Mercator coordinates, their metres are not ground metres: name the --crs")
    if radius.unit is None:
        return radius.value, "straight-line distances in the coordinates' own unit"
    if radius.metres > np.hypot(*np.ptp(np.vstack([space.customer_xy, space.site_xy]), axis=0)):
        raise InputError(
            f"the coordinates' unit is unknown, and if it is metres, {radius} spans them all: "
            "give a bare radius in their own unit, or name their system with --crs"
        )
    warn("the coordinates' unit is unknown and was taken to be metres; a bare radius is in their own unit")
    return radius.metres, "straight-line distances in metres"


def _inferred(places: Places, radius: Radius | None) -> str:
    """Degrees or a plane, for columns such as x and y that may be either."""
    assert places.xy is not None
    xy, name = places.xy, places.table.name
    in_range = (np.abs(xy) <= _DEGREES).all()
    swapped = radius is not None and (np.abs(xy) <= [90, 180]).all()
    if not (in_range or swapped):
        return PLANE
    if radius is None or radius.unit is None:
        spans_all = radius is not None and radius.value > np.hypot(*np.ptp(xy, axis=0))
        signs = _signs_of_degrees(xy)
        return LONLAT if signs and signs + spans_all > 1 else PLANE
    if not _signs_of_degrees(xy):
        raise InputError(
            f"{name} does not say what its coordinates are: pass --crs=lonlat if they are longitudes and "
            "latitudes, or else give a bare radius in their own unit"
        )
    if places.order_guessed and (np.abs(xy) <= 90).all():
        raise InputError(
            f"{name} has no header to say which column is the longitude: pass it as --x, with --y"
        )
    warn(f"x and y in {name} were taken to be longitude and latitude, in that order (--crs=lonlat says so)")
    return LONLAT


def _signs_of_degrees(xy: np.ndarray) -> int:
    """Real positions have many decimals and lie far from zero. Made-up ones are round, or start at zero."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    if (xy % 0.5 == 0).all() or np.abs(xy).max() <= 1:
        return 0
    margin = (high - low).max() / 2
    return int((xy.round(2) != xy).any()) + int(((low > margin) | (high < -margin)).any())


def _system(crs: str) -> str:
    """`LONLAT`, `PLANE`, or a projected system's name."""
    if crs.lower() in (LONLAT, PLANE):
        return crs.lower()
    if crs.upper() in ("EPSG:4326", "OGC:CRS84"):  # the usual ones need no library
        return LONLAT
    system = _pyproj_crs(crs)
    if system.is_projected:
        return system.to_string()
    if system.is_engineering:  # GeoPackage's "undefined Cartesian", or a building's own grid
        return PLANE
    if system.is_geographic and np.isclose(system.axis_info[0].unit_conversion_factor, np.radians(1)):
        return LONLAT
    raise InputError(f"the coordinate system {system.name} is neither projected nor in degrees")


def _checked(places: Places, system: str) -> np.ndarray:
    """The positions, which must be within range if they are degrees."""
    assert places.xy is not None
    if system == LONLAT and len(rows := np.flatnonzero(~places.xy.any(axis=1))):
        warn(
            f"{places.table.name}, row {places.table.rows[rows[0]]}: 0, 0 often stands for a missing position"
        )
    outside = np.abs(places.xy) > _DEGREES
    if system != LONLAT or not outside.any():
        return places.xy
    row, axis = np.argwhere(outside)[0]
    advice = "if these are projected coordinates, pass --crs=plane or their EPSG code"
    if (np.abs(places.xy[:, ::-1]) <= _DEGREES).all():
        advice = "the axes look swapped, since x must be the longitude and y the latitude"
    column = places.xy_columns[axis] if places.xy_columns else None
    raise places.table.error(
        row, column, f"{places.xy[row, axis]:.12g} is not a {('longitude', 'latitude')[axis]}; {advice}"
    )


def _overlap(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two sets of points come within the larger one's width of each other."""
    gap = np.maximum(ours.min(axis=0) - theirs.max(axis=0), theirs.min(axis=0) - ours.max(axis=0)).max()
    return bool(gap <= max(np.ptp(ours, axis=0).max(), np.ptp(theirs, axis=0).max()))


def _pyproj_crs(crs: str) -> Any:
    pyproj = gis("pyproj", f"the coordinate system {quoted(crs)}")
    try:
        return pyproj.CRS("EPSG:4326" if crs == LONLAT else crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{quoted(crs)} is not a coordinate system: give lonlat, plane or an EPSG code"
        ) from None


def _transformed(xy: np.ndarray, source: str, target: str) -> np.ndarray:
    if source == PLANE:
        raise InputError("the sites are in an unknown plane, and the customers are not")
    systems = _pyproj_crs(source), _pyproj_crs(target)
    # Without always_xy, EPSG:4326 and many national grids put the northward axis first.
    transformer = gis("pyproj", source).Transformer.from_crs(*systems, always_xy=True)
    return np.column_stack(transformer.transform(*xy.T))


def _warn_of_distortion(projection: Any, xy: np.ndarray) -> None:
    forward = gis("pyproj", projection.name).Proj(projection)
    factors = forward.get_factors(*forward(*xy[:: len(xy) // 200 + 1].T, inverse=True))
    scales = np.concatenate([factors.meridional_scale, factors.parallel_scale])
    worst = scales[np.abs(scales - 1).argmax()]
    web = "Pseudo-Mercator" in projection.name or "Web_Mercator" in projection.name
    if not np.isfinite(worst):
        raise InputError(f"the coordinates lie outside {projection.name}: check --crs")
    if web or abs(worst - 1) > _MAX_DISTORTION:
        warn(
            f"{'Web Mercator' if web else projection.name} metres are not ground metres: "
            f"a metre on the ground is up to {worst:.2f} of them here. "
            "Use longitudes and latitudes, or a local projection"
        )

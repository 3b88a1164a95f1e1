"""Straight lines, on the sphere or in a plane."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.geodesy import MAX_DISTORTION, PLANE, WGS84
from dadrl_jax.inputs.notices import TAKEN_AS_METRES, warn
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.problem import units
from dadrl_jax.problem.travel import BetweenPoints, Reach, Travel
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError

_MERCATOR_EDGE = 20_037_509  # metres from Greenwich to the date line


@dataclasses.dataclass(frozen=True, kw_only=True)
class StraightLines(BetweenPoints):
    """Between the places of a file, in the unit of the radius. Without one, in the coordinates' own."""

    metres: float = 1.0  # in a unit of plane coordinates
    map_scale: float = 1.0  # the user's coordinates to a metre, where only the positions here are degrees

    def drawn_radius(self, reach: Reach) -> Reach:
        return self._own(reach) * self.map_scale

    def moved(self, site_xy: np.ndarray | None, customer_xy: np.ndarray | None, lonlat: bool) -> Travel:
        return Travel.moved(self, site_xy, customer_xy, lonlat)  # new positions may be in another system

    def _own(self, reach: Reach) -> Reach:
        return reach if self.unit is None else units.convert(reach, self.unit, "m") / self.metres


def straight_lines(space: Space, site_xy: np.ndarray, radius: Radius) -> StraightLines:
    """How the distances in `space` are measured, if `radius` suits it."""
    if radius.is_time:
        raise InputError(
            f"a radius of {radius} needs travel times: pass --roads, or a table with --distances"
        )
    lines = StraightLines(site_xy=site_xy, customer_xy=space.customer_xy, unit=radius.unit, description="")
    if space.system.angular:
        return _on_sphere(lines, radius)
    return _in_plane(lines, radius) if space.system.name == PLANE else _projected(lines, space)


def _on_sphere(lines: StraightLines, radius: Radius) -> StraightLines:
    if radius.unit is None and not radius.is_none:
        bare = radius.column + ":" if radius.column else str(radius)
        raise InputError(
            f"the coordinates read as degrees, so the radius needs a unit: --radius={bare}km, "
            f"{bare}m or {bare}mi (or pass --crs=plane if they are not degrees)"
        )
    (west, south), (east, north) = lines.customer_xy.min(axis=0), lines.customer_xy.max(axis=0)
    region = f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"
    description = f"great-circle distances ({region})"
    return dataclasses.replace(lines, on_sphere=True, unit=radius.unit or "km", description=description)


def _in_plane(lines: StraightLines, radius: Radius) -> StraightLines:
    xy = lines.customer_xy
    if np.abs(xy[:, 0]).max() > 1e6 and np.abs(xy).max() < _MERCATOR_EDGE:
        warn("if these are Web Mercator coordinates, their metres are not ground metres: name the --crs")
    if radius.unit is None:
        return dataclasses.replace(lines, description="straight-line distances in the coordinates' own unit")
    span = np.hypot(*np.ptp(np.vstack([xy, lines.site_xy]), axis=0))
    if units.convert(radius.value or 0.0, radius.unit, "m") > span and not radius.is_none:
        raise InputError(
            f"the coordinates' unit is unknown, and if it is metres, {radius} spans them all: "
            "give a bare radius in their own unit, or name their system with --crs"
        )
    warn(TAKEN_AS_METRES)
    return dataclasses.replace(lines, description="straight-line distances in metres")


def _projected(lines: StraightLines, space: Space) -> StraightLines:
    """In the projection's plane, unless that distorts a radius with a unit: then on the ground."""
    system = space.system
    unit_name, metres = system.unit
    scales = system.scales(lines.customer_xy)
    worst = scales[np.abs(scales - 1).argmax()]
    web = "Pseudo-Mercator" in system.title or "Web_Mercator" in system.title
    distorts = web or abs(worst - 1) > MAX_DISTORTION
    if distorts and lines.unit is not None:
        return dataclasses.replace(
            lines,
            site_xy=system.to(WGS84, lines.site_xy),
            customer_xy=system.to(WGS84, lines.customer_xy),
            on_sphere=True,
            map_scale=float(np.median(scales)) / metres,
            description=f"great-circle distances on the ground, since {system.title} distorts them",
        )
    if distorts:
        warn(
            f"{'Web Mercator' if web else system.title} metres are not ground metres: "
            "a metre on the ground is "
            f"up to {worst:.2f} of them here. A radius with a unit, such as 800m, is measured on the ground"
        )
    description = f"straight-line distances in {system.title} (unit: {unit_name})"
    return dataclasses.replace(lines, metres=metres, description=description)


def in_coordinates(distance: Radius, space: Space | None, flag: str) -> float:
    """A straight-line `distance` in the coordinates' unit, or in metres among degrees."""
    if space is None:
        raise InputError(f"{flag} needs the places' coordinates: add them with --demand and --sites")
    if distance.is_time or (space.system.angular and distance.unit is None):
        raise InputError(f"{flag} takes a length with its unit, as in 2km, and not {distance}")
    assert distance.value is not None
    lines = straight_lines(space, space.customer_xy, Radius.none(distance.unit))
    return float(lines.drawn_radius(distance.value))

"""Straight lines, on the sphere or in a plane."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.geodesy import MAX_DISTORTION, PLANE, WGS84
from dadrl_jax.inputs.notices import ask
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.problem import units
from dadrl_jax.problem.travel import BetweenPoints, Reach, Travel
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag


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
            f"a radius of {radius} needs travel times: pass {flag('roads')}, or a table with "
            f"{flag('distances')}"
        )
    lines = StraightLines(site_xy=site_xy, customer_xy=space.customer_xy, unit=radius.unit, description="")
    if space.system.angular:
        return _on_sphere(lines, radius)
    return _in_plane(lines, space) if space.system.name == PLANE else _projected(lines, space, radius)


def _on_sphere(lines: StraightLines, radius: Radius) -> StraightLines:
    if radius.unit is None and not radius.is_none:
        bare = radius.column + ":" if radius.column else str(radius)
        ask(
            f"the coordinates are degrees, so the radius needs a unit: {flag('radius', bare + 'km')}, "
            f"{bare}m or {bare}mi (or pass {flag('crs', PLANE)} if they are not degrees)"
        )
    (west, south), (east, north) = lines.customer_xy.min(axis=0), lines.customer_xy.max(axis=0)
    region = f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"
    description = f"great-circle distances ({region})"
    return dataclasses.replace(lines, on_sphere=True, unit=radius.unit or "km", description=description)


def _in_plane(lines: StraightLines, space: Space) -> StraightLines:
    if lines.unit is None:
        return dataclasses.replace(lines, description="straight-line distances in the coordinates' own unit")
    metres = space.metres_in_plane()
    return dataclasses.replace(
        lines, metres=metres, description=f"straight-line distances (unit: {metres:g} m)"
    )


def _projected(lines: StraightLines, space: Space, radius: Radius) -> StraightLines:
    """In the projection's plane, unless that distorts lengths: then on the ground."""
    system = space.system
    unit_name, metres = system.unit
    scales = system.scales(lines.customer_xy)
    worst = scales[np.abs(scales - 1).argmax()]
    web = "Pseudo-Mercator" in system.title or "Web_Mercator" in system.title
    distorts = web or abs(worst - 1) > MAX_DISTORTION
    if distorts and (lines.unit is not None or radius.is_none):
        return dataclasses.replace(
            lines,
            site_xy=system.to(WGS84, lines.site_xy),
            customer_xy=system.to(WGS84, lines.customer_xy),
            on_sphere=True,
            unit=lines.unit or "km",
            map_scale=float(np.median(scales)) / metres,
            description=f"great-circle distances on the ground, since {system.title} distorts them",
        )
    if distorts:
        ask(
            f"a metre on the ground is up to {worst:.2f} metres of {system.title} here: give the radius a "
            f"unit, as in 800m, to measure it on the ground, or pass {flag('crs', PLANE)} to measure it on "
            "the map"
        )
    description = f"straight-line distances in {system.title} (unit: {unit_name})"
    return dataclasses.replace(lines, metres=metres, description=description)


def in_coordinates(distance: Radius, space: Space | None, keyword: str) -> float:
    """A straight-line `distance` in the coordinates' unit, or in metres among degrees."""
    if space is None:
        advice = f"add them with {flag('demand')} and {flag('sites')}"
        raise InputError(f"{flag(keyword)} needs the places' coordinates: {advice}")
    if distance.is_time or (space.system.angular and distance.unit is None):
        raise InputError(f"{flag(keyword)} takes a length with its unit, as in 2km, and not {distance}")
    assert distance.value is not None
    return float(straight_lines(space, space.customer_xy, distance).drawn_radius(distance.value))

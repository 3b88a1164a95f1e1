"""The geometry and the colours that the picture and the page of a plan share."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.game.coverage import EARTH_RADIUS
from dadrl_jax.game.problem import Problem

# From Okabe and Ito's palette, which stays distinct under colour blindness.
COVERED = "#0072b2"
DROPPED = "#d55e00"
CROWDED = "#e69f00"
UNCOVERED = "#b0b6bd"
INK = "#1c2733"

_BEARINGS = np.linspace(0, 2 * np.pi, 73)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    """Positions in the problem's own coordinates, with longitudes made continuous at the date line."""

    customers: np.ndarray  # [customers, 2]
    facilities: np.ndarray  # [facilities, 2]
    outlines: np.ndarray  # [facilities, points, 2], the edge of each one's reach; none for a distance table
    aspect: float  # the length of a unit of y, in units of x


def require_coordinates(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the customers and of the sites."""
    if problem.customer_xy is None or problem.site_xy is None:
        raise InputError(
            "a map needs coordinates, and a distance table has none: add them with --demand and --sites"
        )
    return problem.customer_xy, problem.site_xy


def scene_of(problem: Problem, sites: Sequence[int]) -> Scene:
    """The customers, and the facilities at `sites`."""
    customers, candidates = require_coordinates(problem)
    facilities = candidates[list(sites)]
    aspect = 1.0
    if problem.lonlat:
        customers, facilities = np.split(_unwrapped(np.vstack([customers, facilities])), [len(customers)])
        aspect = 1 / max(np.cos(np.radians(np.median(customers[:, 1]))), 0.05)
    if problem.radius is None:
        outlines = np.zeros((0, len(_BEARINGS), 2))
    elif problem.lonlat:
        outlines = _circles_on_sphere(facilities, min(problem.radius / EARTH_RADIUS, np.pi))
    else:
        circle = np.column_stack([np.sin(_BEARINGS), np.cos(_BEARINGS)])
        outlines = facilities[:, None] + problem.radius * circle
    return Scene(customers=customers, facilities=facilities, outlines=outlines, aspect=aspect)


def _unwrapped(lonlat: np.ndarray) -> np.ndarray:
    """Longitudes from 0 to 360 where that keeps a region such as Fiji in one piece."""
    eastward = lonlat[:, 0] % 360
    narrower = np.ptp(eastward) < np.ptp(lonlat[:, 0]) - 90
    return np.column_stack([eastward, lonlat[:, 1]]) if narrower else lonlat


def _circles_on_sphere(centres: np.ndarray, angle: float) -> np.ndarray:
    lon, lat = np.radians(centres).T[:, :, None]
    sine = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(_BEARINGS)
    east = np.arctan2(np.sin(_BEARINGS) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine)
    return np.degrees(np.stack([lon + east, np.arcsin(np.clip(sine, -1, 1))], axis=-1))

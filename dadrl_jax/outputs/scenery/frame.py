"""The part of the world that a map shows, and its coordinates."""

import dataclasses

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.geodesy import LONLAT, PLANE, WGS84, System
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.coverage import EARTH_RADIUS

_METRES_IN_A_DEGREE = EARTH_RADIUS * np.pi / 180
_LEAST_COSINE = 0.05  # of the latitude, so that a map of a pole keeps some width


@dataclasses.dataclass(frozen=True, kw_only=True)
class Frame:
    """A square around the places, in the problem's own coordinates."""

    system: System
    centre: np.ndarray  # [2]
    side: float  # in units of y
    aspect: float  # the length of a unit of y, in units of x
    metres: float | None  # in a unit of y, where that is known

    @classmethod
    def around(cls, problem: Problem, xy: np.ndarray) -> "Frame":
        labelled = problem if isinstance(problem, LabelledProblem) else None
        system = System.named((labelled and labelled.crs) or (LONLAT if problem.lonlat else PLANE))
        aspect, metres = 1.0, None
        if problem.lonlat:
            xy = _unwrapped(xy)
            aspect = 1 / max(np.cos(np.radians(np.median(xy[:, 1]))), _LEAST_COSINE)
            metres = _METRES_IN_A_DEGREE
        elif system.name != PLANE:
            metres = system.unit[1] / float(np.median(system.scales(xy)))
        elif (
            labelled and labelled._travel and labelled._travel.in_place and labelled._radius.unit
        ):  # taken to be metres
            metres = 1.0
        low, high = xy.min(axis=0), xy.max(axis=0)
        side = float(((high - low) / [aspect, 1]).max())
        return cls(system=system, centre=(low + high) / 2, side=side, aspect=aspect, metres=metres)

    def box(self, sides: float) -> np.ndarray:
        """The corners [2, 2] of a square `sides` times as wide."""
        half = sides * self.side / 2 * np.array([self.aspect, 1])
        return np.array([self.centre - half, self.centre + half])

    def continuous(self, xy: np.ndarray) -> np.ndarray:
        """`xy`, with longitudes on the frame's side of the date line."""
        if not self.system.angular:
            return xy
        turns = np.round((xy[..., :1] - self.centre[0]) / 360)
        return xy - turns * [360, 0]

    def continuous_line(self, line: np.ndarray) -> np.ndarray:
        """As `continuous`, but all of a line moves together."""
        middle = line.mean(axis=0)
        return line + (self.continuous(middle) - middle)

    def from_degrees(self, lonlat: np.ndarray) -> np.ndarray:
        return self.continuous(WGS84.to(self.system, lonlat))


def _unwrapped(lonlat: np.ndarray) -> np.ndarray:
    """Longitudes from 0 to 360 where that keeps a region such as Fiji in one piece."""
    eastward = lonlat[:, 0] % 360
    narrower = np.ptp(eastward) < np.ptp(lonlat[:, 0]) - 90
    return np.column_stack([eastward, lonlat[:, 1]]) if narrower else lonlat

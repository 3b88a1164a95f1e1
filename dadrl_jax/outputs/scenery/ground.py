"""The ground of a map: its frame and scale, the streets, and coasts and borders from Natural Earth."""

import dataclasses
import math
from collections.abc import Sequence
from importlib import resources

import numpy as np
import pandas as pd

from dadrl_jax.inputs.geodesy import LONLAT, PLANE, WGS84, System
from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.travel import EARTH_RADIUS, Reach
from dadrl_jax.support.versions import upgraded

_METRES_IN_A_DEGREE = EARTH_RADIUS * np.pi / 180
_LEAST_COSINE = 0.05  # of the latitude, so that a map of a pole keeps some width

CREDIT = "Made with Natural Earth"
_LEAST_LAND_SIDE = (
    15_000  # metres; the coasts are true to about a kilometre, which would mislead on a smaller map
)
_LAND_MARGIN = 4  # frames across, so that a wide screen shows no edge
_STEPS = 2000  # across the frame, to which the coasts are thinned
_EDGE_POINTS = 9  # along each side of a projected box, to find its extent in degrees

_STREET_MARGIN = 2.5  # frames across
_MAX_LINES = 200_000  # a browser strokes this many in a few tenths of a second
_PIECES = 300  # across the frame; a longer segment is cut, so that a reach can end partway along it
_FINEST = 2**15  # cells across the frame; the grid is halved until few enough lines remain
_LEAST_SIDE = 1000  # metres, shown around places that all but coincide


@dataclasses.dataclass(frozen=True, kw_only=True)
class Frame:
    """A square around the places, in the problem's own coordinates."""

    system: System
    centre: np.ndarray  # [2]
    side: float  # in units of y
    extent: np.ndarray  # [2]: the places' width and height
    aspect: float  # the length of a unit of y, in units of x
    metres: float | None  # in a unit of y, where that is known

    @classmethod
    def around(cls, problem: Problem, xy: np.ndarray) -> "Frame":
        system = System.named(origin_of(problem).crs or (LONLAT if problem.lonlat else PLANE))
        aspect, metres = 1.0, None
        if problem.lonlat:
            xy = _unwrapped(xy)
            aspect = 1 / max(np.cos(np.radians(np.median(xy[:, 1]))), _LEAST_COSINE)
            metres = _METRES_IN_A_DEGREE
        elif system.name != PLANE:
            metres = system.unit[1] / float(np.median(system.scales(xy)))
        elif (
            problem._travel and problem._travel.in_place and problem.labels.radius.unit
        ):  # taken to be metres
            metres = 1.0
        low, high = xy.min(axis=0), xy.max(axis=0)
        side = float(((high - low) / [aspect, 1]).max())
        return cls(
            system=system, centre=(low + high) / 2, side=side, extent=high - low, aspect=aspect, metres=metres
        )

    @property
    def corners(self) -> np.ndarray:
        """[2, 2]: of the box around the places."""
        return self.centre + np.outer([-0.5, 0.5], self.extent)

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


def land_around(frame: Frame) -> list[np.ndarray] | None:
    """The countries' rings near `frame`, or None where it has no place on Earth or is too small."""
    if frame.system.name == PLANE or frame.side * (frame.metres or 0) < _LEAST_LAND_SIDE:
        return None
    box = _box_in_degrees(frame)
    if box is None:
        return None
    step = (box[1, 1] - box[0, 1]) / _LAND_MARGIN / _STEPS
    lonlat, starts = _world()
    lows, highs = np.minimum.reduceat(lonlat, starts[:-1]), np.maximum.reduceat(lonlat, starts[:-1])
    rings = []
    for turn in np.array([[-360, 0], [0, 0], [360, 0]]):
        for index in np.flatnonzero(((lows + turn < box[1]) & (highs + turn > box[0])).all(axis=1)):
            ring = thinned((lonlat[starts[index] : starts[index + 1]] + turn).clip(*box), step)
            rings.append(ring if frame.system.angular else WGS84.to(frame.system, ring))
    return [ring for ring in rings if len(ring) > 3 and np.isfinite(ring).all()]


def thinned(line: np.ndarray, step: float) -> np.ndarray:
    """`line` without the inner vertices that share a cell of side `step` with the one before."""
    cells = np.floor(line / step)
    kept = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
    kept[-1] = True
    return line[kept]


def _box_in_degrees(frame: Frame) -> np.ndarray | None:
    """None for a projected frame that is too wide for its projection."""
    box = frame.box(_LAND_MARGIN)
    if frame.system.angular:
        return box.clip([frame.centre[0] - 180, -90], [frame.centre[0] + 180, 90])
    across, up = np.linspace(box[0], box[1], _EDGE_POINTS).T
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    lonlat = frame.system.to(WGS84, grid)
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(lonlat) or np.ptp(lonlat[:, 0]) > 180:
        return None
    return np.array([lonlat.min(axis=0), lonlat.max(axis=0)])


def _world() -> tuple[np.ndarray, np.ndarray]:
    """Every ring's positions end to end, and where each starts."""
    path = resources.files("dadrl_jax.outputs.scenery").joinpath("land.npz")
    with path.open("rb") as file, np.load(file) as stored:
        upgraded("land", {"format_version": int(stored["format_version"])}, path)
        return np.cumsum(stored["steps"].T, axis=0) * stored["scale"] + stored["origin"], stored["starts"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Streets:
    lines: np.ndarray  # [lines, 2 ends, 2]
    major: np.ndarray  # bool [lines]
    reached: np.ndarray  # bool [facilities, lines]


def streets_of(travel: AlongRoads, reaches: Reach, sites: Sequence[int], frame: Frame) -> Streets:
    metres = frame.metres or 1.0
    frame = dataclasses.replace(frame, side=max(frame.side, _LEAST_SIDE / metres if frame.metres else 1e-9))
    roads = travel.roads
    xy = frame.from_degrees(roads.xy) if roads.on_sphere else roads.xy
    low, high = frame.box(_STREET_MARGIN)
    tails, heads = xy[roads.ends.T]
    shown = np.flatnonzero(
        ((np.maximum(tails, heads) >= low) & (np.minimum(tails, heads) <= high)).all(axis=1)
    )
    piece_of, shares = roads.take(shown).pieces(frame.side * metres / _PIECES)
    segment = shown[piece_of]
    lines = tails[segment, None] + shares[..., None] * (heads - tails)[segment, None]
    kept, lines = _few_enough(lines, frame)
    segment, middles = segment[kept], shares[kept].mean(axis=1)

    reached = np.zeros((len(sites), len(lines)), bool)
    # Where each customer has a radius of their own, a facility has no one reach to draw.
    if np.shape(reaches)[1:] in ((), (1,)) and np.isfinite(reaches).all():
        limits = np.broadcast_to(reaches, (len(travel.site_nodes), 1))[:, 0]
        for row, site in enumerate(sites):
            reached[row] = travel.reaches(site, limits[site], segment, middles)
    return Streets(lines=lines, major=roads.major[segment], reached=reached)


def _few_enough(lines: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Some of the `lines`, and their ends on a grid on which the others are points or repeat them."""
    kept = np.arange(len(lines))
    cell = frame.side / _FINEST * np.array([frame.aspect, 1])
    while len(kept) > _MAX_LINES:
        cell = 2 * cell
        cells = np.floor((lines - frame.centre) / cell)
        ends = np.sort(pd.factorize((cells @ [1, 1j]).ravel())[0].reshape(-1, 2), axis=1)
        needed = (ends[:, 0] != ends[:, 1]) & ~pd.Index(ends @ [ends.size, 1]).duplicated()
        kept, lines = kept[needed], (cells[needed] + 0.5) * cell + frame.centre
    return kept, lines


def scale_bar(most: float, metres: float | None) -> tuple[float, str]:
    """A round length of at most `most` units of `metres` each, in those units, and its label."""
    limit = most * (metres or 1)
    power = 10 ** math.floor(math.log10(limit))
    length = power * max(step for step in (1, 2, 5) if step * power <= limit * (1 + 1e-9))
    if metres is None:
        return length, f"{length:,.10g}"
    return length / metres, f"{length / 1000:,.10g} km" if length >= 1000 else f"{length:.10g} m"

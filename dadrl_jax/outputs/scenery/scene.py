"""The geometry that the picture and the page of a plan share."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.model.coverage import EARTH_RADIUS
from dadrl_jax.model.travel import Reach
from dadrl_jax.outputs.scenery import land
from dadrl_jax.outputs.scenery.frame import Frame
from dadrl_jax.outputs.scenery.streets import Streets, streets_of
from dadrl_jax.support.errors import InputError

_BEARINGS = np.linspace(0, 2 * np.pi, 73)
_OUTLINE_STEPS = 5000  # across the frame, to which the user's outline is thinned
_OSM_CREDIT = "© OpenStreetMap contributors"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    """Positions in the problem's own coordinates, with longitudes made continuous at the date line."""

    frame: Frame
    customers: np.ndarray  # [customers, 2]
    facilities: np.ndarray  # [facilities, 2]
    circles: np.ndarray  # [facilities, points, 2], the edge of each one's reach; none where it is no circle
    streets: Streets | None = None
    land: Sequence[np.ndarray] | None = None  # rings; all else is then sea, or outside the user's outline
    borders: Sequence[np.ndarray] = ()  # lines
    credit: str = ""


def require_coordinates(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the customers and of the sites."""
    if problem.customer_xy is None or problem.site_xy is None:
        raise InputError(
            "a map needs coordinates, and a distance table has none: add them with --demand and --sites"
        )
    return problem.customer_xy, problem.site_xy


def scene_of(problem: Problem, sites: Sequence[int]) -> Scene:
    """The customers, the facilities at `sites`, and what lies under them."""
    customers, candidates = require_coordinates(problem)
    frame = Frame.around(problem, np.vstack([customers, candidates[list(sites)]]))
    facilities = frame.continuous(candidates[list(sites)])
    scene = Scene(
        frame=frame,
        customers=frame.continuous(customers),
        facilities=facilities,
        circles=_circles(problem, sites, facilities),
    )
    if isinstance(problem, LabelledProblem):
        scene = _with_own_background(scene, problem, sites)
    if scene.streets or scene.land or scene.borders:
        return scene
    countries = land.land_around(frame)
    return dataclasses.replace(scene, land=countries, credit=land.CREDIT) if countries else scene


def _with_own_background(scene: Scene, problem: LabelledProblem, sites: Sequence[int]) -> Scene:
    frame, travel, outline = scene.frame, problem._travel, problem._outline
    if isinstance(travel, AlongRoads):
        streets = streets_of(travel, problem._reaches, sites, frame)
        scene = dataclasses.replace(scene, streets=streets, credit=_OSM_CREDIT * travel.roads.from_osm)
    if outline is None:
        return scene
    step = (frame.side or 1e-3) / _OUTLINE_STEPS
    rings, lines = (
        [land.thinned(frame.continuous_line(part), step) for part in parts]
        for parts in (outline.rings, outline.lines)
    )
    return dataclasses.replace(scene, land=rings or None, borders=lines)


def _circles(problem: Problem, sites: Sequence[int], centres: np.ndarray) -> np.ndarray:
    radii: Reach | None = problem.radius
    if problem._travel is not None and np.isfinite(problem._reaches).all():
        radii = problem._travel.drawn_radius(problem._reaches)
    if radii is None or np.shape(radii)[1:] not in ((), (1,)):  # or each customer has their own
        return np.zeros((0, len(_BEARINGS), 2))
    own = np.broadcast_to(radii, (problem.num_sites, 1))[list(sites)]
    if problem.lonlat:
        return _circles_on_sphere(centres, np.minimum(own / EARTH_RADIUS, np.pi))
    return centres[:, None] + own[..., None] * np.column_stack([np.sin(_BEARINGS), np.cos(_BEARINGS)])


def _circles_on_sphere(centres: np.ndarray, angle: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(centres).T[:, :, None]
    sine = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(_BEARINGS)
    east = np.arctan2(np.sin(_BEARINGS) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine)
    return np.degrees(np.stack([lon + east, np.arcsin(np.clip(sine, -1, 1))], axis=-1))

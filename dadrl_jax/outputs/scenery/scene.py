"""The geometry that the picture and the page of a plan share."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.points.space import shapes_in
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.zones import NONE
from dadrl_jax.outputs.details import threat_details
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.scenery import ground
from dadrl_jax.outputs.scenery.ground import Frame, Streets, streets_of
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.travel import EARTH_RADIUS, Reach
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag

_BEARINGS = np.linspace(0, 2 * np.pi, 73)
_OUTLINE_STEPS = 5000  # across the frame, to which the user's outline is thinned
_SHAPE_STEPS = 2000  # likewise for polygons, of which there may be many
_MOST_POLYGONS = 30_000  # more are each under a few pixels, and are drawn as points
_MOST_DISTRICTS = 200  # that are named; a map has room for fewer
_OSM_CREDIT = "© OpenStreetMap contributors"

# The words of the legend.
ROLES = {
    "plain": "Facility",
    "kept": "Existing facility",
    "new": "New facility",
    "safe": "Protected facility",
    "closed": "Closed facility",
    "lost": "Lost facility",
    "rival": "The rival's site",
}


class Rings(NamedTuple):
    """Outer rings run anticlockwise, and holes clockwise."""

    rings: list[np.ndarray]
    owner: np.ndarray  # int [rings]: the shape that each is of


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    """Positions in the problem's own coordinates, with longitudes made continuous at the date line."""

    frame: Frame
    customers: np.ndarray  # [customers, 2]
    facilities: np.ndarray  # [facilities, 2]
    circles: np.ndarray  # [facilities, points, 2], the edge of each one's reach; none where it is no circle
    streets: Streets | None = None
    land: Sequence[np.ndarray] | None = None  # rings; all else is then sea
    areas: Sequence[np.ndarray] = ()  # rings of the user's outline
    polygons: Rings | None = None  # of the customers, where they are polygons
    borders: Sequence[np.ndarray] = ()  # lines
    credit: str = ""
    districts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # where each name goes


def require_coordinates(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the customers and of the sites."""
    if problem.customer_xy is None or problem.site_xy is None:
        raise InputError(
            "a map needs coordinates, and a distance table has none: "
            f"add them with {flag('demand')} and {flag('sites')}"
        )
    return problem.customer_xy, problem.site_xy


def frame_of(outcomes: Iterable[Outcome]) -> Frame:
    """Around the demand and the sites that are new or lost. A remote station must not shrink the map."""
    points = []
    for outcome in outcomes:
        customers, sites = require_coordinates(problem := outcome.problem)
        changed = [site for site, role in roles_of(outcome).items() if role not in ("kept", "closed", "safe")]
        has_demand = problem.weights > 0
        points += [customers[has_demand] if has_demand.sum() > 1 else customers]
        points += [sites[changed + outcome.solution.fortified + outcome.solution.attack]]
    return Frame.around(problem, np.vstack(points))


def scene_of(problem: Problem, sites: Sequence[int], frame: Frame) -> Scene:
    """The customers, the facilities at `sites`, and what lies under them."""
    customers, candidates = require_coordinates(problem)
    facilities = frame.continuous(candidates[list(sites)])
    scene = Scene(
        frame=frame,
        customers=frame.continuous(customers),
        facilities=facilities,
        circles=_circles(problem, sites, facilities),
        districts=_district_places(problem, frame),
    )
    scene = _with_own_shapes(scene, problem)
    if isinstance(travel := problem._travel, AlongRoads):
        streets = streets_of(travel, problem._reaches, sites, frame)
        scene = dataclasses.replace(scene, streets=streets, credit=_OSM_CREDIT * travel.roads.from_osm)
    if scene.streets or origin_of(problem).outline:
        return scene
    countries = ground.land_around(frame)
    return dataclasses.replace(scene, land=countries, credit=ground.CREDIT) if countries else scene


def _district_places(problem: Problem, frame: Frame) -> dict[str, np.ndarray]:
    """The middle customer of each district that has a shape, the largest district first."""
    districts = origin_of(problem).districts
    if districts is None or districts.shapes is None:
        return {}
    xy = pd.DataFrame(frame.continuous(require_coordinates(problem)[0]))
    off_centre = (xy - xy.groupby(districts.of_customer).transform("median")).abs().sum(axis=1)
    middles = off_centre.groupby(districts.of_customer).idxmin()
    names = pd.Series(districts.of_customer).value_counts().index.drop(NONE, errors="ignore")
    return {name: xy.to_numpy()[middles[name]] for name in names[:_MOST_DISTRICTS]}


def struck_rings(outcome: Outcome, frame: Frame) -> list[np.ndarray]:
    """The edges of the areas that the worst case strikes."""
    problem, (names, centres) = outcome.problem, threat_details(outcome).areas()
    rings = list(_circles_around(frame.continuous(centres), problem.hazard_radius or 0, problem.lonlat))
    shapes = origin_of(problem).hazard_shapes or {}
    for name in names if shapes else ():
        rings += rings_of(shapes.get(name, np.zeros(0, object)), frame).rings
    return rings


def rings_of(shapes: np.ndarray, frame: Frame) -> Rings:
    """Of the polygons among Shapely's `shapes`, with no more detail than a map shows."""
    shapely = optional("shapely", "a map of polygons")
    parts, owner = shapely.get_parts(shapely.simplify(shapes, frame.side / _SHAPE_STEPS), return_index=True)
    parts, outer = shapely.get_parts(parts, return_index=True)  # of a collection
    rings, part = shapely.get_rings(parts, return_index=True)
    is_hole = np.diff(part, prepend=-1) == 0
    rings = np.where(shapely.is_ccw(rings) == is_hole, shapely.reverse(rings), rings)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    lines = np.split(frame.continuous(shapely.get_coordinates(rings)), ends)[:-1]
    return Rings(lines, owner[outer[part]])


def _with_own_shapes(scene: Scene, problem: Problem) -> Scene:
    frame, origin, borders = scene.frame, origin_of(problem), []
    for table, _ in origin.customer_rows:
        if table.shapes is not None and len(table) <= _MOST_POLYGONS:
            polygons = rings_of(shapes_in(table, origin.space), frame)
            if origin.areas is None and len(set(polygons.owner)) == problem.num_customers:
                scene = dataclasses.replace(scene, polygons=polygons)
            else:
                borders += polygons.rings
    if origin.districts is not None and origin.districts.shapes is not None:
        borders += rings_of(origin.districts.shapes, frame).rings
    if origin.outline is None:
        return dataclasses.replace(scene, borders=borders)
    step = (frame.side or 1e-3) / _OUTLINE_STEPS
    rings, lines = (
        [ground.thinned(frame.continuous_line(part), step) for part in parts]
        for parts in (origin.outline.rings, origin.outline.lines)
    )
    return dataclasses.replace(scene, areas=rings, borders=borders + lines)


def _circles(problem: Problem, sites: Sequence[int], centres: np.ndarray) -> np.ndarray:
    radii: Reach | None = problem.radius
    if problem._travel is not None and np.isfinite(problem._reaches).all():
        radii = problem._travel.drawn_radius(problem._reaches)
    if radii is None or np.shape(radii)[1:] not in ((), (1,)):  # or each customer has their own
        return np.zeros((0, len(_BEARINGS), 2))
    return _circles_around(
        centres, np.broadcast_to(radii, (problem.num_sites, 1))[list(sites)], problem.lonlat
    )


def _circles_around(centres: np.ndarray, radii: Reach, lonlat: bool) -> np.ndarray:
    if lonlat:
        return _circles_on_sphere(centres, np.minimum(radii / EARTH_RADIUS, np.pi))
    return centres[:, None] + np.asarray(radii)[..., None] * np.column_stack(
        [np.sin(_BEARINGS), np.cos(_BEARINGS)]
    )


def _circles_on_sphere(centres: np.ndarray, angle: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(centres).T[:, :, None]
    sine = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(_BEARINGS)
    east = np.arctan2(np.sin(_BEARINGS) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine)
    return np.degrees(np.stack([lon + east, np.arcsin(np.clip(sine, -1, 1))], axis=-1))


def roles_of(outcome: Outcome) -> dict[int, str]:
    """By site, before anything is lost."""
    problem, solution = outcome.problem, outcome.solution
    existing = set(problem.open + problem.keep)
    if set(problem.open) == set(solution.sites) or not existing:
        roles = dict.fromkeys(solution.sites, "kept" if existing else "plain")
    else:
        roles = {site: "kept" if site in existing else "new" for site in solution.sites}
    protected = {
        *solution.fortified,
        *(site for site in problem.hardened if roles.get(site) in ("kept", "plain")),
    }
    return dict.fromkeys(problem.open, "closed") | roles | dict.fromkeys(protected, "safe")


def sites_in_play(outcomes: list[Outcome]) -> list[int]:
    return sorted({site for outcome in outcomes for site in (*roles_of(outcome), *outcome.built)})

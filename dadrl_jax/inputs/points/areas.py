"""Customers that have an area: their weight from a density, and that weight spread over them."""

import dataclasses
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.geodesy import MAX_DISTORTION, PLANE, System
from dadrl_jax.inputs.notices import ask, deduced, tell
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.points.space import Network, Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import is_density
from dadrl_jax.problem import units
from dadrl_jax.problem.units import parse_distance
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag

_SQUARE_METRES = {"km2": 1e6, "ha": 1e4, "m2": 1.0, "mi2": 1609.344**2, "acre": 4046.8564224}
_MOST_CROWDED = 0.1  # people to a square metre, which is over twice the mean of the densest city
_MAX_CELLS = 2_000_000  # each is a Shapely polygon of several hundred bytes while it is cut out
_USUAL_CELLS = 200_000  # the most that are made unasked
_POINTS_IN_RADIUS = 5  # at which the grid gives a circle's area to within a few per cent
_KM_PER_HOUR = {"walk": 5, "bike": 15, "drive": 30, "emergency": 30}  # these turn a time into a rough length


class Areas(NamedTuple):
    places: Places  # the customers as they were read, before their weight was spread
    of_customer: np.ndarray  # int [customers], into `places`


def weighed_by_area(customers: Places, weighed: Places, space: Space | None, request: Request) -> Places:
    """`customers` with counts in place of any densities. Their weights come from the table of `weighed`."""
    per, table = request["weight_per"], customers.source
    has_areas = table is not None and (table.shapes is not None or table.cell_area is not None)
    if per is not None and not (has_areas and customers.weights is not None):
        raise InputError(f"{flag('weight_per')} is for the weights of polygons or of a raster's cells")
    if customers.weights is None or per == "none" or not weighed.source or not weighed.table.held("weight"):
        return customers
    if per is not None:
        areas = _square_metres(customers, space)
        tell(
            "each weight is a density, and is multiplied by its area; these add up to "
            f"{areas.sum() / 1e6:,.6g} km²"
        )
        return dataclasses.replace(customers, weights=customers.weights * areas / _SQUARE_METRES[per])
    [column], holder = weighed.table.held("weight"), weighed.table
    header = holder.columns[column]
    is_dense = is_density(holder.units.get(header, header))
    if holder.cell_area is not None and space is not None and space.given.name != PLANE:
        is_dense |= customers.weights.sum() > _MOST_CROWDED * _square_metres(customers, space).sum()
    problem = f"{holder.name}: the weight {holder.showing([column])} may be a density, and not a count"
    if is_dense and has_areas:
        ask(f"{problem}: pass {flag('weight_per', 'km2')} if it is, or else {flag('weight_per', 'none')}")
    elif (is_dense or "%" in header) and request["weight"] is None:
        advice = (
            f"name the counts with {flag('weight', 'COLUMN')}, or confirm it with {flag('weight', header)}"
        )
        ask(f"{problem}: {advice}")
    return customers


def spread_out(network: Network, request: Request, reach: float) -> tuple[Network, Areas | None]:
    """A customer for each cell of a grid over each polygon, with its share by area. The sites stay."""
    space, whole, asked = network.space, network.customers, request["spread"] is not None
    shapes = None if space is None or network.listed is not None else whole.table.shapes
    if shapes is None and asked:
        raise InputError(
            f"{flag('spread')} is for customers that are polygons, and not for points or distance tables"
        )
    if space is None or shapes is None or request.says("spread", "none"):
        return network, None
    shapely = optional("shapely", flag("spread"))
    length, unit = _spacing(request, space) if asked else _rough_length(request, reach)
    lengths = _unit_lengths(whole, space) if unit else np.ones((len(whole), 2))
    weights = np.ones(len(whole)) if whole.weights is None else whole.weights
    has_area = shapely.area(shapes) > 0
    widths = (np.diff(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1)[:, 0] * lengths).max(axis=1)
    if not (asked or (length and (widths > length)[has_area & (weights > 0)].any())):
        deduced("spread", "none")
        return network, None

    parts, owner = shapely.get_parts(shapely.make_valid(shapes), return_index=True)
    corners = shapely.bounds(parts).reshape(-1, 2, 2)
    sides = np.diff(corners, axis=1)[:, 0] * lengths[owner] * (shapely.area(parts) > 0)[:, None]
    spacing = (
        length if asked else max(length / _POINTS_IN_RADIUS, np.sqrt(sides.prod(axis=1).sum() / _USUAL_CELLS))
    )
    counts = np.fmax(np.ceil(sides / spacing), 1)
    if counts.prod(axis=1).sum() > _MAX_CELLS or spacing > length:
        advice = (
            f"give a wider one with {flag('spread')}, or take their centroids with {flag('spread', 'none')}"
        )
        most = _MAX_CELLS if asked else _USUAL_CELLS
        raise InputError(f"points spread over the polygons at this spacing would be over {most:,}: {advice}")
    pieces = list(map(_cut, parts, corners, counts.astype(int)))
    owner, cells = np.repeat(owner, list(map(len, pieces))), np.concatenate(pieces)
    size = np.where(has_area[owner], shapely.area(cells), 1)  # points and lines have no area
    owner, cells, size = owner[size > 0], cells[size > 0], size[size > 0]

    within = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    customers = dataclasses.replace(
        whole.take(owner),
        ids=whole.ids[owner] + "/" + within.astype(str).astype(object),
        xy=space.given.to(space.system, shapely.get_coordinates(shapely.centroid(cells))),
        weights=weights[owner] * size / np.bincount(owner, size)[owner],
    )
    deduced("spread", f"{float(spacing)!r}{'m' if unit else ''}")
    apart = f"{spacing:,.4g}{' m' if unit else ''}"
    tell(f"each polygon's weight is spread evenly over it: {len(owner):,} points at most {apart} apart")
    space = dataclasses.replace(space, customers=customers)
    return dataclasses.replace(network, customers=customers, space=space), Areas(whole, owner)


def _spacing(request: Request, space: Space) -> tuple[float, str | None]:
    """The user's, in metres if it has a unit."""
    spacing = parse_distance(request["spread"], "spread")
    if not spacing.value or spacing.is_time or (space.given.angular and spacing.unit is None):
        raise InputError(f"{flag('spread')} takes a length with its unit, as in 200m, not {spacing}")
    return float(units.convert(spacing.value, spacing.unit or "m", "m")), spacing.unit


def _rough_length(request: Request, reach: float) -> tuple[float, str | None]:
    """How far a site reaches, in metres if the radius has a unit."""
    unit = request.radius.unit
    if request.radius.is_none or (request.radius.is_time and request.roads is None):
        return 0.0, None
    if unit and request.roads and request.radius.is_time:
        reach, unit = float(units.convert(reach, unit, "h")) * _KM_PER_HOUR[request.roads.mode], "km"
    return float(units.convert(reach, unit or "m", "m")), unit


def _unit_lengths(places: Places, space: Space) -> np.ndarray:
    """[places, 2]: the metres that one unit of their table's x, and one of its y, span."""
    assert places.table.geometry is not None
    if space.given.name == PLANE:
        return np.full((len(places), 2), space.metres_in_plane())
    return np.linalg.norm(space.given.ground(places.table.geometry), axis=2)


def _square_metres(places: Places, space: Space | None) -> np.ndarray:
    """As a GIS gives them: on the map, unless its projection distorts them."""
    table = places.table
    assert table.geometry is not None
    own = table.cell_area or optional("shapely", table.name).area(table.shapes)
    system = System.named(table.crs or PLANE) if space is None else space.given
    if system.name == PLANE:
        return np.full(len(places), 1.0 if space is None else space.metres_in_plane() ** 2) * own
    on_ground, on_map = np.abs(np.linalg.det(system.ground(table.geometry))), system.unit[1] ** 2
    keeps_areas = not system.angular and np.abs(on_ground / on_map - 1).max() < 2 * MAX_DISTORTION
    return own * (np.full(len(places), on_map) if keeps_areas else on_ground)


def _cut(part: object, corners: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The pieces of a shape in a grid of `counts` cells between its `corners`."""
    if counts.prod() == 1:
        return np.array([part])
    shapely = optional("shapely", flag("spread"))
    x, y = np.meshgrid(*map(np.linspace, *corners, counts + 1))
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    shapely.prepare(part)
    cells = cells[shapely.intersects(part, cells)]
    on_edge = ~shapely.contains(part, cells)
    cells[on_edge] = shapely.intersection(part, cells[on_edge])
    return cells

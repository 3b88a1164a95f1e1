"""Customers that are polygons: how wide they are, and their weight spread over them."""

import dataclasses
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.geodesy import PLANE
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.problem import units
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError, optional

_EARTH_RADIUS = 6_371_000  # metres
_MAX_CELLS = 2_000_000  # each is a Shapely polygon of several hundred bytes while it is cut out


class Areas(NamedTuple):
    places: Places  # the customers as they were read, before their weight was spread
    of_customer: np.ndarray  # int [customers], into `places`


def unit_lengths(space: Space, in_metres: bool) -> np.ndarray:
    """[customers, 2]: the length of one unit of their table's coordinates, eastward and northward."""
    lengths = np.ones_like(space.customer_xy)
    if space.given.angular:
        lengths[:, 0] = np.cos(np.radians(space.customer_xy[:, 1]))
        return lengths * space.given.unit[1] * _EARTH_RADIUS
    if in_metres and space.given.name != PLANE:
        return lengths * space.given.unit[1] / np.median(space.given.scales(space.customer_xy))
    return lengths


def spread_out(network: Network, spacing: Radius) -> tuple[Network, Areas]:
    """A customer for each cell of a grid over each polygon, with its share by area. The sites stay."""
    space, whole = network.space, network.customers
    if space is None or network.listed is not None or (shapes := whole.reading.table.shapes) is None:
        raise InputError("--spread is for customers that are polygons, and not for points or distance tables")
    if not spacing.value or spacing.is_time or (space.given.angular and spacing.unit is None):
        raise InputError(f"--spread takes a length with its unit, as in 200m, not {spacing}")
    shapely = optional("shapely", "--spread")
    parts, owner = shapely.get_parts(shapely.make_valid(shapes), return_index=True)
    corners = shapely.bounds(parts).reshape(-1, 2, 2)
    sides = np.diff(corners, axis=1)[:, 0] * unit_lengths(space, spacing.unit is not None)[owner]
    counts = np.fmax(np.ceil(sides / units.convert(spacing.value, spacing.unit or "m", "m")), 1)
    if counts.prod(axis=1).sum() > _MAX_CELLS:
        raise InputError(f"--spread: points {spacing} apart would be over {_MAX_CELLS:,}; give a wider one")
    pieces = list(map(_cut, parts, corners, counts.astype(int)))
    owner, cells = np.repeat(owner, list(map(len, pieces))), np.concatenate(pieces)
    size = np.where(shapely.area(shapes)[owner] > 0, shapely.area(cells), 1)  # points and lines have no area
    owner, cells, size = owner[size > 0], cells[size > 0], size[size > 0]

    shares = size / np.bincount(owner, size)[owner]
    within = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    customers = dataclasses.replace(
        whole.take(owner),
        ids=whole.ids[owner] + "/" + within.astype(str).astype(object),
        xy=space.given.to(space.system, shapely.get_coordinates(shapely.centroid(cells))),
        weights=shares if whole.weights is None else shares * whole.weights[owner],
    )
    line = f"each polygon's weight is spread evenly over it: {len(owner):,} points at most {spacing} apart"
    space = dataclasses.replace(space, customers=customers)
    network = dataclasses.replace(network, customers=customers, space=space, lines=(*network.lines, line))
    return network, Areas(whole, owner)


def _cut(part: object, corners: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The pieces of a shape in a grid of `counts` cells between its `corners`."""
    shapely = optional("shapely", "--spread")
    x, y = np.meshgrid(*map(np.linspace, *corners, counts + 1))
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    shapely.prepare(part)
    on_edge = ~shapely.contains(part, cells)
    cells[on_edge] = shapely.intersection(part, cells[on_edge])
    return cells if shapely.area(part) else np.array([part])

"""The checks on a problem once it is read: of its tables, its positions and its cover."""

import numpy as np
from scipy import sparse

from dadrl_jax.inputs.checks import columns, rows
from dadrl_jax.inputs.geodesy import LONLAT, PLANE
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.points.areas import unit_lengths
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.problem import units
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.phrases import share

_LEAST_CUSTOMERS = 10  # a smaller problem is an exercise, in which one site may well cover all
_WIDE_SHARE = 0.05  # of the weight; if so much lies in polygons wider than the radius, centroids mislead
_POINTS_IN_RADIUS = 5  # that the advice to spread asks for
_KM_PER_HOUR = {"walk": 5, "bike": 15, "drive": 30}  # these turn a time into a rough length


def check_tables(network: Network, request: Request) -> None:
    """Refuse, or warn of, a reading that is valid but probably not what the tables mean."""
    customers, space, radius = network.customers, network.space, request.radius
    for places in [customers] if network.sites is customers else [customers, network.sites]:
        if places.source is not None:
            columns.check_statuses(places.source, is_list=False)
            rows.check_copies(places)
            rows.check_totals(places)
            if space and space.given.in_degrees and places.xy is not None and places.source.columns("x"):
                columns.check_angles(places.source, places.xy)
    for reading, _ in network.lists:
        columns.check_statuses(reading, is_list=True)
    if customers.weights is not None and not customers.weights.any():
        warn("every weight is zero, so all plans are equally good")
    for reading in network.weighable:
        if customers.weights is not None and reading.columns("weight"):
            columns.check_weights(reading, customers.weights, request)
        if customers.weights is None and request.choices.weight is None:
            columns.check_unweighted(reading)
        if reading.columns("distance"):
            columns.check_statuses(reading, is_list=False)
            if not request.choices.cost and (radius.is_time or not radius.unit):
                columns.check_times(reading)
    if space is not None:
        _check_positions(space, request)


def check_cover(network: Network, request: Request, reach: float, cover: sparse.csr_array) -> None:
    """Warn of a radius, or of polygons, with which the question is probably not the one that was meant."""
    if request.radius.is_none:
        return
    count, most = len(network.customers), np.diff(cover.indptr).max(initial=0)
    advice = "check --radius, its unit and the coordinates"
    if not most:
        warn(f"no site is within {request.radius} of any customer: {advice}")
    elif most == count >= _LEAST_CUSTOMERS:
        warn(f"one site alone has every customer within {request.radius}: {advice}")
    elif most == 1 and count >= _LEAST_CUSTOMERS and network.sites is network.customers:
        warn(f"no customer is within {request.radius} of another: {advice}")
    if network.space is not None and network.listed is None and request.spread is None:
        _check_polygons(network.space, network.customers.weights, request, reach)


def _check_positions(space: Space, request: Request) -> None:
    xy, name, system = space.customer_xy, space.customers.file, space.system
    if len(xy) > 2 and not np.ptp(xy, axis=0).any():
        warn(f"all customers of {name} are at one point: check the columns of --x and --y")
    if system.name in (PLANE, LONLAT):
        return
    if not system.angular and (np.abs(xy) <= [360, 90]).all():
        problem = f"{name} is said to be in {system.title}, but its numbers look like degrees"
        if request.crs is None:
            raise InputError(f"{problem}: pass --crs=lonlat if they are, or else name that system with --crs")
        warn(f"{problem}: if they are, pass --crs=lonlat")
    elif not system.is_meant_for(xy):
        warn(f"{name} lies outside the area of {system.title}: check --crs, and that x and y are not swapped")


def _check_polygons(space: Space, weights: np.ndarray | None, request: Request, reach: float) -> None:
    if (shapes := space.customers.reading.table.shapes) is None or not reach:
        return
    unit = request.radius.unit
    if unit and request.roads and request.radius.is_time:
        speed = _KM_PER_HOUR.get(request.roads.mode, _KM_PER_HOUR["drive"])
        reach, unit = float(units.convert(reach, unit, "h")) * speed, "km"
    reach = float(units.convert(reach, unit or "m", "m"))
    areas = optional("shapely", "a polygon").area(shapes) * unit_lengths(space, bool(unit)).prod(axis=1)
    weights = np.ones(len(areas)) if weights is None else weights
    if (wide := weights[areas > reach**2].sum()) > _WIDE_SHARE * weights.sum():
        spacing = float(f"{reach / _POINTS_IN_RADIUS:.1g}")
        warn(
            f"{space.customers.file}: {share(wide, weights.sum())} of the weight is in polygons wider than "
            "the radius, each of which is covered whole or not at all, by its centroid; "
            f"spread it over them with --spread={spacing:g}{'m' if unit else ''}"
        )

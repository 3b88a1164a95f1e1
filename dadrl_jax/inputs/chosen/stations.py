"""Stations: a list of sites with positions of their own, and which candidate, if any, each of them is."""

import itertools
from collections.abc import Mapping

import numpy as np

from dadrl_jax.inputs.choices import SITE_COLUMNS
from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.geodesy import PLANE
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.joins import labels_by_row
from dadrl_jax.inputs.points.roles import POSITION, position_roles
from dadrl_jax.inputs.points.rows import read_places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.kinds import Kind, has_fractions, kind_of
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError

# Positions this close are one place: about a metre, which a change of system keeps.
_SAME_DEGREES, _SAME_METRES = 1e-5, 1.0
_SAME_SHARE = 1e-6  # of the customers' extent, in a plane whose unit is unknown
_ROUNDED_DEGREES = range(3, 6)  # decimals; with fewer, a position is taken to be exact, not rounded


def stations_in(listed: SiteList, space: Space | None, request: Request) -> Places | None:
    """The list's places, if it gives their positions and the candidates have positions too."""
    if listed.table is None or space is None or not _has_positions(listed.table, space, request):
        return None
    table = listed.marked(listed.table)
    if not len(table):
        return None
    skip = request.skips_missing
    return read_places(table, request.choices, wanted=SITE_COLUMNS, id_flag="site_id", skip=skip)


def _has_positions(table: Table, space: Space, request: Request) -> bool:
    if table.headed:
        reading = position_roles(Reading(table), request.choices)
        if table.geometry is not None or reading.columns(*POSITION):
            return True
    neighbours = itertools.pairwise(range(table.width))
    pair = next((pair for pair in neighbours if _lie_among_customers(table, pair, space)), None)
    if pair is not None and table.headed:
        raise InputError(
            f"{table.name}: {table.listing(pair)} look like coordinates: head them x and y, or lon and lat, "
            "if the stations are there; or remove them to go by the ids"
        )
    return pair is not None


def _lie_among_customers(table: Table, columns: tuple[int, int], space: Space) -> bool:
    """Whether two columns, in either order, would put most rows in the customers' region."""
    for column in columns:
        if kind_of(table, column) not in (Kind.NUMBER, Kind.COORDINATE) or not table.sample(column):
            return False
    if space.system.angular and not any(has_fractions(table.cells[:, column]) for column in columns):
        return False
    xy = np.column_stack([table.values(column)[0] for column in columns])
    low, high = space.customer_xy.min(axis=0), space.customer_xy.max(axis=0)
    margin = (high - low).max() / 2
    inside = (((order >= low - margin) & (order <= high + margin)).all(axis=1) for order in (xy, xy[:, ::-1]))
    return any(rows.mean() > 0.5 for rows in inside)


def candidates_at(
    stations: Places, given: Places, sites: Places, space: Space, renamed: Mapping[str, int]
) -> np.ndarray:
    """int [stations]: the site in the same place that has the station's id or name; or else -1.

    A station with no id and no name is any site in its place. `given` are the stations in their table's own
    system, and `renamed` the sites that joined earlier under another id than their own.
    """
    assert stations.xy is not None and given.xy is not None and sites.xy is not None
    tolerance, nameless = _tolerance(stations.xy, space), _are_nameless(stations)
    eastward = np.argsort(sites.xy[:, 0])
    eastings, northings = sites.xy[eastward, 0], sites.xy[:, 1]

    def sites_at(xy: np.ndarray) -> list[int]:
        first, last = np.searchsorted(eastings, [xy[0] - tolerance, xy[0] + tolerance])
        return [site for site in eastward[first:last] if abs(northings[site] - xy[1]) <= tolerance]

    found = np.full(len(stations), -1)
    for row, labels in enumerate(labels_by_row(stations)):
        # Format version 1 wrote positions on other datums unchanged, under the headers of WGS 84.
        near = sites_at(stations.xy[row]) + sites_at(given.xy[row])
        own_id = stations.ids[row]
        matches = [site for site in near if sites.ids[site] == own_id or renamed.get(own_id) == site]
        matches += [site for site in near if sites.ids[site] in labels or sites.names[site] in labels]
        matches += [site for site in near if nameless and site not in found]
        found[row] = matches[0] if matches else -1
    return found


def _are_nameless(stations: Places) -> bool:
    reading = stations.reading
    return all(kind_of(reading.table, column) == Kind.COUNTER for column in reading.columns("id", "name"))


def _tolerance(xy: np.ndarray, space: Space) -> float:
    """How far a position may be from a site's and be the same, allowing for how it was rounded."""
    if space.system.angular:
        for decimals in range(_ROUNDED_DEGREES.stop):
            if (xy.round(decimals) == xy).all():
                return 10.0**-decimals if decimals in _ROUNDED_DEGREES else _SAME_DEGREES
        return _SAME_DEGREES
    if space.system.name == PLANE:
        return _SAME_SHARE * (float(np.ptp(space.customer_xy, axis=0).max()) or 1.0)
    return _SAME_METRES / space.system.unit[1]

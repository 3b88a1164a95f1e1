"""Whether a list of sites is a table of stations, with positions of their own."""

import itertools

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.roles import POSITION, position_roles
from dadrl_jax.inputs.points.rows import SITE_COLUMNS, read_places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.kinds import Kind, has_fractions, kind_of
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError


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

"""Layers of shapes beside the places: polygons that pick places out, districts, and the map's outline."""

import os
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.formats.layers import Layer
from dadrl_jax.inputs.formats.opener import split_part
from dadrl_jax.inputs.notices import ask, tell, warn
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.points.places import Places, numbers_of
from dadrl_jax.inputs.points.positions import holds_positions, read_positions
from dadrl_jax.inputs.points.rows import placed_rows
from dadrl_jax.inputs.points.space import Network, Space, shapes_in
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.numerals import are_ids, has_fractions
from dadrl_jax.inputs.tables.table import Kind, Table
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

NONE = "(none)"  # the group of a customer who has none


class Zones(NamedTuple):
    table: Table
    shapes: np.ndarray  # Shapely's [rows], in the customers' system

    def touching(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a zone and a position or a shape that it holds or touches, by rising zone."""
        shapely = optional("shapely", self.table.name)
        shapes = places if places.ndim == 1 else shapely.points(places)
        return tuple(shapely.STRtree(shapes).query(self.shapes, "intersects"))


class Districts(NamedTuple):
    title: str
    of_customer: np.ndarray  # str [customers]
    shapes: np.ndarray | None = None  # Shapely's, where they are polygons


class Outline(NamedTuple):
    """Positions [vertices, 2] in the problem's coordinates."""

    rings: list[np.ndarray]  # of areas and of their holes
    lines: list[np.ndarray]


def zones_in(table: Table, space: Space | None, skip: bool) -> Zones | None:
    """The table's polygons; None if it has none."""
    if table.geometry is None and table.headed:
        for column in [column for column in table.unused if holds_positions(table, column)][:1]:
            table = table.at(read_positions(table, column)).assign("position", column)
    if table.geometry is not None and np.isnan(table.geometry).all():
        raise InputError(f"{table.name} has no valid geometry")
    shapely = None if table.shapes is None else optional("shapely", table.name)
    if shapely is None or not (shapely.get_dimensions(table.shapes) == 2).any():
        return None
    table = placed_rows(table, skip)
    if not (is_area := shapely.get_dimensions(table.shapes) == 2).all():
        if not skip:
            problem = f"this is no polygon, and other rows are; {flag('missing', 'skip')} leaves it out"
            ask(f"{table.place(int(is_area.argmin()))}: {problem}")
        table = table.take(is_area).noting(
            f"{counted(int((~is_area).sum()), 'row')} with no polygon left out"
        )
    if space is None:
        advice = f"add {flag('demand')} and {flag('sites')}"
        raise InputError(f"{table.name} has polygons, so the places need coordinates: {advice}")
    shapes = shapes_in(table, space)
    corners = shapely.get_coordinates(shapes)
    if not np.isfinite(corners).all():
        raise InputError(f"{table.name} has a position that does not fit the customers' coordinates")
    if not space.is_near(corners):
        raise InputError(f"the polygons of {table.name} lie far from the customers: check their coordinates")
    return Zones(table, shapely.make_valid(shapes))


def label_columns(table: Table) -> list[int]:
    """The unused columns that could name a layer's rows, or groups of them."""

    def may_name(column: int) -> bool:
        is_headed = match_any(table.columns[column], "event", "district", "period")
        kind = table.kind(column)
        return kind in (Kind.TEXT, Kind.ID) or bool(is_headed and not has_fractions(table.cells[:, column]))

    return [column for column in table.unused if table.sample(column) and may_name(column)]


def read_districts(network: Network, areas: Areas | None, request: Request) -> Districts:
    """--by: the district or the group of each customer, from a column or from polygons."""
    by, as_read = request["by"], network.customers if areas is None else areas.places
    tables = [table for table in (as_read.source, *network.weighable) if table is not None]
    for table in tables if isinstance(by, str) else ():
        for column in table.find(by)[:1]:
            if request["by_id"] is not None:
                raise InputError(f"{flag('by_id')} is for a file of polygons, and {quoted(by)} is a column")
            request.where.settle(table, table.columns[column])
            labels = _groups(as_read, table, column)
            return Districts(table.columns[column], labels if areas is None else labels[areas.of_customer])
    if isinstance(by, str) and not os.path.exists(split_part(by)[0]):
        problem = f"is no file, and no column of {tables[0].name}: {tables[0].listing()}"
        raise InputError(f"{flag('by')}: {quoted(by)} {problem}")
    layer = request.table("by")
    assert layer is not None
    if (zones := zones_in(layer, network.space, request.skip)) is None:
        problem = f"takes a column of the customers or a file of polygons, and {layer.name} has none"
        raise InputError(f"{flag('by')} {problem}")
    return _from_zones(network.customers, zones, request)


def _groups(customers: Places, table: Table, column: int) -> np.ndarray:
    header, labels = quoted(table.columns[column]), table.labels(column)
    if (
        table.is_numeric(column)
        and has_fractions(table.cells[:, column])
        and len(set(labels)) > len(labels) / 2
    ):
        raise InputError(f"{flag('by')}: {header} holds amounts, and not the names of districts or groups")
    if table is not customers.source:  # the table of --demand, or a list of pairs
        ids = next(map(table.texts, table.held("customer", "id")), numbers_of(table))
        by_id = dict(zip(ids, labels, strict=True))
        labels = np.array([by_id.get(customer, "") for customer in customers.ids], object)
    tell(f"results by {header}: {counted(len(set(labels)), 'group')}")
    return np.where(labels == "", NONE, labels)


def _from_zones(customers: Places, zones: Zones, request: Request) -> Districts:
    assert customers.xy is not None
    table, column = zones.table, _naming_districts(zones.table, request)
    numbered = "District " + numbers_of(table)
    names = numbered if column is None else np.where(table.texts(column) == "", numbered, table.texts(column))
    outer, inner = zones.touching(optional("shapely", table.name).point_on_surface(zones.shapes))
    for pair in np.flatnonzero(names[outer] != names[inner])[:1]:
        problem = f"{quoted(names[inner[pair]])} lies within {quoted(names[outer[pair]])}"
        levels = f"; it has {table.showing(table.unused)}" * bool(table.unused)
        ask(f"{table.name}: {problem}, so choose one level as in {flag('where', 'by.COLUMN=VALUE')}{levels}")
    zone, customer = zones.touching(customers.xy)
    labels = np.full(len(customers), NONE, object)
    labels[customer[::-1]] = names[zone[::-1]]  # on a border, the first counts
    outside = len(customers) - len(set(customer))
    remark = f"{counted(outside, 'customer')} in none, listed under {NONE}" * bool(outside)
    tell(table.assign("name", column).describe(counted(len(set(names)), "district"), remark))
    return Districts("district", labels, zones.shapes)


def _naming_districts(table: Table, request: Request) -> int | None:
    """The column that gives each polygon a name of its own, or the only one that could name districts."""
    request.check_columns(by_id=[table])
    if request["by_id"] is not None:
        return request.column("by_id", table)
    labels = [c for c in label_columns(table) if len(table) == 1 or len(table.words(c)) > 1]
    labels.sort(
        key=lambda c: (match(table.columns[c], "id"), -match_any(table.columns[c], "district", "name"))
    )
    own = [column for column in labels if are_ids(table.texts(column))]
    coarser = [c for c in labels if c not in own and match_any(table.columns[c], "district", "name")]
    # A code for each polygon may number the parts of a district, whose name they share.
    is_named = bool(own) and not match(table.columns[own[0]], "id")
    if is_named and not table.best_for("district", coarser):
        return own[0]
    if len(labels) > 1 and len(own) < len(labels):
        advice = f"pass {table.flags('by_id', labels)}"
        ask(f"{table.name}: any of {table.showing(labels)} could name the districts: {advice}")
    return next(iter(labels), None)


def read_outline(request: Request, space: Space | None) -> Outline:
    """The user's own background for maps."""
    if space is None:
        raise InputError(f"{flag('outline')} is for maps, and the customers or the sites have no coordinates")
    source = request["outline"]
    opened = request.opener.file(source) if isinstance(source, str | os.PathLike) else source
    layer = Layer.of(opened, "the outline frame", space.given).only("Polygon", "LineString")
    space.check_can_take(layer.name, layer.system)
    xy, sizes, feature = layer.vertices()
    xy = layer.system.to(space.system, xy)
    if not (np.isfinite(xy).all() and space.is_near(xy)):
        warn(f"{layer.name} lies far from the customers, and may not show on the map")
    is_area = layer.frame.geom_type.str.endswith("Polygon").to_numpy()[feature]
    outline = Outline([], [])
    for part, of_area in zip(np.split(xy, np.cumsum(sizes)[:-1]), is_area, strict=True):
        if len(part) and np.isfinite(part).all():
            (outline.rings if of_area else outline.lines).append(part)
    return outline

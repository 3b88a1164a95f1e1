"""Polygons that pick out places: flood zones, districts, and areas whose sites are kept or barred."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.position_cells import holds_positions, read_positions
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError, optional


class Zones(NamedTuple):
    reading: Reading
    shapes: np.ndarray  # Shapely's [rows], in the customers' system

    def holding(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a zone and a point that lies in it or on its edge, by rising zone."""
        shapely = optional("shapely", self.reading.table.name)
        return tuple(shapely.STRtree(shapely.points(xy)).query(self.shapes, "intersects"))

    def name_column(self) -> int | None:
        """The column headed as a zone's name, or else as any name or an id, or else the first of words."""
        table, unused = self.reading.table, self.reading.unused
        words = [column for column in unused if table.is_text(column)]
        ids = [column for column in table.best_for("id", unused) if column not in table.best_for("counter")]
        zones = [
            column
            for column in table.best_for("zone", unused)
            if column in words or match(table.columns[column], "zone") == NAMED
        ]
        return next(iter(zones + table.best_for("name", words) + words + ids), None)


def zones_in(table: Table, space: Space | None) -> Zones | None:
    """The table's polygons; None if it has none."""
    reading = Reading(table)
    if table.geometry is None and table.headed:
        columns = [column for column in reading.unused if holds_positions(table, column)]
        for column in columns[:1]:
            reading = Reading(table.at(read_positions(table, column))).assign("position", column)
    table = reading.table
    if table.shapes is None or table.geometry is None:
        return None
    shapely = optional("shapely", table.name)
    is_area = shapely.get_dimensions(table.shapes) == 2
    if not is_area.any():
        return None
    if not is_area.all():
        raise table.error(int(is_area.argmin()), None, "this is no polygon, and other rows are")
    if space is None:
        raise InputError(
            f"{table.name} has polygons, so the places need coordinates: add --demand and --sites"
        )

    shapes = shapes_in(reading, space)
    corners = shapely.get_coordinates(shapes)
    if not np.isfinite(corners).all():
        raise InputError(f"{table.name} has a position that does not fit the customers' coordinates")
    if not space.is_near(corners):
        raise InputError(f"the polygons of {table.name} lie far from the customers: check their coordinates")
    return Zones(reading, shapely.make_valid(shapes))


def shapes_in(reading: Reading, space: Space | None) -> np.ndarray:
    """The shapes of a table that has some, in the customers' system."""
    table = reading.table
    assert table.shapes is not None
    if space is None:
        return table.shapes
    system = space.system_of(Places(ids=table.rows, names=table.rows, crs=table.crs, source=reading))
    space.check_can_take(table.name, system)
    if system == space.system:
        return table.shapes
    return optional("shapely", table.name).transform(table.shapes, lambda xy: system.to(space.system, xy))

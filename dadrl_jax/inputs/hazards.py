"""--hazards: the sites that are lost together, from a table of them or from polygons."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dadrl_jax.inputs.chosen.by_id import SiteFinder
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import numbers_of
from dadrl_jax.inputs.points.rows import read_values
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.layout import under_header
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.spellings import labels_in
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.inputs.zones import Zones, zones_in
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text, counted, quoted

_FLAG = "--hazards"


class HazardMap(NamedTuple):
    """All by the hazards' names."""

    sites: dict[str, list[int]]
    chances: dict[str, float] | None = None
    shapes: dict[str, np.ndarray] | None = None  # Shapely's polygons, in the customers' system


def read_hazards(source: Any, network: Network, request: Request) -> tuple[HazardMap, str]:
    """The hazards of a file, a frame or a dict of ids, and the line that says how they were read."""
    finder = SiteFinder(network.sites, {})
    if isinstance(source, Mapping):
        listed = {str(name): [finder.index(as_text(site), _FLAG) for site in source[name]] for name in source}
        return HazardMap(listed), counted(len(listed), "hazard")
    table = request.where.rows_of(_headed(request.opener.table(source, "the hazards frame"), finder))
    if (zones := zones_in(table, network.space)) is None:
        reading, hazards = _from_list(table, finder)
    else:
        reading, hazards = _from_zones(zones, network)
    if not any(hazards.sites.values()):
        warn(f"no hazard of {table.name} takes any site")
    alone = "each polygon strikes alone, and a column hazard would join those of one name"
    remark = alone if zones and len(hazards.sites) == len(table) > 1 else ""
    return hazards, reading.describe(counted(len(hazards.sites), "hazard"), remark)


def _headed(grid: Table, finder: SiteFinder) -> Table:
    """The header is above the first row that names a site, and below any titles."""
    names_a_site = (any(finder.knows(as_text(cell)) for cell in row) for row in grid.cells[:MARGIN])
    first = next((row for row, named in enumerate(names_a_site) if named), 1)
    if grid.headed or first == 0:
        return grid
    # Between the header and that row, there may be rows with a mistyped id, which must be reported.
    headers = [
        row
        for row in range(first)
        if any(match_any(as_text(cell), "site", "zone") for cell in grid.cells[row])
    ]
    header = max(headers, key=lambda row: ((grid.cells[row] != "").sum(), row), default=0)
    return under_header(grid, header, grid.cells[header])


def _from_zones(zones: Zones, network: Network) -> tuple[Reading, HazardMap]:
    assert network.sites.xy is not None
    reading = _with_chance(zones.reading)
    table, column = reading.table, zones._replace(reading=reading).name_column()
    names = numbers_of(table) if column is None else labels_in(table, column)
    names = np.where(names == "", "row " + numbers_of(table), names)
    zone, site = zones.holding(network.sites.xy)
    shapes = {name: zones.shapes[rows] for name, rows in pd.Series(names).groupby(names).indices.items()}
    hazards = HazardMap(_grouped(names, names[zone], site.tolist()), _chances(reading, names), shapes)
    return reading.assign("hazard", column), hazards


def _from_list(table: Table, finder: SiteFinder) -> tuple[Reading, HazardMap]:
    reading = _list_roles(_with_chance(Reading(table)), finder)
    [hazard], [site] = reading.columns("hazard"), reading.columns("site")
    reading = reading.on(table.take(table.texts(hazard) != ""))  # in a table of all sites, the safe ones
    names, of_pair, sites = labels_in(reading.table, hazard), [], []
    if not len(names):
        raise InputError(f"{table.name} names no hazard in {table.listing([hazard])}")
    for name, cell in zip(names, reading.table.texts(site), strict=True):
        for label in [cell] if finder.knows(cell) else filter(None, map(str.strip, cell.split(";"))):
            of_pair.append(name)
            sites.append(finder.index(label, _FLAG))
    return reading, HazardMap(_grouped(names, np.array(of_pair), sites), _chances(reading, names))


def _list_roles(reading: Reading, finder: SiteFinder) -> Reading:
    """By their headers. In a table of two columns, the sites are the one with more known ids."""
    table = reading.table
    hazards = table.best_for("zone", reading.unused)
    others = [column for column in reading.unused if column not in hazards]
    if len(hazards) > 1 or not others or (not hazards and len(others) != 2):
        raise InputError(
            f"{table.name} has {table.listing()}: {_FLAG} takes polygons, or the columns hazard and site"
        )

    def fit(column: int) -> tuple[bool, int, int]:
        return column in table.best_for("site"), sum(map(finder.knows, table.texts(column))), column

    site = max(others, key=fit)
    hazard = hazards[0] if hazards else next(column for column in others if column != site)
    return reading.assign("hazard", hazard).assign("site", site)


def _with_chance(reading: Reading) -> Reading:
    return reading.assign("chance", *reading.table.best_for("chance", reading.unused)[:1])


def _grouped(names: np.ndarray, of_pair: np.ndarray, sites: list[int]) -> dict[str, list[int]]:
    groups: dict[str, set[int]] = {name: set() for name in names}
    for name, site in zip(of_pair, sites, strict=True):
        groups[name].add(site)
    return {name: sorted(members) for name, members in groups.items()}


def _chances(reading: Reading, names: np.ndarray) -> dict[str, float] | None:
    if (column := reading.column("chance")) is None:
        return None
    chances: dict[str, float] = {}
    for row, chance in enumerate(read_values(reading.table, column, "failure").tolist()):
        if chances.setdefault(names[row], chance) != chance:
            problem = (
                f"the hazard {quoted(names[row])} has the chance {chances[names[row]]:g} in an earlier row"
            )
            raise reading.table.error(row, column, problem)
    return chances

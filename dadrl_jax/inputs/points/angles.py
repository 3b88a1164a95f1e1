"""Longitudes and latitudes whose minutes, seconds or hemisphere have columns of their own."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.kinds import has_fractions
from dadrl_jax.inputs.tables.table import Table

_SIDES = {"lon": {"E", "W", "EAST", "WEST"}, "lat": {"N", "S", "NORTH", "SOUTH"}}
_SIGNS = {"degrees": "°", "minutes": "'", "seconds": '"'}


def with_whole_angles(table: Table) -> Table:
    """`table` with each angle in its column of degrees, written as 52°13'48"N."""
    found = [parts for axis in _SIDES if len(parts := _parts(table, axis)) > 1]
    if table.geometry is not None or not found or sum("minutes" in parts for parts in found) == 1:
        return table
    cells, kept = table.cells.copy(), np.ones(len(table.columns), bool)
    for parts in found:
        degrees, *others = parts.values()
        rows = zip(*map(table.texts, parts.values()), strict=True)
        cells[:, degrees] = [_angle(dict(zip(parts, row, strict=True))) for row in rows]
        kept[others] = False
    remarks = [f"{table.listing(parts.values())} read as one angle" for parts in found]
    return dataclasses.replace(table, cells=cells, remarks=(*table.remarks, *remarks)).only(kept)


def holds_sides(table: Table, column: int, axis: str) -> bool:
    """Whether the column holds only N and S, for "lat", or only E and W, for "lon"."""
    return set() < {str(cell).strip().upper() for cell in table.sample(column)} <= _SIDES[axis]


def _parts(table: Table, axis: str) -> dict[str, int]:
    """The column of each part, degrees first. The minutes follow whole degrees, and the seconds them."""
    named = [column for column, header in enumerate(table.columns) if match_any(header, axis, "hemisphere")]
    sides = [column for column in named if holds_sides(table, column, axis)]
    if not (found := table.best_for(axis, set(named) - set(sides))):
        return {}
    parts = {"degrees": found[0]}
    for part, column in zip(("minutes", "seconds"), range(found[0] + 1, table.width), strict=False):
        if not match(table.columns[column], part) or has_fractions(table.cells[:, column - 1]):
            break
        parts[part] = column
    return parts | {"side": sides[0]} if sides else parts


def _angle(parts: dict[str, str]) -> str:
    if not parts["degrees"][-1:].isdigit():  # a gap or a note, to be reported as it is
        return parts["degrees"]
    side = "" if parts["degrees"].startswith("-") else parts.get("side", "")[:1]
    return "".join(parts[part] + sign for part, sign in _SIGNS.items() if parts.get(part)) + side

"""Customers or candidate sites, as a table lists them."""

import dataclasses

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import match
from dadrl_jax.io import columns
from dadrl_jax.io.columns import Choices
from dadrl_jax.io.layers import LONLAT
from dadrl_jax.io.layout import records_only
from dadrl_jax.io.phrases import counted, quoted
from dadrl_jax.io.table import Table


@dataclasses.dataclass(frozen=True, kw_only=True)
class Places:
    """The rows of a table, and the columns that give their ids, names, positions and weights."""

    table: Table
    ids: np.ndarray  # str [places]
    xy: np.ndarray | None  # float64 [places, 2]
    weights: np.ndarray | None  # float64 [places]
    id_column: int | None
    name_column: int | None
    xy_columns: list[int]  # empty when the positions are a geometry, or missing
    weight_column: int | None
    order_guessed: bool  # no header and no flag says which coordinate comes first

    @property
    def names(self) -> np.ndarray:
        """str [places]; the id where there is no name."""
        if self.name_column is None:
            return self.ids
        names = self.table.texts(self.name_column)
        return np.where(names == "", self.ids, names)

    @property
    def measures(self) -> list[int | None]:
        """The columns that cannot be ids."""
        return [*self.xy_columns, self.weight_column]

    @property
    def crs(self) -> str | None:
        """The coordinate system that the table declares, by its metadata or by its headers."""
        if not self.xy_columns:
            return self.table.crs
        across, up = (self.table.columns[column] for column in self.xy_columns)
        return LONLAT if match(across, "lon") or match(up, "lat") else None

    def describe(self, noun: str) -> str:
        """One line on the rows and the columns that were used."""
        parts = [
            "ids are row numbers" if self.id_column is None else f"id {self.table.listing([self.id_column])}"
        ]
        if self.name_column is not None:
            parts.append(f"name {self.table.listing([self.name_column])}")
        if self.xy_columns:
            parts += [
                f"{axis} {self.table.listing([c])}" for axis, c in zip("xy", self.xy_columns, strict=True)
            ]
        elif self.xy is not None:
            parts.append("positions from the geometry")
        if self.weight_column is not None:
            parts.append(f"weight {self.table.listing([self.weight_column])}")
        remarks = "".join(f"; {remark}" for remark in self.table.remarks)
        return f"{self.table.name}: {counted(len(self.ids), noun)}; {', '.join(parts)}{remarks}"

    def joined(self, ids: np.ndarray, source: str, or_fewer: bool = False) -> "Places":
        """These places, known by the column that holds all of `ids` or, with `or_fewer`, nothing else."""
        places, column = self, self._column_with(set(ids))
        if column != self.id_column:
            name = None if column == self.name_column else self.name_column
            own = columns.read_ids(self.table, column, "--id")
            places = dataclasses.replace(self, ids=own, id_column=column, name_column=name)
        missing = ids[places.rows_of(ids) < 0]
        fewer = or_fewer and column is not None and len(ids) - len(missing) == len(places.ids)
        if len(missing) and not fewer:
            raise InputError(
                f"{source} has the id {quoted(missing[0])}, but {self.table.name}, with ids like "
                f"{quoted(places.ids[0])}, does not; {len(missing):,} of {len(ids):,} have no match as text"
            )
        return places

    def _column_with(self, wanted: set[str]) -> int | None:
        """The column of ids, unless another holds more of those `wanted`."""
        best, most = self.id_column, len(wanted.intersection(self.ids))
        for column, cells in enumerate(self.table.cells.T):
            if most == len(wanted):
                break
            # A column that only counts the rows would turn the join into one by position.
            if column in self.measures or columns.is_counter(cells):
                continue
            if (shared := len(wanted.intersection(self.table.texts(column)))) > most:
                best, most = column, shared
        return best

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        """The row of each of `ids`, or -1."""
        return pd.Index(self.ids, dtype=object).get_indexer(pd.Index(ids, dtype=object))


def read_places(table: Table, choices: Choices, id_flag: str = "--id") -> Places:
    """The places in `table`, whose header has been found. Positions and weights may be missing."""
    order_guessed = not table.headed and choices.x is None
    if not table.headed:
        choices = columns.by_position(table, choices)
    xy_columns = columns.coordinate_columns(table, choices.x, choices.y)
    weight = columns.weight_column(table, choices.weight, xy_columns)
    measures = xy_columns + ([] if weight is None else [weight])
    table = records_only(table, xy_columns or measures)
    id_column = columns.id_column(table, choices.id, id_flag, measures)
    return Places(
        table=table,
        xy=np.column_stack([table.numbers(column) for column in xy_columns])
        if xy_columns
        else table.geometry,
        weights=None if weight is None else table.numbers(weight, signed=False),
        ids=columns.read_ids(table, id_column, id_flag),
        id_column=id_column,
        name_column=columns.name_column(table, measures + ([] if id_column is None else [id_column])),
        xy_columns=xy_columns,
        weight_column=weight,
        order_guessed=order_guessed,
    )

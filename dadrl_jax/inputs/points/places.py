"""Customers, candidate sites or stations, and how two tables of them are joined by their ids."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dadrl_jax.inputs.request import SITE_COLUMNS
from dadrl_jax.inputs.tables.numerals import is_counter
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted

POSITION = ("x", "y", "position")  # the roles that place a row


@dataclasses.dataclass(frozen=True, kw_only=True)
class Places:
    """Every array has a row for each place."""

    ids: np.ndarray  # str
    names: np.ndarray  # str; the id where there is no name
    xy: np.ndarray | None = None  # float64 [places, 2]
    weights: np.ndarray | None = None  # float64
    values: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # by role; NaN where missing
    source: Table | None = None  # the table that lists them, row for row

    @classmethod
    def known_only_by(cls, ids: np.ndarray) -> "Places":
        return cls(ids=ids, names=ids)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def table(self) -> Table:
        assert self.source is not None
        return self.source

    def take(self, rows: np.ndarray) -> "Places":
        """Some of the places, in the order of `rows`."""
        return Places(
            ids=self.ids[rows],
            names=self.names[rows],
            xy=None if self.xy is None else self.xy[rows],
            weights=None if self.weights is None else self.weights[rows],
            values={role: values[rows] for role, values in self.values.items()},
            source=None if self.source is None else self.source.take(rows),
        )

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        """The row of each of `ids`, or -1."""
        return positions_of(ids, self.ids)

    def label_columns(self) -> list[int]:
        """Those that might hold ids. One that only counts the rows would turn a join into one by position."""
        table, measures = self.table, self.table.held(*POSITION, "weight", *SITE_COLUMNS)
        return [
            c for c in range(len(table.columns)) if c not in measures and not is_counter(table.cells[:, c])
        ]

    def require_all(self, ids: np.ndarray, source: str, hint: str = "") -> None:
        """Refuse `ids`, from the table called `source`, that these places lack."""
        if len(missing := ids[self.rows_of(ids) < 0]):
            raise InputError(
                f"{source} has the id {quoted(missing[0])}, but {self.table.name}, with ids like "
                f"{quoted(self.ids[0])}, does not; {len(missing):,} of {len(ids):,} have no match as "
                f"text{hint}"
            )

    def describe(self, noun: str, *details: str) -> str:
        """The printed line on their table."""
        numbered = "ids are row numbers" if self.table.column("id") is None else ""
        shaped = (
            "positions from the geometry" if self.xy is not None and not self.table.held(*POSITION) else ""
        )
        placed = shaped if self.table.shapes is None else "positions from the shapes' centroids"
        return self.table.describe(counted(len(self), noun), numbered, placed, *details)


def positions_of(wanted: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where each of `wanted` stands among `ids`, or -1."""
    return pd.Index(ids, dtype=object).get_indexer(pd.Index(wanted, dtype=object))


def row_numbers(count: int) -> np.ndarray:
    """The ids '1', '2' and so on."""
    return np.fromiter(map(str, range(1, count + 1)), object, count)


def numbers_of(table: Table) -> np.ndarray:
    """Row numbers as ids. A row keeps its number when a filter leaves others out."""
    ordinals = np.arange(len(table)) if table.ordinals is None else table.ordinals
    return row_numbers(ordinals.max(initial=0) + 1)[ordinals]

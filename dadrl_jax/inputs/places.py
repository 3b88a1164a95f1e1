"""Customers, candidate sites or stations."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.phrases import counted


@dataclasses.dataclass(frozen=True, kw_only=True)
class Places:
    """Every array has a row for each place."""

    ids: np.ndarray  # str
    names: np.ndarray  # str; the id where there is no name
    xy: np.ndarray | None = None  # float64 [places, 2]
    weights: np.ndarray | None = None  # float64
    values: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # by role, such as capacity
    crs: str | None = None  # what their table says of `xy`, in its metadata or in its headers
    order_guessed: bool = False  # no header and no flag says which coordinate comes first
    source: Reading | None = None  # the table that lists them, row for row

    @classmethod
    def known_only_by(cls, ids: np.ndarray) -> "Places":
        return cls(ids=ids, names=ids)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def reading(self) -> Reading:
        assert self.source is not None
        return self.source

    @property
    def file(self) -> str:
        """What messages call their table."""
        return self.reading.table.name

    def take(self, rows: np.ndarray) -> "Places":
        """Some of the places, in the order of `rows`."""
        return dataclasses.replace(
            self,
            ids=self.ids[rows],
            names=self.names[rows],
            xy=None if self.xy is None else self.xy[rows],
            weights=None if self.weights is None else self.weights[rows],
            values={role: values[rows] for role, values in self.values.items()},
            source=self.source and self.source.on(self.source.table.take(rows)),
        )

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        """The row of each of `ids`, or -1."""
        return positions_of(ids, self.ids)

    def describe(self, noun: str) -> str:
        """The printed line on their table."""
        reading = self.reading
        numbered = "ids are row numbers" if reading.column("id") is None else ""
        shaped = self.xy is not None and not reading.columns("x", "position")
        centred = "shapes taken at their centroids" if reading.table.shapes is not None else ""
        geometry = "positions from the geometry" if shaped else ""
        return reading.describe(counted(len(self), noun), numbered, geometry, centred)


def positions_of(wanted: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where each of `wanted` stands among `ids`, or -1."""
    return pd.Index(ids, dtype=object).get_indexer(pd.Index(wanted, dtype=object))


def row_numbers(count: int) -> np.ndarray:
    """The ids '1', '2' and so on."""
    return np.fromiter(map(str, range(1, count + 1)), object, count)


def numbers_of(table: Table) -> np.ndarray:
    """Row numbers as ids. A row keeps its number when --where leaves others out."""
    ordinals = np.arange(len(table)) if table.ordinals is None else table.ordinals
    return row_numbers(ordinals.max(initial=0) + 1)[ordinals]

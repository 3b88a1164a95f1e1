"""Each customer's sites, nearest first. Kernels read a list only as far as it can matter."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

_BLOCK = 2_000_000  # costs that are sorted at one time


class Lists(NamedTuple):
    first: np.ndarray  # int64 [customers + 1], into `sites` and `costs`
    sites: np.ndarray  # uint32 [pairs]
    costs: np.ndarray  # float64 [pairs], rising within a list
    weights: np.ndarray  # float64 [customers]
    caps: np.ndarray  # float64 [customers]: the most that each pays, with any site or none
    num_sites: int

    @classmethod
    def of(
        cls, rows: Iterable[tuple[np.ndarray, np.ndarray]], weights: np.ndarray, caps: np.ndarray | float
    ) -> "Lists":
        """From each site's customers and their costs."""
        customers, costs = zip(*rows, strict=True)
        starts, shape = np.cumsum([0, *map(len, costs)], dtype=np.int32), (len(costs), len(weights))
        table = sparse.csr_array((np.concatenate(costs), np.concatenate(customers), starts), shape).tocsc()
        del customers, costs
        _sort_each(table)
        sites = table.indices.astype(np.int32, copy=False).view(np.uint32)
        full_caps = np.full(len(weights), caps, np.float64)
        return cls(
            table.indptr.astype(np.int64), sites, table.data, weights.astype(np.float64), full_caps, shape[0]
        )

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first)

    def where(self, kept: np.ndarray) -> "Lists":
        """Only the pairs that are `kept`, bool [pairs]."""
        places = np.flatnonzero(kept)
        return self._replace(
            first=np.searchsorted(places, self.first), sites=self.sites[places], costs=self.costs[places]
        )

    def of_customers(self, customers: np.ndarray) -> "Lists":
        sizes = self.sizes[customers]
        first = np.append(0, np.cumsum(sizes))
        pairs = np.arange(first[-1]) + np.repeat(self.first[customers] - first[:-1], sizes)
        return Lists(
            first,
            self.sites[pairs],
            self.costs[pairs],
            self.weights[customers],
            self.caps[customers],
            self.num_sites,
        )

    def joined(self, others: Iterable["Lists"]) -> "Lists":
        """With the customers of `others` after its own."""
        parts = [self, *others]
        first = np.append(0, np.cumsum(np.concatenate([part.sizes for part in parts])))
        names = ("sites", "costs", "weights", "caps")
        sites, costs, weights, caps = (
            np.concatenate([getattr(part, name) for part in parts]) for name in names
        )
        return Lists(first, sites, costs, weights, caps, self.num_sites)


def _sort_each(table: sparse.csc_array) -> None:
    """In place. Some lists at a time are padded to one length, since NumPy sorts such rows quickest."""
    sizes = np.diff(table.indptr)
    step = max(_BLOCK // max(sizes.max(), 1), 1)
    for start in range(0, len(sizes), step):
        own = sizes[start : start + step]
        pairs = slice(table.indptr[start], table.indptr[start + len(own)])
        filled = np.arange(own.max()) < own[:, None]
        padded = np.full(filled.shape, np.inf)
        padded[filled] = table.data[pairs]
        order = (padded.argsort(axis=1) + table.indptr[start : start + len(own), None])[filled]
        table.data[pairs], table.indices[pairs] = table.data[order], table.indices[order]

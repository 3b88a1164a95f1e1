"""Each customer's sites, nearest first: all of them for the kernels, and the nearest few of one plan."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.problem.groups import Pairs

_BLOCK = 2_000_000  # costs that are sorted at one time

_NEGLIGIBLE = 1e-18  # a chance that changes no sum in float64

Row = Callable[[int], tuple[np.ndarray, np.ndarray]]  # a site's customers, and their costs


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


def sampled_weights(weights: np.ndarray, share: float, offset: float) -> np.ndarray:
    """About a `share` of the customers are drawn, in proportion to weight, and stand for the rest.

    The draws are evenly spaced from an `offset` between 0 and 1. Those who are not drawn weigh nothing.
    """
    chances = np.minimum(weights / weights.mean() * share, 1) if share < 1 else 1.0 * (weights > 0)
    drawn = np.diff(np.floor(np.cumsum(chances) + offset), prepend=0) > 0
    return np.where(drawn, weights / np.where(drawn, chances, 1), 0)


def step_work(lists: Lists, count: int) -> float:
    """About the microseconds of a step, which reads a list a little past its nearest of `count` sites."""
    read = min(len(lists.sites), 2 * len(lists.caps) * lists.num_sites / count)
    return 40 + lists.num_sites / 100 + len(lists.caps) / 25 + read / 800


class Level(NamedTuple):
    parent: np.ndarray  # int [nodes], in the level above
    slot: np.ndarray  # int [nodes]
    step: np.ndarray  # float64 [nodes]: what is paid when this slot and those above it are all lost


def nearest_slots(row: Row, plan: np.ndarray, caps: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The slots and the costs [customers, count], nearest first. Past the last are -1 and the cap."""
    slots, costs = np.full((len(caps), count), -1, np.int32), np.repeat(caps[:, None], count, axis=1)
    farthest = caps.copy()
    for slot, site in enumerate(plan.tolist()):
        customers, own = row(site)
        nearer = own < farthest[customers]
        customers = customers[nearer]
        places = costs[customers].argmax(axis=1)
        slots[customers, places], costs[customers, places] = slot, own[nearer]
        farthest[customers] = costs[customers].max(axis=1)
    order = np.lexsort((slots, costs))
    return np.take_along_axis(slots, order, axis=1), np.take_along_axis(costs, order, axis=1)


def depth_that_matters(chances: np.ndarray) -> int:
    """More sites than this, with these independent `chances`, are as good as never lost together."""
    return int((np.cumprod(-np.sort(-chances)) > _NEGLIGIBLE).sum())


class Ranking:
    """The nearest few sites of one plan. It is exact for any loss of up to `depth` slots.

    A customer pays the cost of its nearest site. If that is lost, it pays the step to the second; if that is
    lost too, the step to the third; and so on. Customers with the same first few sites share a tree's node.
    """

    def __init__(self, row: Row, plan: np.ndarray, weights: np.ndarray, cap: float, depth: int) -> None:
        slots, costs = nearest_slots(row, plan, np.full(len(weights), float(cap)), depth + 1)
        self.depth, self.unharmed = depth, float(weights @ costs[:, 0])
        self.levels: list[Level] = []
        customers = np.flatnonzero(weights)
        node = np.zeros(len(weights), np.int64)
        for rank in range(depth):
            customers = customers[slots[customers, rank] >= 0]
            keys, node[customers] = np.unique(
                node[customers] * len(plan) + slots[customers, rank], return_inverse=True
            )
            steps = weights[customers] * (costs[customers, rank + 1] - costs[customers, rank])
            self.levels.append(
                Level(*np.divmod(keys, len(plan)), np.bincount(node[customers], steps, len(keys)))
            )

    def costs(self, lost: np.ndarray) -> np.ndarray:
        """[rows], for `lost` [rows, slots]. Given independent chances of loss, it is the expected cost."""
        total, gone = np.full(len(lost), self.unharmed), np.ones((len(lost), 1), lost.dtype)
        for level in self.levels:
            gone = gone[:, level.parent] * lost[:, level.slot]
            total += gone @ level.step
            if not gone.any():
                break
        return total

    def as_cover(self) -> tuple[Pairs, np.ndarray]:
        """The nodes as customers of plain cover, with weights: a step is paid once its cover is gone."""
        slots, nodes, first = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], 0
        above = np.zeros((1, 0), np.intp)
        for level in self.levels:
            above = np.column_stack([above[level.parent], level.slot])
            slots.append(above.ravel())
            nodes.append(first + np.arange(len(above)).repeat(above.shape[1]))
            first += len(above)
        slot, node = np.concatenate(slots), np.concatenate(nodes)
        order = np.argsort(slot, kind="stable")
        return Pairs(slot[order], node[order]), np.concatenate([[], *(level.step for level in self.levels)])

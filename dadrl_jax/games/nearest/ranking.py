"""Each customer's nearest few sites of one plan, from which the cost after any loss follows.

A customer pays the cost of its nearest site. If that is lost, it pays the step to the second; if that is
lost too, the step to the third; and so on. Customers with the same first few sites share a node of a tree.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dadrl_jax.games.cover.groups import Pairs

_NEGLIGIBLE = 1e-18  # a chance that changes no sum in float64

Row = Callable[[int], tuple[np.ndarray, np.ndarray]]  # a site's customers, and their costs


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
    """Exact for any loss of up to `depth` slots."""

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

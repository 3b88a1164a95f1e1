"""Cover: the weight of the customers who have a standing facility within the radius."""

from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.groups import Pairs, covered_pairs, group_customers
from dadrl_jax.problem.parts import Gains, Service
from dadrl_jax.problem.services.nearest import Nearest

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


class Cover(Nearest):
    """A customer in reach pays nothing, and any other its whole weight."""

    name = "cover"
    additive = True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        self.is_whole = problem.weights.dtype.kind == "i"

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        sites, slots = np.unique(plans, return_inverse=True)
        groups = group_customers(covered_pairs(self.problem.cover, sites), len(sites), self.problem.weights)
        standing = np.zeros((len(lost), len(sites)), np.float32)
        np.put_along_axis(standing, np.broadcast_to(slots.reshape(plans.shape), lost.shape), ~lost, axis=1)
        return (standing @ groups.dense() > 0) @ groups.weights

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        cover = self.problem.cover
        customers = cover.indices[cover.indptr[site] : cover.indptr[site + 1]]
        return customers, np.zeros(len(customers))

    def priced(self, site: int, customers: np.ndarray, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return customers, np.zeros(len(customers))

    def as_cover(self, plan: np.ndarray, r: int) -> tuple[Pairs, np.ndarray]:
        return covered_pairs(self.problem.cover, plan), self.problem.weights

    def gains(self, backups_count: bool) -> Gains:
        return Service.gains(self, backups_count)

    def work(self, slots: int, alone: bool = False) -> float:
        return Service.work(self, slots, alone)

    def ceiling(self) -> float:
        return self.problem.weights.sum().item()

    def device_distances(self) -> None:
        return None

    def game(self) -> "Game":
        from dadrl_jax.core.game import CoverGame

        return CoverGame()

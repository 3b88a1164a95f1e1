"""Cover: the weight of the customers who have a standing facility within the radius."""

from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.cover.groups import Pairs, covered_pairs, group_customers
from dadrl_jax.games.nearest.service import Nearest
from dadrl_jax.model.gains import Gains
from dadrl_jax.model.parts import Service
from dadrl_jax.model.setting import Setting

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game


class Cover(Nearest):
    """A customer in reach pays nothing, and any other its whole weight."""

    name = "cover"
    additive = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.is_whole = setting.weights.dtype.kind == "i"

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        sites, slots = np.unique(plans, return_inverse=True)
        groups = group_customers(covered_pairs(self.setting.cover, sites), len(sites), self.setting.weights)
        standing = np.zeros((len(lost), len(sites)), np.float32)
        np.put_along_axis(standing, np.broadcast_to(slots.reshape(plans.shape), lost.shape), ~lost, axis=1)
        return (standing @ groups.dense() > 0) @ groups.weights

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        cover = self.setting.cover
        customers = cover.indices[cover.indptr[site] : cover.indptr[site + 1]]
        return customers, np.zeros(len(customers))

    def as_cover(self, plan: np.ndarray, r: int) -> tuple[Pairs, np.ndarray]:
        return covered_pairs(self.setting.cover, plan), self.setting.weights

    def gains(self, backups_count: bool) -> Gains:
        return Service.gains(self, backups_count)

    def work(self, slots: int, alone: bool = False) -> float:
        return Service.work(self, slots, alone)

    def ceiling(self) -> float:
        return self.setting.weights.sum().item()

    def device_distances(self) -> None:
        return None

    def meaning(self, radius: str | None) -> str:
        return (
            f"A place is covered if a site is within {radius}."
            if radius
            else "Every site reaches every place."
        )

    def game(self) -> "Game":
        from dadrl_jax.games.cover.device import CoverGame

        return CoverGame()

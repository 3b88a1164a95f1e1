"""Cover: the weight of the customers who have a standing facility within the radius."""

from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.cover.groups import covered_pairs, group_customers
from dadrl_jax.model.parts import Service
from dadrl_jax.model.setting import Setting

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game


class Cover(Service):
    name = "cover"
    monotone = additive = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.is_whole = setting.weights.dtype.kind == "i"

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        sites, slots = np.unique(plans, return_inverse=True)
        groups = group_customers(covered_pairs(self.setting.cover, sites), len(sites), self.setting.weights)
        standing = np.zeros((len(lost), len(sites)), np.float32)
        np.put_along_axis(standing, np.broadcast_to(slots.reshape(plans.shape), lost.shape), ~lost, axis=1)
        return (standing @ groups.dense() > 0) @ groups.weights

    def ceiling(self) -> float:
        return self.setting.weights.sum().item()

    def most_added(self) -> np.ndarray:
        return self.setting.cover @ self.setting.weights.astype(np.float64)

    def game(self) -> "Game":
        from dadrl_jax.games.cover.device import CoverGame

        return CoverGame()

"""Fading cover: full within the radius, and falling in a line to nothing at the distance `fade`."""

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dadrl_jax.games.nearest.service import Nearest
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.travel import Costs
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import amount

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game


class Fade(Nearest):
    """A cost is the share of a customer's cover that has faded."""

    name = "fade"
    terms = ("fade",)
    additive = reads_distances = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.fade is None:
            raise InputError("the game fade needs the distance at which cover has faded out")
        self._far = float(setting.fade / (self.travel.drawn_radius(1.0) or 1))  # in the unit of the travel
        if np.isfinite(setting._reaches).all() and self._far <= np.max(setting._reaches):
            raise InputError(
                "--fade is the distance at which cover has faded out, so it must be above the radius"
            )
        self._radii = np.broadcast_to(setting._reaches, setting.cover.shape)

    @functools.cached_property
    def _costs(self) -> Costs:
        return self.travel.costs(self._far)

    @property
    def pairs(self) -> sparse.csr_array:
        return self._costs.pairs

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        customers, distances = self._costs.row(site)
        radii = self._radii[site][customers]
        return customers, np.minimum(np.maximum(distances - radii, 0) / (self._far - radii), 1)

    def meaning(self, radius: str | None) -> str:
        far = f"{amount(self._far)} {self.travel.unit or ''}".strip()
        return f"Cover is full within {radius} of the nearest site, and falls in a line to nothing at {far}."

    def game(self) -> "Game":
        from dadrl_jax.games.nearest.device import FadeGame

        return FadeGame()

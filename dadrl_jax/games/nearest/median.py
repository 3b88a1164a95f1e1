"""The median game: the least total travel. A radius is the most that one trip counts."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.nearest.ranking import nearest_slots
from dadrl_jax.games.nearest.service import Nearest
from dadrl_jax.model.parts import Columns, Follower, Played
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.travel import Costs
from dadrl_jax.model.words import Means
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, some_of

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game

_EXACT = 2**52  # totals up to this are exact in float64
_DEVICE_CAP = 4  # times the longest trip; float32 has no room for the true cap
_ADVICE = "give a radius, which is the most that one trip counts"


class Median(Nearest):
    name = "median"
    top, sign = 0.0, -1
    needs_radius, reads_distances = False, True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._unit = self.travel.unit
        if np.ndim(setting._reaches):
            raise InputError("in the median game the radius is one number, the most that a trip counts")
        self._has_radius = math.isfinite(setting._reaches)

    @functools.cached_property
    def _costs(self) -> Costs:
        return self.travel.costs(self.setting._reaches, self.setting.cover)

    @functools.cached_property
    def cap(self) -> float:
        """With no radius, leaving the lightest customer without a site costs more than all travel could."""
        if self._has_radius:
            return float(self.setting._reaches)
        weights = self.setting.weights
        lightest = weights.min(initial=weights.max() or 1, where=weights > 0)
        return float(math.ceil(4 * (self._costs.largest + 1) * (weights.sum() / lightest + 1)))

    @functools.cached_property
    def is_whole(self) -> bool:  # type: ignore[override]
        if self.setting.weights.dtype.kind != "i" or not self._costs.are_whole or self.cap % 1:
            return False
        return self._costs.largest * self.setting.weights.sum() < _EXACT

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        return self._costs.row(site)

    def most_added(self) -> np.ndarray | None:
        return super().most_added() if self._has_radius else None

    def check_threat(self, threat: Follower) -> None:
        if not self._has_radius and (threat.is_random or threat.takes_all):
            raise InputError(f"every site may be lost, and then no customer has a way to any: {_ADVICE}")

    def check_standing(self, sites: np.ndarray, when: str) -> None:
        if self._has_radius:
            return
        stranded = self.setting.weights > 0
        for site in sites.tolist():
            stranded[self.row(site)[0]] = False
        if stranded.any():
            names = getattr(self.setting, "customer_names", np.arange(len(stranded)))[stranded]
            who = f"{counted(len(names), 'customer')} ({some_of(map(str, names), 5)})"
            raise InputError(f"no standing site has a way to {who}{when}: {_ADVICE}")

    def game(self) -> "Game":
        from dadrl_jax.games.nearest.device import MedianGame

        return MedianGame()

    def device_values(self, unit: float) -> np.ndarray:
        cap = self.cap if self._has_radius else _DEVICE_CAP * (self._costs.largest or 1)
        return np.full(self.setting.num_sites, cap)

    @property
    def words(self) -> Means:
        return Means(self.setting.weights.sum().item(), unit=self._unit)

    def meaning(self, radius: str | None) -> str:
        return "Everyone travels to the nearest site" + (
            f", and a trip counts {radius} at most." if radius else "."
        )

    def site_columns(self, played: Played) -> Columns:
        sites, weights = played.states["before"].sites, self.setting.weights
        nearest = nearest_slots(self.row, sites, np.full(len(weights), np.inf), 1)[0][:, 0]
        return {"nearest_for": np.bincount(nearest + 1, weights, len(sites) + 1)[1:]}

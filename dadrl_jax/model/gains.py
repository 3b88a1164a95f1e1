"""What each site would add to the sites picked so far, as a greedy plan sees it."""

from typing import Protocol

import numpy as np

from dadrl_jax.model.setting import Setting


class Gains(Protocol):
    """No site's gain ever rises."""

    def of_all(self) -> np.ndarray:
        """[sites]: no less than each one's gain."""

    def of(self, site: int) -> float: ...

    def take(self, site: int) -> None: ...


class CoverGains:
    """Where backups count, a customer's second cover is worth a quarter of the first, and a third a ninth."""

    def __init__(self, setting: Setting, capacities: np.ndarray | None, backups_count: bool) -> None:
        self._cover, self._weights = setting.cover, setting.weights.astype(np.float64)
        self._limits = np.full(setting.num_sites, np.inf) if capacities is None else capacities
        self._backups_count = backups_count or capacities is not None
        self._times, self._worth = np.zeros(setting.num_customers), self._weights.copy()

    def of_all(self) -> np.ndarray:
        return np.minimum(self._cover @ self._worth, self._limits)

    def of(self, site: int) -> float:
        return min(self._worth[self._customers(site)].sum(), self._limits[site])

    def take(self, site: int) -> None:
        customers = self._customers(site)
        self._times[customers] += 1
        self._worth[customers] = (
            self._backups_count * self._weights[customers] / (self._times[customers] + 1) ** 2
        )

    def _customers(self, site: int) -> np.ndarray:
        return self._cover.indices[self._cover.indptr[site] : self._cover.indptr[site + 1]]

"""The definition: each customer pays the cost of its nearest standing site, and never more than a cap."""

import abc

import numpy as np

from dadrl_jax.games.cover.groups import Pairs
from dadrl_jax.games.nearest.lists import Lists
from dadrl_jax.games.nearest.ranking import Ranking, depth_that_matters, nearest_slots
from dadrl_jax.model.gains import Gains
from dadrl_jax.model.parts import Service

_BACKUP_SHARE = 0.25  # of its weight, with which a customer's second nearest site counts in a greedy plan
_ROUNDING = 1e-14  # relative; the error of a sum of weights
_DISTINCT = 400  # about so many customers differ in their nearest few sites of a plan


class Nearest(Service):
    """The value is `top` for each unit of weight, less the costs."""

    monotone = submodular = True
    top = 1.0
    lists: Lists | None = None  # once a solver has made them
    _latest: tuple[bytes, Ranking] | None = None

    @property
    def cap(self) -> float:
        """What a customer with no standing site pays."""
        return 1.0

    @abc.abstractmethod
    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """The customers to whom the site can matter, and their costs, from 0 to the cap."""

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        if plans.ndim == 1:
            return self.less(self.ranking(plans, lost.sum(axis=1).max(initial=0)).costs(lost))
        sites, rows = np.unique(plans, return_inverse=True)
        table = self.dense(np.append(sites, -1))
        least = np.full((len(plans), self.setting.num_customers), self.cap)
        for standing in np.where(lost, -1, rows.reshape(plans.shape)).T:
            np.minimum(least, table[standing], out=least)
        return self.less(least @ self.setting.weights)

    def less(self, costs: np.ndarray) -> np.ndarray:
        """The values, given these total `costs`. Where nothing is left, rounding leaves nothing either."""
        values = self.ceiling() - costs
        return np.where(np.abs(values) <= _ROUNDING * self.ceiling(), 0.0, values)

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray:
        chances = np.zeros(len(sites)) if chances is None else chances
        caps = np.full(self.setting.num_customers, self.cap)
        slots, costs = nearest_slots(self.row, sites, caps, depth_that_matters(chances) + 1)
        all_lost = np.cumprod(np.append(chances, 0)[slots[:, :-1]], axis=1)
        return self.setting.weights * (self.top - costs[:, 0] - (all_lost * np.diff(costs)).sum(axis=1))

    def ranking(self, plan: np.ndarray, depth: int) -> Ranking:
        """The latest is kept, since a follower tries many replies on one plan."""
        latest = self._latest
        if latest is None or latest[0] != plan.tobytes() or latest[1].depth < depth:
            ranking = Ranking(self.row, plan, self.setting.weights, self.cap, int(depth))
            latest = self._latest = plan.tobytes(), ranking
        return latest[1]

    def as_cover(self, plan: np.ndarray, r: int) -> tuple[Pairs, np.ndarray]:
        """Customers with weights, of whom any loss of up to r slots costs what it uncovers."""
        return self.ranking(plan, r).as_cover()

    def dense(self, sites: np.ndarray) -> np.ndarray:
        """The costs [sites, customers]. The site -1 reaches no one."""
        table = np.full((len(sites), self.setting.num_customers), self.cap)
        for costs, site in zip(table, sites.tolist(), strict=True):
            if site >= 0:
                np.put(costs, *self.row(site))
        return table

    def gains(self, backups_count: bool) -> Gains:
        return _NearestGains(self, _BACKUP_SHARE * backups_count)

    def work(self, slots: int, alone: bool = False) -> float:
        customers = self.setting.num_customers
        return slots * (customers / 200 if alone else min(customers, _DISTINCT) / 2000)

    def ceiling(self) -> float:
        return self.top * self.setting.weights.sum().item()

    def most_added(self) -> np.ndarray | None:
        return self.gains(backups_count=False).of_all()

    def device_distances(self) -> np.ndarray | None:
        return self.dense(np.arange(self.setting.num_sites))


class _NearestGains:
    def __init__(self, service: Nearest, backup_share: float) -> None:
        self._row, self._sites, self._backup_share = service.row, service.setting.num_sites, backup_share
        self._weights = service.setting.weights.astype(np.float64)
        self._first, self._second = np.full((2, len(self._weights)), service.cap)

    def of_all(self) -> np.ndarray:
        return np.array([self.of(site) for site in range(self._sites)])

    def of(self, site: int) -> float:
        customers, costs = self._row(site)
        first = self._first[customers]
        saved = np.maximum(first - costs, 0)
        if self._backup_share:
            saved += self._backup_share * np.maximum(self._second[customers] - np.maximum(first, costs), 0)
        return float(self._weights[customers] @ saved)

    def take(self, site: int) -> None:
        customers, costs = self._row(site)
        first = self._first[customers]
        self._second[customers] = np.minimum(self._second[customers], np.maximum(first, costs))
        self._first[customers] = np.minimum(first, costs)

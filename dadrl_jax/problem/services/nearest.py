"""Services in which each customer pays for its nearest standing site: fading cover and the median."""

import abc
import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.groups import Pairs
from dadrl_jax.problem.parts import Follower, Gains, Service
from dadrl_jax.problem.services.lists import (
    Lists,
    Ranking,
    Row,
    depth_that_matters,
    nearest_slots,
    sampled_weights,
)
from dadrl_jax.problem.travel import Costs, Reach
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, some_of

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


_BACKUP_SHARE = 0.25  # of its weight, with which a customer's second nearest site counts in a greedy plan
_GREEDY_PAIRS = 5_000_000  # that a greedy plan goes by; it reads each about ten times
_ROUNDING = 1e-14  # relative; the error of a sum of weights
_DISTINCT = 400  # about so many customers differ in their nearest few sites of a plan

_EXACT = 2**52  # totals up to this are exact in float64
_DEVICE_CAP = 4  # times the longest trip; float32 has no room for the true cap
_ADVICE = "give a radius, which is the most that one trip counts"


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

    @property
    def reach(self) -> Reach:
        """No longer trip matters."""
        return self.problem._reaches

    @abc.abstractmethod
    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """The customers to whom the site can matter, and their costs, from 0 to the cap."""

    def priced(self, site: int, customers: np.ndarray, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `row` of a site that has these `trips` within its reach."""
        return customers, trips

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        if plans.ndim == 1:
            return self.less(self.ranking(plans, lost.sum(axis=1).max(initial=0)).costs(lost))
        sites, rows = np.unique(plans, return_inverse=True)
        table = self.dense(np.append(sites, -1))
        least = np.full((len(plans), self.problem.num_customers), self.cap)
        for standing in np.where(lost, -1, rows.reshape(plans.shape)).T:
            np.minimum(least, table[standing], out=least)
        return self.less(least @ self.problem.weights)

    def less(self, costs: np.ndarray) -> np.ndarray:
        """The values, given these total `costs`. Where nothing is left, rounding leaves nothing either."""
        values = self.ceiling() - costs
        return np.where(np.abs(values) <= _ROUNDING * self.ceiling(), 0.0, values)

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray:
        chances = np.zeros(len(sites)) if chances is None else chances
        caps = np.full(self.problem.num_customers, self.cap)
        slots, costs = nearest_slots(self.row, sites, caps, depth_that_matters(chances) + 1)
        all_lost = np.cumprod(np.append(chances, 0)[slots[:, :-1]], axis=1)
        return self.problem.weights * (self.top - costs[:, 0] - (all_lost * np.diff(costs)).sum(axis=1))

    def ranking(self, plan: np.ndarray, depth: int) -> Ranking:
        """The latest is kept, since a follower tries many replies on one plan."""
        latest = self._latest
        if latest is None or latest[0] != plan.tobytes() or latest[1].depth < depth:
            ranking = Ranking(self.row, plan, self.problem.weights, self.cap, int(depth))
            latest = self._latest = plan.tobytes(), ranking
        return latest[1]

    def as_cover(self, plan: np.ndarray, r: int) -> tuple[Pairs, np.ndarray]:
        """Customers with weights, of whom any loss of up to r slots costs what it uncovers."""
        return self.ranking(plan, r).as_cover()

    def dense(self, sites: np.ndarray) -> np.ndarray:
        """The costs [sites, customers]. The site -1 reaches no one."""
        table = np.full((len(sites), self.problem.num_customers), self.cap)
        for costs, site in zip(table, sites.tolist(), strict=True):
            if site >= 0:
                np.put(costs, *self.row(site))
        return table

    def gains(self, backups_count: bool) -> Gains:
        """Where the pairs are many, by a sample of the customers."""
        row, weights = self.row, self.problem.weights
        if (share := _GREEDY_PAIRS / (self.pairs.nnz or 1)) < 1:
            weights = sampled_weights(weights, share, offset=0.5)
            row = functools.cache(functools.partial(self._row_among, weights > 0))
        return _NearestGains(self, row, weights, _BACKUP_SHARE * backups_count)

    def _row_among(self, counted: np.ndarray, site: int) -> tuple[np.ndarray, np.ndarray]:
        customers, costs = self.row(site)
        kept = np.flatnonzero(counted.take(customers))
        return customers[kept], costs[kept]

    def work(self, slots: int, alone: bool = False) -> float:
        customers = self.problem.num_customers
        return slots * (customers / 200 if alone else min(customers, _DISTINCT) / 2000)

    def ceiling(self) -> float:
        return self.top * self.problem.weights.sum().item()

    def most_added(self) -> np.ndarray | None:
        return _NearestGains(self, self.row, self.problem.weights, 0).of_all()

    def device_distances(self) -> np.ndarray | None:
        return self.dense(np.arange(self.problem.num_sites))


class _NearestGains:
    def __init__(self, service: Nearest, row: Row, weights: np.ndarray, backup_share: float) -> None:
        self._row, self._sites, self._backup_share = row, service.problem.num_sites, backup_share
        self._weights = weights.astype(np.float64)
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


class Fade(Nearest):
    """A cost is the share of a customer's cover that has faded."""

    name = "fade"
    terms = ("fade",)
    additive = reads_distances = True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.fade is None:
            raise InputError("the game fade needs the distance at which cover has faded out")
        self._far = float(problem.fade / (self.travel.drawn_radius(1.0) or 1))  # in the unit of the travel
        if np.isfinite(problem._reaches).all() and self._far <= np.max(problem._reaches):
            raise InputError(
                f"{flag('fade')} is the distance at which cover has faded out, so it must be above the radius"
            )
        self._radii = np.broadcast_to(problem._reaches, problem.cover.shape)

    @property
    def reach(self) -> Reach:
        return self._far

    @functools.cached_property
    def _costs(self) -> Costs:
        return self.travel.costs(self._far)

    @property
    def pairs(self) -> sparse.csr_array:
        return self._costs.pairs

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        return self.priced(site, *self._costs.row(site))

    def priced(self, site: int, customers: np.ndarray, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radii = self._radii[site][customers]
        return customers, np.minimum(np.maximum(trips - radii, 0) / (self._far - radii), 1)

    def game(self) -> "Game":
        from dadrl_jax.core.games.nearest import FadeGame

        return FadeGame()


class Median(Nearest):
    name = "median"
    top, sign = 0.0, -1
    needs_radius, reads_distances = False, True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        self._travel = self.travel
        if np.ndim(problem._reaches):
            raise InputError("in the median game the radius is one number, the most that a trip counts")
        self._has_radius = math.isfinite(problem._reaches)

    @functools.cached_property
    def _costs(self) -> Costs:
        return self._travel.costs(self.problem._reaches, self.problem.cover)

    @functools.cached_property
    def cap(self) -> float:
        """With no radius, leaving the lightest customer without a site costs more than all travel could."""
        if self._has_radius:
            return float(self.problem._reaches)
        weights = self.problem.weights
        lightest = weights.min(initial=weights.max() or 1, where=weights > 0)
        return float(math.ceil(4 * (self._costs.largest + 1) * (weights.sum() / lightest + 1)))

    @functools.cached_property
    def is_whole(self) -> bool:  # type: ignore[override]
        if self.problem.weights.dtype.kind != "i" or not self._costs.are_whole or self.cap % 1:
            return False
        return self._costs.largest * self.problem.weights.sum() < _EXACT

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        return self._costs.row(site)

    def most_added(self) -> np.ndarray | None:
        return super().most_added() if self._has_radius else None

    def check_threat(self, threat: Follower) -> None:
        if not self._has_radius and threat.may_take_all:
            raise InputError(f"every site may be lost, and then no customer has a way to any: {_ADVICE}")

    def check_standing(self, sites: np.ndarray, when: str) -> None:
        if self._has_radius:
            return
        stranded = self.problem.weights > 0
        for site in sites.tolist():
            stranded[self.row(site)[0]] = False
        if stranded.any():
            names = self.problem.labels.customer_names[stranded]
            who = f"{counted(len(names), 'customer')} ({some_of(map(str, names), 5)})"
            raise InputError(f"no standing site has a way to {who}{when}: {_ADVICE}")

    def game(self) -> "Game":
        from dadrl_jax.core.games.nearest import MedianGame

        return MedianGame()

    def device_values(self, unit: float) -> np.ndarray:
        cap = self.cap if self._has_radius else _DEVICE_CAP * (self._costs.largest or 1)
        return np.full(self.problem.num_sites, cap)

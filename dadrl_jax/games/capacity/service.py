"""Capacities: a customer's demand may split, and after a loss all are assigned afresh."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from dadrl_jax.games.capacity.assignment import Assignment, assignment
from dadrl_jax.games.capacity.worst_case import FLOWS, flow_network
from dadrl_jax.model.parts import Columns, Played, Service
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.words import Shares
from dadrl_jax.support import compiled
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game


_DECIMALS = 6  # to which a sum of flows is rounded, which hides its binary rounding
_ASSIGNMENTS = 8  # that are kept: before and after the loss, of the few plans that one answer shows


class Capacity(Service):
    name = "capacity"
    terms = ("capacity",)
    monotone = submodular = additive = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._assigned = functools.lru_cache(_ASSIGNMENTS)(self._assign)
        limits = self.capacities()
        self.is_whole = setting.weights.dtype.kind == "i" and not (limits[np.isfinite(limits)] % 1).any()

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        if plans.ndim == 2:
            return np.concatenate(
                [self.values(plan, row[None]) for plan, row in zip(plans, lost, strict=True)]
            )
        return compiled.load(FLOWS).served_without(*flow_network(self.setting, plans), lost)

    def work(self, slots: int, alone: bool = False) -> float:
        """A flow takes a path for each group of customers, of which there are some for each slot."""
        return 5 + slots**2 / 2 + alone * (150 + self.setting.num_customers / 15)

    def device_work(self, slots: int) -> float:
        """Its rounds of balancing take about as long as so many values of cover."""
        return 25 * super().device_work(slots)

    def ceiling(self) -> float:
        return self.setting.weights.sum().item()

    def most_added(self) -> np.ndarray:
        return np.minimum(self.setting.cover @ self.setting.weights.astype(np.float64), self.capacities())

    def capacities(self) -> np.ndarray:
        if self.setting.capacity is None:
            raise InputError("the game capacity needs each site's capacity")
        return self.setting.capacity

    def game(self) -> "Game":
        from dadrl_jax.games.capacity.device import CapacityGame

        return CapacityGame()

    def device_values(self, unit: float) -> np.ndarray:
        return np.minimum(self.capacities(), self.ceiling()) / unit

    @property
    def words(self) -> Shares:
        fates = "covered", "partly served", "no room", "loses cover", "out of reach"
        return Shares(self.setting.weights.sum().item(), "Served", "serves", "service", fates)

    def meaning(self, radius: str | None) -> str:
        splitting = "Demand may split, and is assigned afresh after a loss."
        return f"A site serves up to its capacity within {radius}. {splitting}"

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray | None:
        return None if chances is not None else self._assigned(tuple(sites)).served.sum(axis=0)

    def trips(self, sites: np.ndarray) -> np.ndarray | None:
        return self._assigned(tuple(sites)).trips

    def site_columns(self, played: Played) -> Columns:
        plan = played.solution.sites
        columns = {"capacity": self.capacities()[plan]}
        for when, (sites, served) in _assignments(played).items():
            columns[f"load_{when}"] = np.zeros(len(plan))
            columns[f"load_{when}"][np.isin(plan, sites)] = served.sum(axis=1)
        return columns

    def customer_columns(self, played: Played, site_ids: np.ndarray) -> Columns:
        columns = {}
        for when, (sites, served) in _assignments(played).items():
            columns[f"served_{when}"] = served.sum(axis=0)
            columns[f"served_by_{when}"] = _served_by(site_ids[sites], served.tocsc())
        return columns

    def figures(self, played: Played) -> dict[str, Any]:
        weights, unserved = self.setting.weights, {}
        for when, (sites, served) in _assignments(played).items():
            reached = played.states[when].service.pairs[sites].sum(axis=0) > 0
            crowded = max(self.number(round(weights[reached].sum() - served.sum(), _DECIMALS)), 0)
            unserved[when] = {"out_of_reach": weights[~reached].sum().item(), "no_room": crowded}
        return {"unserved": unserved}

    def _assign(self, sites: tuple[int, ...]) -> Assignment:
        return assignment(self.setting, np.array(sites, np.intp))


def _assignments(played: Played) -> dict[str, tuple[np.ndarray, sparse.csr_array]]:
    """Before and after the worst case: the standing sites, and what each serves of each customer."""
    found = {}
    for when, (service, sites) in played.states.items():
        assert isinstance(service, Capacity)
        found[when] = sites, service._assigned(tuple(sites)).served
    return found


def _served_by(ids: np.ndarray, served: sparse.csc_array) -> np.ndarray:
    """str [customers]: its site, or where several share it, each one with its part."""
    cells = np.full(served.shape[1], "", object)
    for customer, (start, end) in enumerate(itertools.pairwise(served.indptr.tolist())):
        parts = zip(ids[served.indices[start:end]], served.data[start:end], strict=True)
        cells[customer] = "; ".join(
            site if end - start == 1 else f"{site}: {part:.12g}" for site, part in parts
        )
    return cells

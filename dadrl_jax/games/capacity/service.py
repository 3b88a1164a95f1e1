"""Capacities: a customer's demand may split, and after a loss all are assigned afresh."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from dadrl_jax.games.capacity.assignment import assignments
from dadrl_jax.games.capacity.worst_case import FLOWS, flow_network
from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.model.parts import Columns, Service
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.solution import Solution
from dadrl_jax.support import compiled
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game


class Capacity(Service):
    name = "capacity"
    terms = ("capacity",)
    title = "Served"
    monotone = submodular = additive = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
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

    def site_columns(self, solution: Solution) -> Columns:
        before, after = assignments(self.setting, solution)
        loads = {"load_before": before.sum(axis=1), "load_after": after.sum(axis=1)}
        return {"capacity": self.capacities()[solution.sites]} | loads

    def customer_columns(self, solution: Solution, site_ids: np.ndarray) -> Columns:
        columns = {}
        for when, served in zip(("before", "after"), assignments(self.setting, solution), strict=True):
            columns[f"served_{when}"] = served.sum(axis=0)
            columns[f"served_by_{when}"] = _served_by(site_ids[solution.sites], served.tocsc())
        return columns

    def figures(self, service: Service, solution: Solution) -> dict[str, Any]:
        counts, weights = count_cover(self.setting, solution), self.setting.weights
        plan = np.array(solution.sites)
        served = self.values(plan, np.stack([plan < 0, np.isin(plan, solution.attack)]))
        unserved = {}
        for when, covers, flow in zip(
            ("before", "after"), (counts.before, counts.after), served, strict=True
        ):
            crowded = max(self.number(round(weights[covers > 0].sum() - flow, 9)), 0)
            unserved[when] = {"out_of_reach": weights[covers == 0].sum().item(), "no_room": crowded}
        return {"unserved": unserved}


def _served_by(ids: np.ndarray, served: sparse.csc_array) -> np.ndarray:
    """str [customers]: its site, or where several share it, each one with its part."""
    cells = np.full(served.shape[1], "", object)
    for customer, (start, end) in enumerate(itertools.pairwise(served.indptr.tolist())):
        parts = zip(ids[served.indices[start:end]], served.data[start:end], strict=True)
        cells[customer] = "; ".join(
            site if end - start == 1 else f"{site}: {part:.12g}" for site, part in parts
        )
    return cells

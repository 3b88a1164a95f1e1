"""What a kind of service or threat adds to the outputs: columns, figures, other cases and areas."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.problem.services.capacity import Capacity
from dadrl_jax.problem.services.lists import nearest_slots
from dadrl_jax.problem.services.nearest import Median
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.failure import Failure, simulated
from dadrl_jax.problem.threats.hazards import Hazards, Storms

Columns = dict[str, np.ndarray]

_DECIMALS = 6  # to which a sum of flows is rounded, which hides its binary rounding
_REPORTED_DRAWS = 10_000  # a percentile is then within about one point of its rank
_PERCENTILES = (1, 5, 25, 50, 75, 95)


class Details:
    """Of one `part` of a plan's problem. Most kinds add nothing."""

    def __init__(self, outcome: Outcome, part: Any) -> None:
        self.outcome, self.part = outcome, part
        self.problem, self.solution = outcome.problem, outcome.solution
        self.plan = outcome.states["before"].sites

    def site_columns(self) -> Columns:
        """For each open site."""
        return {}

    def customer_columns(self) -> Columns:
        return {}

    def figures(self) -> dict[str, Any]:
        """For the whole plan."""
        return {}

    def simulation(self, seed: int) -> dict[str, Any]:
        """What an audit adds where the threat is random."""
        return {}

    def cases(self) -> dict[str, Solution]:
        """By name, what else may happen, worst first. Their `post` is still that of the worst case."""
        return {}

    def areas(self) -> tuple[list[str], np.ndarray]:
        """Where the worst case strikes: the names of hazards, and the centres [strikes, 2] of circles."""
        return [], np.zeros((0, 2))


class _Capacity(Details):
    part: Capacity

    def site_columns(self) -> Columns:
        columns = {"capacity": self.part.capacities()[self.plan]}
        for when, sites, served in self._assignments():
            columns[f"load_{when}"] = np.zeros(len(self.plan))
            columns[f"load_{when}"][np.isin(self.plan, sites)] = served.sum(axis=1)
        return columns

    def customer_columns(self) -> Columns:
        columns = {}
        for when, sites, served in self._assignments():
            columns[f"served_{when}"] = served.sum(axis=0)
            columns[f"served_by_{when}"] = _served_by(self.problem.site_ids[sites], served.tocsc())
        return columns

    def figures(self) -> dict[str, Any]:
        weights, unserved = self.problem.weights, {}
        for when, _, served in self._assignments():
            reached = self.outcome.in_reach[when]
            crowded = max(self.part.number(round(weights[reached].sum() - served.sum(), _DECIMALS)), 0)
            unserved[when] = {"out_of_reach": weights[~reached].sum().item(), "no_room": crowded}
        return {"unserved": unserved}

    def _assignments(self) -> Iterator[tuple[str, np.ndarray, sparse.csr_array]]:
        """Before and after the worst case: the standing sites, and what each serves of each customer."""
        for when, (service, sites) in self.outcome.states.items():
            assert isinstance(service, Capacity)
            yield when, sites, service.assigned(tuple(sites)).served


def _served_by(ids: np.ndarray, served: sparse.csc_array) -> np.ndarray:
    """str [customers]: its site, or where several share it, each one with its part."""
    cells = np.full(served.shape[1], "", object)
    for customer, (start, end) in enumerate(itertools.pairwise(served.indptr.tolist())):
        parts = zip(ids[served.indices[start:end]], served.data[start:end], strict=True)
        cells[customer] = "; ".join(
            site if end - start == 1 else f"{site}: {part:.12g}" for site, part in parts
        )
    return cells


class _Median(Details):
    part: Median

    def site_columns(self) -> Columns:
        weights = self.problem.weights
        nearest = nearest_slots(self.part.row, self.plan, np.full(len(weights), np.inf), 1)[0][:, 0]
        return {"nearest_for": np.bincount(nearest + 1, weights, len(self.plan) + 1)[1:]}


class _Failure(Details):
    part: Failure

    def site_columns(self) -> Columns:
        assert self.problem.failure is not None
        return {"failure": self.problem.failure[self.plan]}

    def customer_columns(self) -> Columns:
        return {"chance_of_cover": self.part.chance_of_cover(self.plan)}

    def simulation(self, seed: int) -> dict[str, Any]:
        service = self.problem.service
        values = simulated(service, self.plan, self.part.fragility()[self.plan], _REPORTED_DRAWS, seed)
        ranked = np.percentile(values, _PERCENTILES, method="inverted_cdf")
        percentiles = {
            str(rank): service.number(service.sign * value)
            for rank, value in zip(_PERCENTILES, ranked, strict=True)
        }
        return {"simulated": {"draws": _REPORTED_DRAWS, "seed": seed, "percentiles": percentiles}}


class _Hazards(Details):
    part: Hazards

    def figures(self) -> dict[str, Any]:
        """The worst hazards by name, and what each one would cost if it struck alone."""
        service, chances, pre = self.problem.service, self.part.chances, self.solution.pre
        strikes, left, worst_first = self._each_alone()
        rows = [
            {
                "name": self.part.names[hazard],
                "sites": self.problem.site_ids[self.plan[strikes[hazard]]].tolist(),
                "post": service.number(left[hazard]),
                **({} if chances is None else {"chance": chances[hazard].item()}),
            }
            for hazard in worst_first
        ]
        expected = {} if chances is None else {"expected": float(pre + chances @ (left - pre))}
        return {"worst_hazards": self.areas()[0], **expected, "hazards": rows}

    def cases(self) -> dict[str, Solution]:
        strikes, _, worst_first = self._each_alone()
        return {
            self.part.names[hazard]: dataclasses.replace(
                self.solution, attack=self.plan[strikes[hazard]].tolist(), strikes=[hazard]
            )
            for hazard in worst_first
        }

    def areas(self) -> tuple[list[str], np.ndarray]:
        return [self.part.names[hazard] for hazard in self.solution.strikes], np.zeros((0, 2))

    def _each_alone(self) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """The slots that each hazard takes, what a user sees it leave, and their order, worst first."""
        service = self.problem.service
        exposed = ~np.isin(self.plan, [*self.problem.hardened, *self.solution.fortified])
        strikes = self.part.strikes(self.plan, exposed)
        left = self.part.left(service, self.plan, strikes, np.arange(len(strikes))[:, None])
        return strikes, service.sign * left, np.argsort(left, kind="stable").tolist()


class _Storms(Details):
    part: Storms

    def figures(self) -> dict[str, Any]:
        return {"strike_centres": self.areas()[1].tolist()}

    def areas(self) -> tuple[list[str], np.ndarray]:
        return [], self.part.centres[self.solution.strikes]


_BY_KIND: dict[type, type[Details]] = {
    Capacity: _Capacity,
    Median: _Median,
    Failure: _Failure,
    Hazards: _Hazards,
    Storms: _Storms,
}


def threat_details(outcome: Outcome) -> Details:
    return details_of(outcome)[0]


def details_of(outcome: Outcome) -> list[Details]:
    """The threat's, and then the service's."""
    parts = outcome.problem.follower, outcome.problem.service
    return [_BY_KIND.get(type(part), Details)(outcome, part) for part in parts]

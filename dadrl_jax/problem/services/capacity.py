"""Capacities: a customer's demand may split, and after a loss all are assigned afresh."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.groups import Groups, covered_pairs, group_customers
from dadrl_jax.problem.parts import Service
from dadrl_jax.support import compiled
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


_ASSIGNMENTS = 8  # that are kept: before and after the loss, of the few plans that one answer shows

FLOWS = "problem.services.flows"

_SLIVER = 1e-9  # of a customer's weight; less is left by rounding
_MOST_PAIRS = 40_000  # in the program, which then takes about a second; beyond it, like customers are merged
_FINEST = 256  # steps in the longest trip, to which trips are rounded to find like customers


class Capacity(Service):
    name = "capacity"
    terms = ("capacity",)
    monotone = submodular = additive = True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        self.assigned = functools.lru_cache(_ASSIGNMENTS)(self._assign)
        limits = self.capacities()
        self.is_whole = problem.weights.dtype.kind == "i" and not (limits[np.isfinite(limits)] % 1).any()

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        if plans.ndim == 2:
            return np.concatenate(
                [self.values(plan, row[None]) for plan, row in zip(plans, lost, strict=True)]
            )
        return compiled.load(FLOWS).served_without(*flow_network(self.problem, plans), lost)

    def work(self, slots: int, alone: bool = False) -> float:
        """A flow takes a path for each group of customers, of which there are some for each slot."""
        return 5 + slots**2 / 2 + alone * (150 + self.problem.num_customers / 15)

    def device_work(self, slots: int) -> float:
        """Its rounds of balancing take about as long as so many values of cover."""
        return 25 * super().device_work(slots)

    def ceiling(self) -> float:
        return self.problem.weights.sum().item()

    def most_added(self) -> np.ndarray:
        return np.minimum(self.problem.cover @ self.problem.weights.astype(np.float64), self.capacities())

    def capacities(self) -> np.ndarray:
        if self.problem.capacity is None:
            raise InputError("the game capacity needs each site's capacity")
        return self.problem.capacity

    def game(self) -> "Game":
        from dadrl_jax.core.games.capacity import CapacityGame

        return CapacityGame()

    def device_values(self, unit: float) -> np.ndarray:
        return np.minimum(self.capacities(), self.ceiling()) / unit

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray | None:
        return None if chances is not None else self.assigned(tuple(sites)).served.sum(axis=0)

    def trips(self, sites: np.ndarray) -> np.ndarray | None:
        return self.assigned(tuple(sites)).trips

    def _assign(self, sites: tuple[int, ...]) -> "Assignment":
        return assignment(self.problem, np.array(sites, np.intp))


def flow_network(problem: ProblemData, plan: np.ndarray) -> tuple[Groups, np.ndarray]:
    """The customers by their covering slots, and float64 [slots] capacities."""
    assert problem.capacity is not None
    groups = group_customers(covered_pairs(problem.cover, plan), len(plan), problem.weights)
    return groups, np.minimum(problem.capacity[plan], groups.weights.sum()).astype(np.float64)


class Assignment(NamedTuple):
    served: sparse.csr_array  # float64 [slots, customers]: the weight that each facility serves
    trips: np.ndarray | None  # [customers]: the mean trip of its served part, or infinity; None if unknown


def assignment(problem: ProblemData, plan: np.ndarray) -> Assignment:
    assert problem.capacity is not None
    weights, pairs = problem.weights.astype(np.float64), _costs(problem, plan)
    customer = np.repeat(np.arange(len(weights)), np.diff(pairs.indptr))
    flows = _flows(pairs, weights, problem.capacity[plan]) if pairs.nnz and weights.any() else 0 * pairs.data
    flows[flows < _SLIVER * weights[customer]] = 0

    served = sparse.csc_array((flows, pairs.indices, pairs.indptr), pairs.shape).tocsr()
    served.eliminate_zeros()
    total, travelled = (
        np.bincount(customer, amounts, len(weights)) for amounts in (flows, flows * pairs.data)
    )
    trips = np.divide(travelled, total, out=np.full(len(total), np.inf), where=total > 0)
    return Assignment(served, trips if problem._travel and problem._travel.measured else None)


def _costs(problem: ProblemData, plan: np.ndarray) -> sparse.csc_array:
    """[slots, customers], with an entry for each pair in reach, even if it is 0."""
    pairs = problem.cover[plan].astype(np.float64)
    pairs.sort_indices()
    if problem._travel and problem._travel.measured:
        rows = map(problem._travel.costs(problem._reaches, problem.cover).row, plan.tolist())
        pairs.data = np.concatenate([[], *(costs[np.argsort(customers)] for customers, costs in rows)])
    return pairs.tocsc()


def _flows(pairs: sparse.csc_array, weights: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """[pairs]. Within a group, customers and flows are laid end to end on two lines, and matched."""
    group, firsts = _like_customers(pairs)
    merged, demand = pairs[:, firsts], np.bincount(group, weights)
    sent = _transport(merged, demand, capacity)
    if len(firsts) == len(weights):
        return sent
    order = np.argsort(group, kind="stable")
    starts = np.empty(len(weights))
    starts[order] = np.cumsum(weights[order]) - weights[order] - (np.cumsum(demand) - demand)[group[order]]
    sums = np.append(0, np.cumsum(sent))
    customer = np.repeat(np.arange(len(weights)), np.diff(pairs.indptr))
    first = merged.indptr[group[customer]]
    pair = first + np.arange(pairs.nnz) - pairs.indptr[customer]
    low, high = sums[pair] - sums[first], sums[pair + 1] - sums[first]
    return np.maximum(np.minimum(high, (starts + weights)[customer]) - np.maximum(low, starts[customer]), 0)


def _like_customers(pairs: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Each customer's group, and one customer of each. A group has the same sites and like trips."""
    sizes = np.diff(pairs.indptr)
    group = firsts = np.arange(len(sizes))
    # A sum of random numbers tells the groups apart, but for a chance of one in 2^60 for each two.
    marks = np.random.default_rng(0).integers(2**63, size=(pairs.shape[0], _FINEST + 1), dtype=np.uint64)
    steps = _FINEST
    while sizes[firsts].sum() > _MOST_PAIRS and steps:
        steps //= 2
        levels = (steps * pairs.data / (pairs.data.max() or 1)).astype(int)
        sums = np.append(np.uint64(0), np.cumsum(marks[pairs.indices, levels]))
        _, firsts, group = np.unique(np.diff(sums[pairs.indptr]), return_index=True, return_inverse=True)
    return group, firsts


def _transport(pairs: sparse.csc_array, demand: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Serving one more is worth more than any chain of longer trips that makes room for it."""
    from dadrl_jax.support import highs  # most answers never need HiGHS, so they do not wait for it

    unit = 2.0 ** np.floor(np.log2(demand.max()))  # a power of two, so that whole flows stay whole
    rows = np.append(pairs.indices, len(capacity) + np.repeat(np.arange(len(demand)), np.diff(pairs.indptr)))
    columns = np.tile(np.arange(pairs.nnz), 2)
    model = highs.Model(
        gain=len(capacity) + 1 - pairs.data / (pairs.data.max() or 1),
        matrix=sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(capacity) + len(demand), pairs.nnz)
        ),
        row_upper=np.append(capacity, demand) / unit,
        upper=np.inf,
        binaries=0,
    )
    solver = highs.load(model)
    solver.setOptionValue("primal_feasibility_tolerance", _SLIVER / 10)
    solver.run()
    return unit * np.array(solver.getSolution().col_value)

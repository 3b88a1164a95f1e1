"""Who is served where, under capacities: of the assignments that serve the most, one with the least travel.

It is a transport problem, which HiGHS solves as a linear program.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.model.setting import Setting

_SLIVER = 1e-9  # of a customer's weight; less is left by rounding
_MOST_PAIRS = 40_000  # in the program, which then takes about a second; beyond it, like customers are merged
_FINEST = 256  # steps in the longest trip, to which trips are rounded to find like customers


class Assignment(NamedTuple):
    served: sparse.csr_array  # float64 [slots, customers]: the weight that each facility serves
    trips: np.ndarray | None  # [customers]: the mean trip of its served part, or infinity; None if unknown


def assignment(setting: Setting, plan: np.ndarray) -> Assignment:
    assert setting.capacity is not None
    weights, pairs = setting.weights.astype(np.float64), _costs(setting, plan)
    customer = np.repeat(np.arange(len(weights)), np.diff(pairs.indptr))
    flows = _flows(pairs, weights, setting.capacity[plan]) if pairs.nnz and weights.any() else 0 * pairs.data
    flows[flows < _SLIVER * weights[customer]] = 0

    served = sparse.csc_array((flows, pairs.indices, pairs.indptr), pairs.shape).tocsr()
    served.eliminate_zeros()
    total, travelled = (
        np.bincount(customer, amounts, len(weights)) for amounts in (flows, flows * pairs.data)
    )
    trips = np.divide(travelled, total, out=np.full(len(total), np.inf), where=total > 0)
    return Assignment(served, trips if setting._travel and setting._travel.measured else None)


def _costs(setting: Setting, plan: np.ndarray) -> sparse.csc_array:
    """[slots, customers], with an entry for each pair in reach, even if it is 0."""
    pairs = setting.cover[plan].astype(np.float64)
    pairs.sort_indices()
    if setting._travel and setting._travel.measured:
        rows = map(setting._travel.costs(setting._reaches, setting.cover).row, plan.tolist())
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

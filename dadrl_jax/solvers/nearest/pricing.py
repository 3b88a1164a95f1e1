"""A bound on the least total cost: the Lagrangian relaxation of the p-median problem.

Each customer offers a price. A site earns the prices of those near it, less their trips. No plan costs less
than all the prices, less what the richest allowed sites earn. Subgradient steps raise that bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.support import compiled

KERNELS = "solvers.nearest.kernels"
_MOMENTUM = 0.7  # of the last direction, which damps the zigzag of subgradients
_MEMORY = 0.9  # of the running mean of the chosen sites
_LEAST_PACE = 1e-3  # below which more steps gain nothing
_MARGIN = 1e-13  # relative to the prices; covers the rounding of their sums

Choose = Callable[[np.ndarray], np.ndarray]  # from the sites' profits, the share [sites] of each that opens


class Priced(NamedTuple):
    """What the best prices found say."""

    bound: float
    prices: np.ndarray  # [customers]
    profits: np.ndarray  # [sites]
    shares: np.ndarray  # [sites], that are chosen at these prices
    often: np.ndarray  # [sites]: their mean over the last steps, which is near the linear program's solution
    plan: np.ndarray  # the cheapest plan met, of the sites that were chosen whole
    cost: float  # and what it costs
    steps: int


def costs_paid(lists: Lists, plan: np.ndarray | list[int]) -> np.ndarray:
    """[customers]."""
    shares, (takers, paid) = np.zeros(lists.num_sites), np.zeros((2, len(lists.caps)))
    shares[plan] = 1
    compiled.load(KERNELS).serve(lists, np.zeros(len(paid)), shares, takers, paid)
    return paid


def relax(
    lists: Lists,
    choose: Choose,
    prices: np.ndarray,
    known: float,
    steps: int,
    enough: Callable[[float], bool],
) -> Priced:
    """Raise the bound from `prices`, toward the `known` cost of a plan, for `steps` or until `enough`."""
    kernels, weights = compiled.load(KERNELS), lists.weights
    direction, takers, paid = np.zeros((3, len(weights)))
    often, nothing = np.zeros(lists.num_sites), np.zeros(0, np.intp)
    best = Priced(-np.inf, prices, often, often, often, nothing, np.inf, 0)
    pace, stalled, patience = 1.0, 0, 3 + steps // 25
    for step in range(steps):
        profits = np.zeros(lists.num_sites)
        kernels.add_profits(lists, prices, profits)
        shares = choose(profits)
        kernels.serve(lists, prices, shares, takers, paid)
        bound = weights @ prices * (1 - _MARGIN) - profits @ shares
        often = _MEMORY * often + (1 - _MEMORY) * shares if step else shares
        if (cost := weights @ paid) < best.cost:
            best, known = best._replace(plan=np.flatnonzero(shares == 1), cost=cost), min(known, cost)
        stalled += 1
        if bound > best.bound:
            best, stalled = best._replace(bound=bound, prices=prices, profits=profits, shares=shares), 0
        if stalled > patience:
            pace, stalled = pace / 2, 0

        unserved = 1 - takers
        direction = _MOMENTUM * direction + np.where((prices < lists.caps) | (unserved < 0), unserved, 0)
        length = weights @ direction**2
        if enough(best.bound) or bound >= known or pace < _LEAST_PACE or not length:
            break
        prices = np.clip(prices + pace * (known - bound) / length * direction, 0, lists.caps)
    return best._replace(often=often, steps=step + 1)

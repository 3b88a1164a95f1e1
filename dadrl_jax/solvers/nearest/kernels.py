"""The compiled steps for a plan that nothing threatens: annealing it, and pricing its customers.

Import this module through `compiled.load`.
"""

from collections.abc import Sequence

import numpy as np

from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.solvers.nearest import annealer
from dadrl_jax.solvers.nearest.annealer import Chain, Goal, Places, Pool, Scratch, Sites
from dadrl_jax.support import lanes
from dadrl_jax.support.compiled import kernel

_PLAIN_GOAL = Goal(1.0, 0.0, -np.inf, 0.0)


def places_of(lists: Lists) -> Places:
    first = np.append(0, np.cumsum(np.bincount(lists.sites.view(np.int32), minlength=lists.num_sites)))
    places = Places(first, *np.zeros((2, len(lists.sites)), np.uint32))
    annealer.fill_places(lists, np.argsort(-lists.sizes, kind="stable"), places, first.copy())
    return places


def plain_pool(lists: Lists, slots: int) -> Pool:
    return Pool(
        lists.weights, np.ones(slots), np.zeros(1), np.ones(1), np.ones(1), False, annealer.NO_RIVAL, False
    )


def any_sites(count: int) -> Sites:
    """Every site may open, and none costs anything."""
    allowed, none = np.ones(count, bool), np.zeros(count, bool)
    return Sites(allowed, none, none, np.zeros(count), np.zeros(count), np.inf, 0, 0)


def chain_at(plan: Sequence[int] | np.ndarray, rng: np.random.Generator, price: float = 0.0) -> Chain:
    sites, state = np.array(plan, np.int64), rng.integers(2**64, size=1, dtype=np.uint64)
    return Chain(sites, sites.copy(), np.full(1, -np.inf), np.full(1, price), state)


def scratch_for(lists: Lists, slots: int, pooled: bool) -> Scratch:
    customers, sites = len(lists.caps), lists.num_sites
    first, second, gain, extra, gone, value = (
        lanes.zeros(rows, lanes.WIDTH) if pooled else np.zeros(rows)
        for rows in (customers, customers, sites, sites, slots, 1)
    )
    return Scratch(
        first, second, gain, extra, gone, value, np.zeros(sites, np.int64), np.zeros(customers + 1, np.int64)
    )


def annealed(
    lists: Lists, places: Places, plan: np.ndarray, temperatures: np.ndarray, seed: int
) -> np.ndarray:
    """The cheapest plan that one chain meets, with no limit but its number of sites."""
    chain, pool = chain_at(plan, np.random.default_rng(seed)), plain_pool(lists, len(plan))
    scratch = scratch_for(lists, len(plan), pooled=False)
    annealer.anneal(
        lists, places, any_sites(lists.num_sites), pool, _PLAIN_GOAL, chain, scratch, temperatures
    )
    return chain.best_plan


@kernel
def add_profits(lists: Lists, prices: np.ndarray, profits: np.ndarray) -> None:
    """What each site earns if every customer offers it a price, less the cost of the trip."""
    for customer in range(len(prices)):
        price, weight = prices[customer], lists.weights[customer]
        for pair in range(lists.first[customer], lists.first[customer + 1]):
            margin = price - lists.costs[np.uint64(pair)]
            if margin <= 0:
                break
            profits[lists.sites[np.uint64(pair)]] += weight * margin


@kernel
def serve(lists: Lists, prices: np.ndarray, shares: np.ndarray, takers: np.ndarray, paid: np.ndarray) -> None:
    """For each customer: the `shares` of the sites that take its price, and its cost at the nearest one."""
    for customer in range(len(prices)):
        count, cost = 0.0, lists.caps[customer]
        for pair in range(lists.first[customer], lists.first[customer + 1]):
            own = lists.costs[np.uint64(pair)]
            if own >= prices[customer] and own >= cost:
                break
            share = shares[lists.sites[np.uint64(pair)]]
            if share > 0:
                count += share * (own < prices[customer])
                cost = min(cost, own) if share == 1 else cost
        takers[customer], paid[customer] = count, cost


def one_pair() -> Lists:
    """The smallest lists, on which kernels are compiled."""
    return Lists.of([(np.zeros(1, np.int32), np.zeros(1))], np.ones(1), 1.0)


def warm_up() -> None:
    """Compiles this module's kernels."""
    lists = one_pair()
    annealed(lists, places_of(lists), np.zeros(1, int), np.ones(1), 0)
    add_profits(lists, *np.ones((2, 1)))
    serve(lists, *np.ones((4, 1)))

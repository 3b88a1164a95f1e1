"""Heavy regions of customers that a fractional plan guards with few sites, by greedy growth and regrowth."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.support.compiled import inlined, inner, kernel
from dadrl_jax.support.draws import below, uniform

_SHUNNED = 1e6  # the price for one regrowth of a site that was just dropped


class Graph(NamedTuple):
    """Who covers whom, both ways."""

    first_customer: np.ndarray  # int64 [sites + 1]
    customers: np.ndarray  # uint32 [pairs]
    first_site: np.ndarray  # int64 [customers + 1]
    sites: np.ndarray  # uint32 [pairs]


class Region(NamedTuple):
    """A set of sites, and the customers who have no site outside it."""

    inside: np.ndarray  # bool [sites]
    holds: np.ndarray  # int64 [sites]: how many of those customers it covers
    outside: np.ndarray  # int64 [customers]: its sites that are not inside
    toll: np.ndarray  # float64 [customers]: their price
    totals: np.ndarray  # float64 [2]: the region's weight, and its price


def empty_region(sites: int, customers: int) -> Region:
    return Region(
        np.zeros(sites, bool),
        np.zeros(sites, np.int64),
        np.zeros(customers, np.int64),
        np.zeros(customers),
        np.zeros(2),
    )


def graph_of(covers: sparse.csr_array, covered_by: sparse.csr_array) -> Graph:
    """From the tables [sites, customers] and [customers, sites]."""
    return Graph(
        covers.indptr.astype(np.int64),
        covers.indices.astype(np.uint32),
        covered_by.indptr.astype(np.int64),
        covered_by.indices.astype(np.uint32),
    )


def empty_like(graph: Graph) -> Graph:
    return Graph(*map(np.zeros_like, graph))


@kernel
def find_regions(
    graph: Graph,
    priced: Graph,
    region: Region,
    prices: np.ndarray,
    weights: np.ndarray,
    wanted: float,
    budget: float,
    regrowths: int,
    rng: np.ndarray,
    found: np.ndarray,
) -> None:
    """For each row of `found` [regions, sites], a cheap region of the `wanted` weight, from a random seed.

    Failing that, the row is the heaviest within the `budget`. The search sees only sites with a price.
    """
    _keep_priced(graph, priced, prices)
    for row in found:
        _reset(priced, region, prices, weights)
        _take_in(priced, region, prices, weights, below(rng, len(weights)))
        best_weight, best_price, dropped = -1.0, 0.0, -1
        for _ in range(1 + regrowths):
            _grow(priced, region, prices, weights, wanted, budget, dropped)
            weight, price = min(region.totals[0], wanted), region.totals[1]
            if weight > best_weight or (weight == best_weight and price < best_price):
                best_weight, best_price = weight, price
                for customer in range(len(weights)):
                    row[customer] = region.outside[customer] == 0 and weights[customer] > 0
            dropped = _drop_one(priced, region, prices, weights, rng)


@kernel
def trim_regions(
    graph: Graph,
    region: Region,
    prices: np.ndarray,
    weights: np.ndarray,
    wanted: float,
    found: np.ndarray,
    guards: np.ndarray,
    caps: np.ndarray,
) -> None:
    """Each row of `guards` [regions, sites]: the sites in reach of the customers in that row of `found`.

    Where those weigh more than is `wanted`, the sites that cost the least weight are left out first.
    `caps` [regions] gains the weight that the other sites cover, summed afresh so that no rounding piles up.
    """
    for index in range(len(found)):
        _reset(graph, region, prices, weights)
        for customer in range(len(weights)):
            if found[index, customer]:
                _take_in(graph, region, prices, weights, customer)
        while True:
            best, most = -1, 0.0
            for site in range(len(prices)):
                if region.inside[site]:
                    lost = 0.0
                    for customer in graph.customers[
                        graph.first_customer[site] : graph.first_customer[site + 1]
                    ]:
                        lost += weights[customer] * (region.outside[customer] == 0)
                    if region.totals[0] - lost >= wanted and prices[site] > most * lost:
                        best, most = site, prices[site] / max(lost, 1e-300)
            if best < 0:
                break
            _release(graph, region, prices, weights, best)
        for site in range(len(prices)):
            guards[index, site] = region.inside[site]
        for customer in range(len(weights)):
            caps[index] += weights[customer] * (region.outside[customer] > 0)


@inner
def _keep_priced(graph: Graph, priced: Graph, prices: np.ndarray) -> None:
    """Copy the pairs of the sites that have a price."""
    pairs = 0
    for site in range(len(prices)):
        if prices[site] > 0:
            for index in range(graph.first_customer[site], graph.first_customer[site + 1]):
                priced.customers[pairs] = graph.customers[index]
                pairs += 1
        priced.first_customer[site + 1] = pairs
    pairs = 0
    for customer in range(len(graph.first_site) - 1):
        for index in range(graph.first_site[customer], graph.first_site[customer + 1]):
            if prices[graph.sites[index]] > 0:
                priced.sites[pairs] = graph.sites[index]
                pairs += 1
        priced.first_site[customer + 1] = pairs


@inner
def _reset(graph: Graph, region: Region, prices: np.ndarray, weights: np.ndarray) -> None:
    """No site inside. Customers whom no site covers belong to every region."""
    region.totals[0] = region.totals[1] = 0
    for site in range(len(prices)):
        region.inside[site], region.holds[site] = False, 0
    for customer in range(len(weights)):
        toll = 0.0
        for site in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
            toll += prices[site]
        region.outside[customer], region.toll[customer] = (
            graph.first_site[customer + 1] - graph.first_site[customer],
            toll,
        )
        region.totals[0] += weights[customer] * (region.outside[customer] == 0)


@inner
def _grow(
    graph: Graph,
    region: Region,
    prices: np.ndarray,
    weights: np.ndarray,
    wanted: float,
    budget: float,
    dropped: int,
) -> None:
    """Take in the customers with the least toll for their weight, but shun those of the site `dropped`."""
    shunned = (
        graph.customers[graph.first_customer[dropped] : graph.first_customer[dropped + 1]]
        if dropped >= 0
        else graph.customers[:0]
    )
    for customer in shunned:
        region.toll[customer] += _SHUNNED
    while region.totals[0] < wanted:
        best, toll, weight, left = -1, 1.0, 0.0, budget - region.totals[1]
        for customer in range(len(weights)):
            if (
                region.toll[customer] * weight < toll * weights[customer]
                and region.outside[customer] > 0
                and region.toll[customer] <= left
            ):
                best, toll, weight = customer, region.toll[customer], weights[customer]
        if best < 0:
            break
        _take_in(graph, region, prices, weights, best)
    for customer in shunned:
        region.toll[customer] -= _SHUNNED


@inner
def _drop_one(graph: Graph, region: Region, prices: np.ndarray, weights: np.ndarray, rng: np.ndarray) -> int:
    """Release a site that is costly for its few customers, with some luck. Returns it, or -1."""
    best, most = -1, -1.0
    for site in range(len(prices)):
        if region.inside[site]:
            unit_price = prices[site] / region.holds[site] * (0.3 + uniform(rng))
            if unit_price > most:
                best, most = site, unit_price
    if best >= 0:
        _release(graph, region, prices, weights, best)
    return best


@inner
def _take_in(graph: Graph, region: Region, prices: np.ndarray, weights: np.ndarray, customer: int) -> None:
    """Bring all of a customer's sites inside."""
    for site in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
        if not region.inside[site]:
            _move(graph, region, prices, weights, np.int64(site), 1)


@inner
def _release(graph: Graph, region: Region, prices: np.ndarray, weights: np.ndarray, site: int) -> None:
    """Put `site` outside, and with it the sites that held only its customers."""
    _move(graph, region, prices, weights, site, -1)
    for other in range(len(prices)):
        if region.inside[other] and region.holds[other] == 0:
            _move(graph, region, prices, weights, other, -1)


@inlined
def _move(
    graph: Graph, region: Region, prices: np.ndarray, weights: np.ndarray, site: int, inward: int
) -> None:
    """Move a site in (1) or out (-1)."""
    region.inside[site] = inward > 0
    price = inward * prices[site]
    region.totals[1] += price
    for customer in graph.customers[graph.first_customer[site] : graph.first_customer[site + 1]]:
        region.outside[customer] -= inward
        region.toll[customer] -= price
        if region.outside[customer] == (inward < 0):  # it has just joined, or just left
            region.totals[0] += inward * weights[customer]
            for other in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
                region.holds[other] += inward


def warm_up() -> None:
    """Compiles this module's kernels."""
    first, members, one = np.arange(2), np.zeros(1, np.uint32), np.ones(1)
    graph, region, found = Graph(first, members, first, members), empty_region(1, 1), np.zeros((1, 1), bool)
    find_regions(graph, empty_like(graph), region, one, one, 1.0, 9.0, 1, np.zeros(1, np.uint64), found)
    trim_regions(graph, region, one, one, 1.0, found, found.copy(), np.zeros(1))

"""Greedy picks: the start of searches and proofs, and a spread of good sites."""

import heapq

import numpy as np

from dadrl_jax.games.limits import staying_to_pick
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.setting import site_mask


def greedy_sites(problem: Problem, count: int | None = None) -> list[int]:
    """A valid plan, or `count` sites that hold one. A customer counts for less each time it is covered."""
    count = problem.p if count is None else count
    cover, weights = problem.cover, problem.weights.astype(np.float64)
    capacities = problem._rules.service.capacities()
    # A second cover is worth a quarter of the first, a third a ninth; but nothing where none can be lost.
    backups_count = problem.has_losses or capacities is not None or count > problem.p
    times, worth = np.zeros(problem.num_customers), weights.copy()
    taken = site_mask(problem, problem.barred)
    sites: list[int] = []

    def served(site: int) -> np.ndarray:
        return cover.indices[cover.indptr[site] : cover.indptr[site + 1]]

    def take(site: int) -> None:
        sites.append(site)
        taken[site] = True
        customers = served(site)
        times[customers] += 1
        worth[customers] = backups_count * weights[customers] / (times[customers] + 1) ** 2

    def take_best(eligible: np.ndarray, until: int) -> None:
        """Gains only fall, so a site that still leads once its own gain is renewed is the best."""
        if len(sites) >= until:
            return
        candidates = np.flatnonzero(eligible & ~taken)
        limits = np.full(problem.num_sites, np.inf) if capacities is None else capacities
        gains = np.minimum(cover @ worth, limits)[candidates]
        heap = sorted(zip((-gains).tolist(), candidates.tolist(), strict=True))
        while heap and len(sites) < until:
            site = heapq.heappop(heap)[1]
            entry = -min(worth[served(site)].sum(), limits[site]), site
            if heap and entry > heap[0]:
                heapq.heappush(heap, entry)
            else:
                take(site)

    for site in problem.keep:
        take(site)
    take_best(site_mask(problem, problem.open), len(sites) + staying_to_pick(problem))
    take_best(np.ones(problem.num_sites, bool), count)
    return sites

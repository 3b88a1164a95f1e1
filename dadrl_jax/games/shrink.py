"""A small stand-in for a large problem, for methods that hold a dense table of sites by customers."""

import numpy as np

from dadrl_jax.games.greedy import greedy_sites
from dadrl_jax.games.problem import Problem, subproblem


def shrink(problem: Problem, size: int) -> tuple[Problem, np.ndarray]:
    """A problem of at most `size` customers and sites (more only for a large p), and its sites' indices.

    The cost grows with the covered pairs. A problem that is small enough comes back unchanged.
    """
    if problem.num_customers > size:
        problem = subproblem(problem, np.arange(problem.num_sites), *_sample_customers(problem, size))
    count = max(size, 2 * problem.p)
    if problem.num_sites <= count:
        return problem, np.arange(problem.num_sites)
    sites = np.sort(greedy_sites(problem, count))
    return subproblem(problem, sites), sites


def _sample_customers(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A sample in proportion to weight, in which heavy customers stand for themselves."""
    cover = problem.cover
    # Customers are ordered by the first site, in a shuffled list, that covers them. Neighbours then lie
    # together, and evenly spaced draws give every region its share, with or without coordinates.
    region = np.full(problem.num_customers, -1)
    for rank, site in enumerate(np.random.default_rng(0).permutation(problem.num_sites)):
        region[cover.indices[cover.indptr[site] : cover.indptr[site + 1]]] = rank
    weights = np.where(region >= 0, problem.weights, 0).astype(float)
    heaviest = np.argsort(-weights, kind="stable")
    if weights[heaviest[size]] == 0:
        return heaviest[:size], weights[heaviest[:size]]
    shares = np.cumsum(weights[heaviest[::-1]])[::-1][:size] / (size - np.arange(size))
    heavy = min(int(np.sum(weights[heaviest[:size]] >= shares)), size - 1)
    light = heaviest[heavy:][np.argsort(region[heaviest[heavy:]], kind="stable")]
    drawn = light[np.searchsorted(np.cumsum(weights[light]), (np.arange(size - heavy) + 0.5) * shares[heavy])]
    customers = np.append(heaviest[:heavy], drawn)
    return customers, np.append(weights[heaviest[:heavy]], [shares[heavy]] * len(drawn))

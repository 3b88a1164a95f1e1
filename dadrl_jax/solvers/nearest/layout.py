"""A problem's customers as lists for the kernels, within a limit on memory."""

import numpy as np

from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.lists import Lists, nearest_slots, sampled_weights
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.solvers.greedy import greedy_sites

MOST_PAIRS = 20_000_000  # they take 400 MB, and as much again while they are sorted
_WIDER = 1.5  # times the cost of a spare site of the greedy plan, beyond which a long list is cut off
_MOST_SWAPPED = 10**7  # attacks; among more, a follower that swaps in Python takes most of the time
# A sample has at least so many pairs, which fit a processor's cache, and so many customers for each facility.
_COARSE_PAIRS, _COARSE_CUSTOMERS = 1_000_000, 200
_MOST_COARSE_SHARE = 0.25  # of the customers; a larger sample would save too little
_PROBES = 64  # sites from which the number of pairs is estimated


def service_of(problem: Problem) -> Nearest:
    service = problem.service
    assert isinstance(service, Nearest)
    return service


def anneals_replies(problem: Problem) -> bool:
    """Whether the search needs the compiled follower."""
    return problem.follower.name == "loss" and problem.follower.count_replies(problem.p) > _MOST_SWAPPED


def whole_lists(service: Nearest) -> Lists:
    """The service keeps them, for the search and the proof."""
    if service.lists is None:
        rows = map(service.row, range(service.problem.num_sites))
        service.lists = Lists.of(rows, service.problem.weights, service.cap)
    return service.lists


def lists_to_search(problem: Problem, plan: list[int], rng: np.random.Generator) -> Lists:
    """Where the pairs are too many, far ones are left out, and then all but a sample of the customers."""
    service = service_of(problem)
    if service.pairs.nnz <= MOST_PAIRS:
        return whole_lists(service)
    reaches, pairs = _reaches(service, plan, spares=problem.r + 1)
    weights = sampled_weights(problem.weights, MOST_PAIRS / pairs, rng.random())
    lists = _cut_off(service, np.where(weights > 0, reaches, 0))
    # One who has no site in its list pays more than at the list's end, so that the search stays in reach.
    lists = lists._replace(weights=weights, caps=np.minimum(2 * reaches, service.cap))
    return lists.of_customers(np.flatnonzero(weights))


def coarse_lists(problem: Problem, lists: Lists, rng: np.random.Generator) -> Lists | None:
    """A sample of the customers, where a small part of them is enough to shape a plan."""
    share = max(_COARSE_PAIRS / (len(lists.sites) or 1), _COARSE_CUSTOMERS * problem.p / len(lists.caps))
    if share > _MOST_COARSE_SHARE or problem.rival:  # a rival has lists of its own
        return None
    weights = sampled_weights(lists.weights, share, rng.random())
    return lists._replace(weights=weights).of_customers(np.flatnonzero(weights))


def lists_to_bound(problem: Problem) -> Lists | None:
    """No plan costs more on these than it truly does. None if even such lists are too long."""
    service = service_of(problem)
    if service.pairs.nnz <= MOST_PAIRS:
        return whole_lists(service)
    reaches, pairs = _reaches(service, greedy_sites(problem), spares=0)
    return _cut_off(service, reaches) if pairs <= MOST_PAIRS else None


def _reaches(service: Nearest, plan: list[int], spares: int) -> tuple[np.ndarray, float]:
    """How far each customer's list goes, and about how many pairs all then hold."""
    caps, sites = np.full(service.problem.num_customers, service.cap), service.problem.num_sites
    costs = nearest_slots(service.row, np.array(plan), caps, spares + 2)[1]
    reaches = np.minimum(_WIDER * costs[:, spares : spares + 2].mean(axis=1), caps)
    probes = map(service.row, range(0, sites, max(sites // _PROBES, 1)))
    return reaches, sites * float(
        np.mean([(costs < reaches[customers]).sum() for customers, costs in probes])
    )


def _cut_off(service: Nearest, reaches: np.ndarray) -> Lists:
    def row(site: int) -> tuple[np.ndarray, np.ndarray]:
        customers, costs = service.row(site)
        near = costs < reaches[customers]
        return customers[near], costs[near]

    return Lists.of(map(row, range(service.problem.num_sites)), service.problem.weights, reaches)

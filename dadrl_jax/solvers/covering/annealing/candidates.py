"""The sites that compete for a slot: mostly near the one that leaves it, and some from anywhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dadrl_jax.solvers.covering.annealing.groups import Reach
from dadrl_jax.solvers.covering.annealing.incidence import Incidence
from dadrl_jax.support.compiled import inlined, inner
from dadrl_jax.support.draws import below, uniform

NEIGHBOURS = 64  # kept for each site, at ranks of likeness that are evenly spaced on a logarithmic scale
_FAR = 0.25  # of the candidates, which let a facility leave a crowded region
_SAMPLE = 64  # of a site's customers, from which its overlaps are estimated
_GRADES = 256  # of unlikeness, by which the neighbours are sorted


class Candidates(NamedTuple):
    """Only sites that may open are listed."""

    first: np.ndarray  # int64 [customers + 1], into `sites`
    sites: np.ndarray  # uint32 [pairs]: for each customer in turn, the sites that cover it
    anywhere: np.ndarray  # uint32 [draws]: each site about as often as its reach deserves
    today: np.ndarray  # uint32 [today's sites]
    # Filled when first needed, by any thread. All would write the same, so a race changes nothing.
    neighbours: np.ndarray  # int32 [sites, NEIGHBOURS]: a site plus one, or 0
    # Each thread's own scratch.
    shared: np.ndarray  # int32 [sites]; all zero between uses
    found: np.ndarray  # int32 [2, sites]
    tally: np.ndarray  # int64 [_GRADES + 1]


def shared_lists(incidence: Incidence, today: ArrayLike) -> Candidates:
    """What all threads share. Each needs it `with_scratch`."""
    neighbours, none = np.zeros((len(incidence.reach), NEIGHBOURS), np.int32), np.zeros(0)
    return Candidates(
        incidence.first_site,
        incidence.sites,
        incidence.anywhere,
        np.array(today, np.uint32),
        neighbours,
        none,
        none,
        none,
    )


def with_scratch(candidates: Candidates) -> Candidates:
    sites = len(candidates.neighbours)
    return candidates._replace(
        shared=np.zeros(sites, np.int32),
        found=np.zeros((2, sites), np.int32),
        tally=np.zeros(_GRADES + 1, np.int64),
    )


@inlined
def draw_candidate(reach: Reach, candidates: Candidates, old: int, must_stay: bool, rng: np.ndarray) -> int:
    """A site to take the place of `old`. If that `must_stay`, it is another of today's."""
    kind = uniform(rng)
    if must_stay or (len(candidates.today) > 0 and kind < _FAR / 2):
        return np.int64(candidates.today[below(rng, len(candidates.today))])
    if kind < _FAR:
        return np.int64(candidates.anywhere[below(rng, len(candidates.anywhere))])
    place = int(uniform(rng) * NEIGHBOURS)
    if candidates.neighbours[old, place] == 0:
        _find_neighbours(reach, candidates, old)
    return candidates.neighbours[old, place] - 1


@inner
def _find_neighbours(reach: Reach, candidates: Candidates, site: int) -> None:
    """Rank the sites that overlap `site` by how many customers only one of the two covers."""
    shared, tally = candidates.shared, candidates.tally
    found, ranked = candidates.found[0], candidates.found[1]
    degree = reach.first[site + 1] - reach.first[site]
    sample, count = min(degree, _SAMPLE), 0
    for index in range(sample):
        customer = reach.customers[reach.first[site] + index * degree // sample]
        for other in candidates.sites[candidates.first[customer] : candidates.first[customer + 1]]:
            if shared[other] == 0 and other != site:
                found[count] = other
                count += 1
            shared[other] += 1

    # A counting sort, with each site's grade in the place of its shared customers.
    for grade in range(len(tally)):
        tally[grade] = 0
    for other in found[:count]:
        together = degree + reach.first[other + 1] - reach.first[other]
        unlikeness = 1 - 2 * shared[other] * degree / sample / together
        shared[other] = int(max(unlikeness, 0.0) * (_GRADES - 1))
        tally[shared[other] + 1] += 1
    for grade in range(_GRADES):
        tally[grade + 1] += tally[grade]
    for other in found[:count]:
        ranked[tally[shared[other]]] = other
        tally[shared[other]] += 1
        shared[other] = 0
    shared[site] = 0

    for place in range(NEIGHBOURS):
        # The likest sites get the most places: several each among few, and one each before many thin out.
        fraction = (place + 0.5) / NEIGHBOURS
        rank = int(count * fraction**1.5) if count <= NEIGHBOURS else max(place, int(count**fraction))
        candidates.neighbours[site, place] = 1 + (ranked[rank] if count else site)

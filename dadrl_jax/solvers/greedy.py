"""Greedy picks: the start of searches and proofs, and a spread of good sites."""

import heapq
import weakref

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import cheapest_plan, staying_to_pick
from dadrl_jax.problem.parts import Stop, never
from dadrl_jax.problem.problem import Problem

_FREE_RENEWALS = 20_000  # of gains, which take some tenths of a second, whatever the time limit
_NEARLY = 0.7  # of the best gain there may be; once time is up, a site that has so much is taken
_FREE = 1e-12  # of the budget; a site that costs nothing is ranked as if it cost this

# A search, its set-up, a proof and the answer at a time limit all start from the same plan.
_PLANS: weakref.WeakKeyDictionary[Problem, list[int]] = weakref.WeakKeyDictionary()


def greedy_sites(problem: Problem, count: int | None = None, stop: Stop = never) -> list[int]:
    """A valid plan, or `count` sites that hold one. After `stop()`, a nearly best pick will do."""
    if count is not None:
        return _picked(problem, count, stop)
    if problem not in _PLANS:
        plan = _picked(problem, problem.p, stop)
        if stop():  # it may have been hurried, and a later run may have more time
            return plan
        _PLANS[problem] = plan
    return list(_PLANS[problem])


def _picked(problem: Problem, count: int, stop: Stop) -> list[int]:
    picks = _Picks(problem, backups_count=problem.has_losses or count > problem.p)
    # Under a budget, today's cheapest sites stay, since any others may cost too much.
    for site in problem.keep if problem.budget is None else cheapest_plan(problem):
        picks.take(site)
    picks.take_best(site_mask(problem, problem.open), len(problem.keep) + staying_to_pick(problem), stop)
    picks.take_best(np.ones(problem.num_sites, bool), count, stop)
    return picks.sites


class _Picks:
    """Sites are ranked by their gain, or with costs by their gain for the money."""

    def __init__(self, problem: Problem, backups_count: bool) -> None:
        self.sites: list[int] = []
        self._renewals = 0
        self._gains = problem.service.gains(backups_count)
        self._taken = site_mask(problem, problem.barred)
        self._left = problem._spendable
        self._costs, self._prices = np.zeros(problem.num_sites), np.ones(problem.num_sites)
        if problem.budget is not None and problem.site_costs is not None:
            self._costs = problem.site_costs
            self._prices = np.maximum(self._costs, _FREE * (problem.budget or 1))

    def take(self, site: int) -> None:
        self.sites.append(site)
        self._taken[site] = True
        self._left -= self._costs[site]
        self._gains.take(site)

    def take_best(self, eligible: np.ndarray, until: int, stop: Stop) -> None:
        """Gains only fall, so a site that still leads once its own gain is renewed is the best."""
        if len(self.sites) >= until:
            return
        candidates = np.flatnonzero(eligible & ~self._taken)
        ranks = -(self._gains.of_all() / self._prices)[candidates]
        heap = sorted(zip(ranks.tolist(), candidates.tolist(), strict=True))
        while heap and len(self.sites) < until:
            site = heapq.heappop(heap)[1]
            if self._costs[site] > self._left:
                continue
            entry = -self._gains.of(site) / self._prices[site], site
            self._renewals += 1
            hurried = self._renewals > _FREE_RENEWALS and stop()
            if heap and entry > heap[0] and not (hurried and entry[0] <= _NEARLY * heap[0][0]):
                heapq.heappush(heap, entry)
            else:
                self.take(site)

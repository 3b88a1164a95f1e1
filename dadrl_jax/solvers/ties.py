"""Among plans of one objective, the one that closes the fewest of today's sites, and then costs least."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import all_plans, cost_of, count_plans
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.general.listing import batched_work, hopes_of
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.incumbent import score_work
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.errors import InputError

_ROUNDING = 1e-12  # relative; sums of fractions that differ by less are equal
_MOST_LISTED = 20_000  # plans; sorting more by their burden would take longer than a quick proof
_WEIGHING_WORK = 10  # microseconds for the burden of a plan, and a quarter more for each of its sites
_SUBSTITUTES = 200  # for each site; the work runs out before more could be tried
_BATCH = 64  # plans that are screened between two looks at the clock


def least_burdensome(
    problem: Problem, found: Solution, run: Run, solve: Callable[[Problem], Solution], may_improve: bool
) -> Solution:
    """A plan that is as good as `found`, and no more of a burden. `solve` is the method that found it.

    Where plans are few, all are tried. Otherwise the method is asked again with one closure fewer, and single
    sites are changed. A better plan that turns up is taken only if this `may_improve` on the method.
    """
    if found.post_range or not any(burden(problem, found.sites)):
        return found
    ties = _Ties(problem, found, run, may_improve)
    plans = count_plans(problem)
    if plans <= _MOST_LISTED and plans * batched_work(problem) <= ties.work:
        ties.try_in_turn(iter(sorted(filter(None, all_plans(problem)), key=ties.burden)))
        if ties.work > 0:
            return ties.best
    ties.change_single_sites()
    while (closures := ties.burden(ties.best.sites)[0]) and not run.stopped():
        try:
            rival = solve(dataclasses.replace(problem, move=closures - 1))
        except InputError:  # no plan closes so few, or the method cannot be held to that
            break
        if not ties.take(rival):
            break
        ties.change_single_sites()
    return ties.best


def burden(problem: Problem, sites: Sequence[int]) -> tuple[int, float]:
    """The closures and the cost. Sorting makes the sum the same for any order."""
    return len(set(problem.open).difference(sites)), cost_of(problem, sorted(sites))


class _Ties:
    """The lightest plan so far that is as good as the first, and the counted work that is left."""

    def __init__(self, problem: Problem, found: Solution, run: Run, may_improve: bool) -> None:
        self.problem, self.best, self.work = problem, found, float(QUICK_WORK)
        self._run, self._may_improve = run, may_improve
        self._slack = 0 if isinstance(found.objective, int) else _ROUNDING * abs(found.objective)

    def burden(self, sites: Sequence[int]) -> tuple[int, float]:
        return burden(self.problem, sites)

    def take(self, rival: Solution) -> bool:
        """Keep a plan that is sure to be as good, and comes as near to any `post` that is required."""
        gain = rival.objective - self.best.objective
        is_as_good = gain >= -self._slack and (self._may_improve or gain <= self._slack)
        if (
            is_as_good
            and rival.post >= min(self.best.post, self.problem._least_post)
            and not rival.post_range
        ):
            self.best = rival
        return self.best is rival

    def change_single_sites(self) -> None:
        while self.try_in_turn(_neighbours(self.problem, self.best.sites)):
            pass

    def try_in_turn(self, plans: Iterator[Sequence[int]]) -> bool:
        """Take the first of `plans` that is lighter and as good. Returns whether there was one."""
        problem = self.problem
        for _, alike in itertools.groupby(self._lighter(plans), len):
            while self._goes_on() and (batch := list(itertools.islice(alike, _BATCH))):
                self.work -= len(batch) * min(batched_work(problem), score_work(problem) / 2)
                hopes = hopes_of(problem, np.array(batch, np.intp), [self.best], -np.inf)
                for plan in itertools.compress(batch, hopes >= self.best.objective - 2 * self._slack):
                    self.work -= score_work(problem)
                    if self.take(score(problem, plan, self._run.overdue, self._run.patience)):
                        return True
                    if not self._goes_on():
                        return False
        return False

    def _lighter(self, plans: Iterator[Sequence[int]]) -> Iterator[Sequence[int]]:
        to_beat = self.burden(self.best.sites)
        for plan in itertools.takewhile(lambda _: self._goes_on(), plans):
            self.work -= _WEIGHING_WORK + len(plan) / 4
            if self.burden(plan) < to_beat and self.problem.allows(list(plan)):
                yield plan

    def _goes_on(self) -> bool:
        return self.work > 0 and not self._run.overdue()


def _neighbours(problem: Problem, plan: list[int]) -> Iterator[list[int]]:
    """The plans that differ from `plan` in one site, beginning with those most likely to be as good."""
    leaving = [site for site in plan if site not in problem.keep]
    rests = [[other for other in plan if other != site] for site in leaving]
    unused = np.flatnonzero(~site_mask(problem, (*plan, *problem.barred)))
    for closed in np.intersect1d(unused, problem.open).tolist():
        yield from ([*rest, closed] for rest in rests)
    if problem.budget is not None:
        yield from filter(None, rests)
    if problem.site_costs is None or not len(unused):
        return
    # A site that adds nothing gives way to the cheapest, and any other to one of about its reach.
    cheapest = int(unused[problem.site_costs[unused].argmin()])
    yield from ([*rest, cheapest] for rest in rests)
    reach = problem.cover @ problem.weights
    substitutes = []
    for site in leaving:
        cheaper = unused[problem.site_costs[unused] < problem.site_costs[site]]
        nearest = np.argsort(np.abs(reach[cheaper] - reach[site]), kind="stable")[:_SUBSTITUTES]
        substitutes.append(cheaper[nearest].tolist())
    for sites in itertools.zip_longest(*substitutes):
        yield from ([*rest, site] for rest, site in zip(rests, sites, strict=True) if site is not None)

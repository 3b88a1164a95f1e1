"""Given sites, taken apart: their worst losses, what protecting some would buy, and an order to build in."""

import dataclasses
import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dadrl_jax.problem.data import site_indices
from dadrl_jax.problem.parts import never
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.replies.fortification import PATIENCE, Fortification
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import exposed_slots, objective, score, solution_of
from dadrl_jax.support.errors import InputError

_SEARCH_SHARE = 0.75  # of the time left, for choosing sites to fortify; the rest proves their worst case
_EARLY_SHARE = 0.5  # of the time left, for each step of a profile but the last, since later ones are harder


_MOST_COMPARED = 30  # new sites; each step scores them all, so more are ordered by their greedy gains


def audit_within(problem: Problem, sites: Iterable[int], run: Run) -> Solution:
    """The worst case of any number of distinct sites, with the best `problem.fortify` of them protected."""
    plan = site_indices("the plan", sites, problem.num_sites)
    if len(set(plan)) < len(plan):
        raise InputError(f"the plan has site {max(plan, key=plan.count)} more than once")
    if len(plan) < (needed := problem.follower.least_sites()):
        raise InputError(f"the plan has {len(plan)} sites, and needs at least {needed}")
    if not problem.fortify:
        return score(problem, plan, run.stopped)
    return fortification_profile(problem, plan, run, [problem.fortify])[0]


def loss_profile(
    problem: Problem, sites: Sequence[int], run: Run, last: Solution | None = None
) -> list[Solution]:
    """`sites`, none of them fortified, under the worst loss of 0, 1, ... r. The `last` may be known."""
    profile = []
    for r in range(problem.r + (last is None)):
        stop = _stop(run.part(1 if r == problem.r else _EARLY_SHARE), f"proving the worst loss of {r}")
        profile.append(score(dataclasses.replace(problem, r=r, fortify=0), sites, stop))
    return profile + ([last] if last else [])


def fortification_profile(
    problem: Problem, sites: Sequence[int], run: Run, counts: Sequence[int]
) -> list[Solution]:
    """`sites` with the best so many of them protected, for each of the rising `counts`.

    The `bound` of each is about the choice of sites to protect. Unless that is proven, a time limit is used.
    """
    plan = np.array(sorted(sites), np.intp)
    patience = math.inf if run.timed else PATIENCE

    game = Fortification(problem, plan, exposed_slots(problem, plan), _stop(run, "fortifying"), patience)
    profile = []
    for done, count in enumerate(counts):
        part = run.part(_SEARCH_SHARE if count == counts[-1] else _EARLY_SHARE / (len(counts) - 1 - done))
        enough = part.stopped if run.timed else never
        protected, reply = game.best(count, 1 if count == counts[-1] else 1 / len(counts), enough)
        most = objective(problem, reply.pre, reply.post if game.proven else game.most_left(count))
        solution = solution_of(problem, plan, reply, protected, game.proven)
        profile.append(dataclasses.replace(solution, bound=most if count and math.isfinite(most) else None))
    return profile


def _stop(run: Run, status: str) -> Callable[[], bool]:
    def stop() -> bool:
        run.report(status)
        return run.overdue()

    return stop


def with_protected(problem: Problem, plan: Solution) -> Problem:
    """`problem` once the plan's choice of sites to fortify is made."""
    if not problem.fortify:
        return problem
    return dataclasses.replace(problem, fortify=0, hardened=(*problem.hardened, *plan.fortified))


def building_order(problem: Problem, sites: Sequence[int], run: Run) -> list[int]:
    """The sites that are not open today. Each adds most to those that stay and those built before it."""
    problem = dataclasses.replace(problem, fortify=0) if problem.fortify else problem
    standing = [site for site in sites if site in problem.open]
    waiting = by_gain(problem, standing, [site for site in sites if site not in problem.open])
    built: list[int] = []
    while 1 < len(waiting) <= _MOST_COMPARED and not run.overdue():
        values = [score(problem, [*standing, *built, site], run.overdue).objective for site in waiting]
        built.append(waiting.pop(int(np.argmax(values))))
    return built + waiting


def by_gain(problem: Problem, standing: Sequence[int], waiting: Sequence[int]) -> list[int]:
    """`waiting` in the order of a greedy plan that starts from `standing`."""
    gains = problem.service.gains(backups_count=False)
    for site in standing:
        gains.take(site)
    heap, order = sorted((-gains.of(site), site) for site in waiting), []
    while heap:
        site = heapq.heappop(heap)[1]
        if heap and (entry := (-gains.of(site), site)) > heap[0]:
            heapq.heappush(heap, entry)
        else:
            gains.take(site)
            order.append(site)
    return order


def under_each_severity(problem: Problem, plan: Solution, run: Run) -> Iterator[tuple[float, Solution]]:
    """The plan under a threat that grows, for as long as its worst case is proven in the time."""
    problem = with_protected(problem, plan)
    for severity, changes in problem.follower.severities(len(plan.sites)).items():
        try:
            variant = dataclasses.replace(problem, p=max(problem.p, len(plan.sites)), **changes)
        except InputError:  # under so great a threat the game means nothing
            return
        if run.stopped():
            return
        found = score(variant, plan.sites, run.stopped)
        if found.post_range:
            return
        yield severity, found

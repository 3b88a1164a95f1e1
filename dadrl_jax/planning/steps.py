"""A plan taken apart: the order in which to build it, and how it bears a threat that grows."""

import dataclasses
import heapq
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Run
from dadrl_jax.support.errors import InputError

AnyProblem = TypeVar("AnyProblem", bound=Problem)

_MOST_COMPARED = 30  # new sites; each step scores them all, so more are ordered by their greedy gains


def with_protected(problem: AnyProblem, plan: Solution) -> AnyProblem:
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
    gains = problem._rules.service.gains(backups_count=False)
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
    for severity, changes in problem._rules.threat.severities(len(plan.sites)).items():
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

"""Bounds from the p-median problem, which is the whole problem where nothing can be lost.

With nothing lost, these services are p-median problems, and so is a rival's best reply. A Lagrangian bound
rules out most sites, branch and bound settles the rest, and HiGHS takes over from a large tree. With losses,
the same relaxation bounds `pre`, and bounds `post` by the best plan that could be made of what a reply
leaves.

The worst loss is found as for cover. A customer pays the step from its nearest site to the second once the
nearest is lost, and so on, so each step is like a customer who is covered by the sites before it.
"""

import dataclasses
import functools
import math

import numpy as np

from dadrl_jax.problem.limits import richest_shares
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.solvers.general.proof import PROVING_SHARE, QUICK_WORK, Proof
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.nearest.layout import MOST_PAIRS, lists_to_bound, service_of
from dadrl_jax.solvers.nearest.optimum import Optimum, Task
from dadrl_jax.solvers.nearest.pricing import KERNELS
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective
from dadrl_jax.support import compiled
from dadrl_jax.support.arithmetic import Grid

_BOUND_WORK = QUICK_WORK / 4  # for each of `pre` and `post`
_BUDGET_SHARE = 0.1  # of the time, since the relaxation of a budget is seldom tight enough for a proof


class NearestProof(Proof):
    def untimed_work(self, problem: Problem) -> float:
        return super().untimed_work(problem) or (0 if problem.has_losses else QUICK_WORK / 2)

    def timed_share(self, problem: Problem, seconds: float) -> float:
        if problem.has_losses:
            return super().timed_share(problem, seconds)
        return (
            PROVING_SHARE
            if problem.budget is None
            else super().timed_share(problem, seconds) or _BUDGET_SHARE
        )

    def bound(self, best: Incumbent, run: Run, work: float = math.inf) -> None:
        """`post` is at most the best `pre` of what a reply leaves."""
        problem = best.problem
        super().bound(best, run, work)
        if (
            best.proven
            or not compiled.ready(KERNELS, run.stopped)
            or (lists := lists_to_bound(problem)) is None
        ):
            return
        top, work = service_of(problem).ceiling(), min(work / 2, _BOUND_WORK)
        pre = post = top - _optimum(_task(problem, lists), best.sites, run, work).bound
        count, struck = problem.follower.remnant(best.solution)
        usable = np.setdiff1d(np.arange(problem.num_sites), [*struck, *problem.barred])
        if not count or not len(usable):
            post = top - lists.weights @ lists.caps
        elif count < problem.p or struck:
            start = [*(site for site in best.sites if site not in struck), *usable]
            task = Task(
                lists=lists, count=min(count, len(usable)), grid=Grid(0), barred=(*struck, *problem.barred)
            )
            post = min(pre, top - _optimum(task, list(dict.fromkeys(start))[: task.count], run, work).bound)
        best.limit(objective(problem, pre, post) if post >= problem._least_post else -math.inf)

    def prove(self, best: Incumbent, run: Run, work: float) -> None:
        problem, service = best.problem, service_of(best.problem)
        listing_is_quick = problem.budget is not None and super().untimed_work(problem)
        if problem.has_losses or service.pairs.nnz > MOST_PAIRS or listing_is_quick:
            super().prove(best, run, work)
        elif compiled.ready(KERNELS, run.stopped) and (lists := lists_to_bound(problem)) is not None:
            run.report(best.status)
            found = _optimum(_task(problem, lists), best.sites, run, work)
            best.offer(found.plan)
            most = service.ceiling() - found.bound
            settled = found.proven or most < problem._least_post
            best.limit(-math.inf if settled else objective(problem, most, most))


def _task(problem: Problem, lists: Lists) -> Task:
    is_whole = problem.service.is_whole and service_of(problem).pairs.nnz <= MOST_PAIRS
    task = Task(
        lists=lists, count=problem.p, grid=Grid(int(is_whole)), kept=problem.keep, barred=problem.barred
    )
    if other := tuple(limit for limit in problem.limits if limit.name not in ("keep", "barred")):
        return dataclasses.replace(task, other=other, choose=functools.partial(richest_shares, problem))
    return task


def _optimum(task: Task, plan: list[int], run: Run, work: float) -> Optimum:
    found = Optimum(task, np.array(plan), run.stopped)
    found.prove(work)
    return found

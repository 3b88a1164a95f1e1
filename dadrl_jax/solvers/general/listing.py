"""Proofs that ask only for a game's values, and so serve every game. They suit few plans."""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import all_plans, count_plans, richest_shares
from dadrl_jax.problem.parts import SCREENS
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.incumbent import Incumbent, score_work
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective, score

_MARGIN = 1e-11  # relative; covers the rounding of sums of weights
_BITS = 44  # of a value that order the plans; a proof's tolerance is wider than the rest
_KNOWN = 64  # of the latest plans that were scored, whose replies may rule out others
_BATCH_WORK = 100_000  # between two looks at the clock
_MOST_BATCHED = 10_000_000  # work; beyond it, a tree that prunes ends sooner
_PLAN_WORK = 3  # to list one plan in Python
_SCORED_SHARE = 0.02  # of the plans, about, that pass such a screen


def listing_work(problem: Problem) -> float:
    """About the work of `try_all_plans`, if little is pruned."""
    return float(min(count_plans(problem), 10**100)) * min(batched_work(problem), score_work(problem))


def simple_bounds(problem: Problem) -> tuple[float, float]:
    """No plan's `pre` and `post` are above these, if each site adds at most what it would alone."""
    service, threat = problem.service, problem.follower
    if (added := service.most_added()) is None:
        return math.inf, math.inf
    nothing, usable = _nothing(problem), ~site_mask(problem, problem.barred)
    pre = min(nothing + added @ richest_shares(problem, added), service.ceiling())
    post = min(nothing + threat.most_left(added * usable), pre)
    return _widened(pre), _widened(post)


def try_all_plans(best: Incumbent, run: Run, work: float) -> None:
    """Prove `best`, or improve it, within `work`."""
    problem = best.problem
    added = problem.service.most_added() if problem.is_monotone else None
    batches_are_quick = batched_work(problem) < score_work(problem) and listing_work(problem) <= min(
        work, _MOST_BATCHED
    )
    # The tree is for plans of one size, and prunes nothing if one site is worth as much as all.
    if added is None or batches_are_quick or problem.budget is not None or not problem.follower.needs_radius:
        _in_batches(best, run, work)
    else:
        _by_tree(best, run, work, added)


def batched_work(problem: Problem) -> float:
    """For each plan."""
    service, threat = problem.service, problem.follower
    replies = threat.some_replies(np.arange(problem.p)[None], SCREENS)
    if replies is None:
        return score_work(problem)
    screening = (1 + replies.shape[1]) * (service.work(problem.p, alone=True) + problem.p / 20)
    return _PLAN_WORK + screening + _SCORED_SHARE * problem.has_losses * score_work(problem)


def _in_batches(best: Incumbent, run: Run, work: float) -> None:
    problem, each = best.problem, batched_work(best.problem)
    known = collections.deque([best.solution], _KNOWN)
    for plans in _batches(problem, math.ceil(_BATCH_WORK / each)):
        hopes = _rounded_up(hopes_of(problem, plans, known, best.target))
        work -= len(plans) * min(each, _PLAN_WORK + problem.service.work(problem.p, alone=True))
        for row in np.argsort(-hopes, kind="stable"):
            if work <= 0 or best.proven or run.stopped():
                return
            run.report(best.status)
            if best.reaches(hopes[row]):
                break
            known.append(best.offer(plans[row]))
            work -= score_work(problem)
    best.limit(-math.inf)


def _rounded_up(values: np.ndarray) -> np.ndarray:
    """So that of two equal plans the first is taken, however a machine rounds their sums."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.ceil(fractions * 2**_BITS), exponents - _BITS)


def _batches(problem: Problem, size: int) -> Iterator[np.ndarray]:
    """All plans, in arrays of at most `size` plans of one length."""
    for _, alike in itertools.groupby(all_plans(problem), len):
        while batch := list(itertools.islice(alike, size)):
            yield np.array(batch, np.intp)


def hopes_of(problem: Problem, plans: np.ndarray, known: Sequence[Solution], target: float) -> np.ndarray:
    """[plans]: none is worth more than this, and one that misses a required `post` is worth nothing.

    Only those that may be above `target` meet any reply.
    """
    service, threat = problem.service, problem.follower
    pre = service.values_before(plans)
    post = np.full(len(plans), np.inf)
    if service.before_is_unharmed and (service.monotone or not problem.has_losses):
        post = pre.copy()
    rows = np.flatnonzero(objective(problem, pre, post) > target)
    if problem.has_losses and len(rows) and (left := threat.at_most(service, plans[rows], known)) is not None:
        post[rows] = left
    return np.where(_widened(post) >= problem._least_post, objective(problem, pre, post), -np.inf)


def _by_tree(best: Incumbent, run: Run, work: float, added: np.ndarray) -> None:
    """Branch and bound, where each site adds at most its `added` to `pre` and to `post`."""
    problem = best.problem
    sites = np.argsort(-added, kind="stable")
    sites = sites[~site_mask(problem, problem.keep + problem.barred)[sites]]
    gains = objective(problem, added[sites], added[sites])
    today = site_mask(problem, problem.open)

    # A node is a partial plan, its objective, and the place in `sites` from which it may add more.
    stack = [(list(problem.keep), _value(best, list(problem.keep), run), 0)]
    while stack and work > 0 and not best.proven and not run.stopped():
        run.report(best.status)
        plan, value, place = stack.pop()
        picks = problem.p - len(plan)
        if place + picks > len(sites) or best.reaches(_widened(value + gains[place : place + picks].sum())):
            continue
        stack.append((plan, value, place + 1))
        longer = [*plan, int(sites[place])]
        if today[longer].sum() + picks - 1 < problem.least_staying:
            continue
        work -= score_work(problem)
        if picks == 1:
            best.offer(longer)
        else:
            stack.append((longer, _value(best, longer, run), place + 1))
    if not stack:
        best.limit(-math.inf)


def _value(best: Incumbent, plan: list[int], run: Run) -> float:
    """No less than the objective of a partial plan. Its `post` may be unproven, and is then too high."""
    if not plan:
        nothing = _nothing(best.problem)
        return objective(best.problem, nothing, nothing)
    solution = score(best.problem, plan, run.stopped)
    if best.problem.fortify and not solution.optimal:
        return objective(best.problem, solution.pre, solution.pre)
    return objective(
        best.problem, solution.pre, solution.post_range[1] if solution.post_range else solution.post
    )


def _nothing(problem: Problem) -> float:
    """The value when no site stands."""
    return problem.service.values(np.zeros(1, np.intp), np.ones((1, 1), bool))[0]


def _widened(bound: Any) -> Any:
    return bound + _MARGIN * abs(bound)

"""A network that exists: its worst losses, and what protecting some of its sites would buy."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dadrl_jax.games.fortification import PATIENCE, Fortification
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import exposed_slots, objective, score, solution_of
from dadrl_jax.model.parts import never
from dadrl_jax.model.setting import site_indices
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Run
from dadrl_jax.support.errors import InputError

_SEARCH_SHARE = 0.75  # of the time left, for choosing sites to fortify; the rest proves their worst case
_EARLY_SHARE = 0.5  # of the time left, for each step of a profile but the last, since later ones are harder


def audit_within(problem: Problem, sites: Iterable[int], run: Run) -> Solution:
    """The worst case of any number of distinct sites, with the best `problem.fortify` of them protected."""
    plan = site_indices("the plan", sites, problem.num_sites)
    if len(set(plan)) < len(plan):
        raise InputError(f"the plan has site {max(plan, key=plan.count)} more than once")
    if len(plan) < (needed := problem._rules.threat.least_sites()):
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

    game = Fortification(
        problem._rules, plan, exposed_slots(problem, plan), _stop(run, "fortifying"), patience
    )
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

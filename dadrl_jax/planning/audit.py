"""A network that exists: its worst losses, and what protecting some of its sites would buy."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dadrl_jax.games.fortification import Fortification
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import exposed_slots, score, solution_of
from dadrl_jax.model.setting import site_indices
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Run
from dadrl_jax.solvers.running import running
from dadrl_jax.support.errors import InputError

_EARLY_SHARE = 0.5  # of the time left, for each step of a profile but the last, since later ones are harder


def audit(problem: Problem, sites: Iterable[int], time_limit: float | None = None) -> Solution:
    """The worst loss of `problem.r` of `sites`, which may be any number of distinct sites.

    With `problem.fortify`, the result has the best ones to protect, and `optimal` says that they are proven.
    """
    plan = site_indices("the plan", sites, problem.num_sites)
    if len(set(plan)) < len(plan):
        raise InputError(f"the plan has site {max(plan, key=plan.count)} more than once")
    if len(plan) < (needed := max(problem.r, problem.fortify, 1)):
        raise InputError(f"the plan has {len(plan)} sites, and needs at least {needed}")
    with running(0, time_limit) as run:
        return score(problem, plan, run.stopped)


def loss_profile(problem: Problem, sites: Sequence[int], run: Run) -> list[Solution]:
    """`sites`, none of them fortified, under the worst loss of 0, 1, ... `problem.r` of them."""
    profile = []
    for r in range(problem.r + 1):
        stop = _stop(run.part(1 if r == problem.r else _EARLY_SHARE), f"proving the worst loss of {r}")
        profile.append(score(dataclasses.replace(problem, r=r, fortify=0), sites, stop))
    return profile


def fortification_profile(problem: Problem, sites: Sequence[int], run: Run) -> list[Solution]:
    """`sites` with the best 0, 1, ... `problem.fortify` of them protected."""
    plan = np.array(sorted(sites), np.intp)
    game = Fortification(problem._rules, plan, exposed_slots(problem, plan), _stop(run, "fortifying"))
    profile = []
    for count in range(problem.fortify + 1):
        protected, reply = game.best(count)
        profile.append(solution_of(problem, plan, reply, protected, game.proven))
    return profile


def _stop(run: Run, status: str) -> Callable[[], bool]:
    def stop() -> bool:
        run.report(status)
        return run.overdue()

    return stop

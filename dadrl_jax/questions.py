"""The questions that a program asks. Each runs within a time limit, and answers in the user's terms."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import as_shown
from dadrl_jax.model.solution import Solution
from dadrl_jax.planning.audit import audit_within
from dadrl_jax.planning.frontier import Frontier, frontier_within
from dadrl_jax.planning.target import Fewest, fewest_within
from dadrl_jax.solvers.api import options_of, solve_within
from dadrl_jax.solvers.method import Method
from dadrl_jax.solvers.running import running


def solve(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Solution:
    options = options_of(method)
    with running(seed, time_limit) as run:
        return _answer(problem, solve_within(problem, options, run))


def audit(problem: Problem, sites: Iterable[Any], time_limit: float | None = None) -> Solution:
    with running(0, time_limit) as run:
        return _answer(problem, audit_within(problem, sites, run))


def fewest_sites(
    problem: Problem,
    target: float,
    method: str | Method = "auto",
    seed: int = 0,
    time_limit: float | None = None,
) -> Fewest:
    options = options_of(method)
    with running(seed, time_limit) as run:
        fewest = fewest_within(problem, target, options, run)
    return dataclasses.replace(fewest, plan=_answer(problem, fewest.plan))


def frontier(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Frontier:
    options = options_of(method)
    with running(seed, time_limit) as run:
        found = frontier_within(problem, options, run)
    return dataclasses.replace(found, plans=[_answer(problem, plan) for plan in found.plans])


def _answer(problem: Problem, solution: Solution) -> Solution:
    return as_shown(problem, solution)

"""The questions that a program asks. Each runs within a time limit, and answers in the user's terms."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

from dadrl_jax.methods.api import options_of, solve_within
from dadrl_jax.methods.method import Method
from dadrl_jax.planning.audit import audit_within
from dadrl_jax.planning.frontier import Frontier, frontier_within
from dadrl_jax.planning.target import Fewest, answered, fewest_within
from dadrl_jax.problem.problem import Problem, check_problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.run import running
from dadrl_jax.solvers.scoring import as_shown
from dadrl_jax.support.errors import InputError


def solve(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Solution:
    """Choose the sites that do best before and after the worst case.

    Args:
        problem: What to solve, from `Problem.from_points`, `Problem.from_distances` or `read_problem`.
        method: A name such as "auto", "exact" or "policy-revise", or options such as `Search(effort=4)`.
        seed: With no time limit, the same seed gives the same plan.
        time_limit: Seconds, after which the best plan so far is returned. So it is after Ctrl-C.

    Returns:
        The plan, scored against its true worst case.

    Raises:
        InputError: If the method cannot honour a part of the problem, or the problem has no p or budget.

    Examples:
        >>> minutes = [[4, 6, 30, 25], [20, 7, 5, 30], [30, 25, 8, 3]]
        >>> problem = dadrl_jax.Problem.from_distances(minutes, p=2, r=1, radius=10, weights=[500, 900, 300])
        >>> plan = dadrl_jax.solve(problem)
        >>> plan.sites, plan.pre, plan.post, plan.optimal
        ([1, 2], 1700, 1200, True)
    """
    check_problem(problem)
    options = options_of(method)
    problem._require_p()
    with running(seed, time_limit) as run:
        return _answer(problem, solve_within(problem, options, run))


def audit(problem: Problem, sites: Any = None, time_limit: float | None = None) -> Solution:
    """Find the worst case for sites that are given, and with `fortify` the best of them to protect.

    Args:
        problem: The places and the threat. It needs no p.
        sites: Indices as ints, ids or names as text, or a frame of stations. By default they are the
            problem's `open` sites. Stations need not be candidates; `sites_frame()` then names them.
        time_limit: Seconds, after which the worst case so far is returned, with a `post_range`.

    Returns:
        The sites with their worst case. Its `optimal` and `bound` are about the choice of sites to fortify.

    Raises:
        InputError: If a site is unknown or repeated, or there are fewer than r.

    Examples:
        >>> towns = dadrl_jax.read_problem("examples/towns.csv", r=1, radius="45km")
        >>> worst = dadrl_jax.audit(towns, ["Warsaw", "Kraków", "Katowice"])
        >>> towns.site_names[worst.attack].tolist()
        ['Katowice']
    """
    check_problem(problem)
    if sites is None and not problem.open:
        raise InputError("audit needs the sites: give them, or a problem with open sites")
    sites = problem.open if sites is None else sites
    is_whole = isinstance(sites, str | os.PathLike) or hasattr(sites, "columns")
    sites = list(sites) if isinstance(sites, Iterable) and not is_whole else sites
    if is_whole or (isinstance(sites, list) and any(isinstance(site, str) for site in sites)):
        from dadrl_jax.inputs.chosen.named import named_sites  # only labels need pandas

        problem, sites = named_sites(problem, sites)
    with running(0, time_limit) as run:
        return _answer(problem, audit_within(problem, sites, run), "audit")


def fewest_sites(
    problem: Problem,
    target: float,
    method: str | Method = "auto",
    seed: int = 0,
    time_limit: float | None = None,
) -> Fewest:
    """Find the fewest sites that keep a share covered after the worst case, or with costs the cheapest.

    Args:
        problem: The places and the threat. Its p is not used.
        target: The share of all weight, such as 0.9.
        method: As for `solve`.
        seed: As for `solve`.
        time_limit: Seconds, after which the best answer so far is returned.

    Returns:
        The plan, and what is proven of its size or its cost.

    Raises:
        InputError: If no plan reaches the target, or the problem has a budget or is of the median game.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [5, 0], [6, 0]], r=1, radius=1.5)
        >>> fewest = dadrl_jax.fewest_sites(problem, 0.5)
        >>> fewest.p, fewest.proven
        (2, True)
    """
    check_problem(problem)
    options = options_of(method)
    with running(seed, time_limit) as run:
        fewest = fewest_within(problem, target, options, run)
    plan = _answer(answered(problem, fewest.plan.sites), fewest.plan, more=fewest._record(target))
    return dataclasses.replace(fewest, plan=plan)


def frontier(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Frontier:
    """Find the plans that no other beats both before and after the worst case.

    Args:
        problem: What to solve. Its `pre_weight` and `post_weight` play no part.
        method: As for `solve`.
        seed: As for `solve`.
        time_limit: Seconds, after which the plans so far are returned.

    Returns:
        The plans, and whether it is proven that none is missing.

    Raises:
        InputError: If nothing can be lost, or the method cannot honour a part of the problem.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> [(plan.pre, plan.post) for plan in dadrl_jax.frontier(problem).plans]
        [(4, 1), (3, 2)]
    """
    check_problem(problem)
    options = options_of(method)
    problem._require_p()
    with running(seed, time_limit) as run:
        found = frontier_within(problem, options, run)
    return dataclasses.replace(found, plans=[_answer(problem, plan) for plan in found.plans])


def _answer(problem: Problem, found: Solution, question: str = "solve", more: dict | None = None) -> Solution:
    def presenter(solution: Solution) -> Any:
        from dadrl_jax.outputs.presenter import Presenter  # only showing a plan needs pandas

        return Presenter(solution, problem, question, more or {})

    return as_shown(problem, found)._shown_by(presenter)

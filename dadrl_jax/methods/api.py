"""Run a method within its limits, and score its plan against the true worst case."""

import dataclasses
import functools

from dadrl_jax.methods.method import Method, method_named
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, score
from dadrl_jax.solvers.ties import burden, least_burdensome
from dadrl_jax.support.errors import InputError


def options_of(method: str | Method) -> Method:
    return method if isinstance(method, Method) else method_named(method)


def solve_within(problem: Problem, method: Method, run: Run) -> Solution:
    """The plan of `method`, within a run that may hold several. Of equal plans it is the least burdensome."""
    found = _or_no_site(problem, _plan_of(problem, method, run))
    again = functools.partial(_plan_of, method=method, run=run)
    lightest = least_burdensome(problem, found, run, again, method._seeks_the_best)
    bound = lightest.objective if found.optimal else found.bound
    return dataclasses.replace(lightest, optimal=found.optimal, bound=bound)


def _or_no_site(problem: Problem, found: Solution) -> Solution:
    """Methods open one site or more. Within a budget it may be better to open none."""
    if problem.budget is None or not problem.allows([]) or not problem.service.with_no_site():
        return found
    empty = score(problem, [])
    bound = None if found.bound is None else max(found.bound, empty.objective)
    best = better(problem, *sorted([found, empty], key=lambda plan: burden(problem, plan.sites)))
    return dataclasses.replace(best, optimal=found.optimal, bound=best.objective if found.optimal else bound)


def _plan_of(problem: Problem, method: Method, run: Run) -> Solution:
    method._check(problem)
    run.report("searching")
    plan = method._plan(problem, run)
    solution = plan.scored or score(problem, plan.sites, run.proving)
    if plan.optimal and not solution.post_range:
        return dataclasses.replace(solution, optimal=True, bound=solution.objective)
    if method._seeks_the_best and (today := _todays_plan(problem, run)) and set(today) != set(solution.sites):
        solution = better(problem, solution, score(problem, today, run.proving))
    return dataclasses.replace(solution, optimal=False, bound=plan.bound)


def _todays_plan(problem: Problem, run: Run) -> list[int]:
    """Today's sites and any more that fit, if they are allowed. A search cut short may trail them."""
    if not problem.open:
        return []
    try:
        return greedy_sites(dataclasses.replace(problem, move=0), stop=run.overdue)
    except InputError:
        return []

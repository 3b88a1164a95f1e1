"""What must we spend? Bisection on the budget, for the cheapest plan that reaches a required `post`."""

import dataclasses
import math
from typing import Any, TypeVar

import numpy as np

from dadrl_jax.games.limits import cheapest_plan, cost_of
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.setting import site_mask
from dadrl_jax.planning.probing import PROBE_SHARE, PROOF_SHARE, PROOF_WORK, probe
from dadrl_jax.solvers.auto import Auto
from dadrl_jax.solvers.exact import Exact
from dadrl_jax.solvers.method import Method, Run
from dadrl_jax.solvers.proofs import prove
from dadrl_jax.support.phrases import amount

AnyProblem = TypeVar("AnyProblem", bound=Problem)

_CLOSE = 0.02  # of the cost; once a budget this near has failed, the next try is for any cheaper plan
_CHEAPER = 1e-9  # relative; a cost must be less by this to count as less


def affording(problem: AnyProblem, budget: float) -> AnyProblem:
    """`problem` with any number of sites within `budget`."""
    no_cap: Any = None
    return dataclasses.replace(problem, p=no_cap, budget=budget)


def cheapest_enough(
    problem: Problem, enough: list[int], fewest: int, method: Method, run: Run
) -> tuple[list[int], float]:
    """The cheapest plan found and a proven floor, from one that is `enough` and the `fewest` sites of any."""
    assert problem.site_costs is not None
    usable = np.sort(problem.site_costs[~site_mask(problem, problem.barred)])
    floor = failed = max(cost_of(problem, cheapest_plan(problem)), float(usable[:fewest].sum()))
    problem = dataclasses.replace(problem, pre_weight=0, post_weight=1)
    while not run.stopped() and (cheaper := cost_of(problem, enough) * (1 - _CHEAPER)) > floor:
        is_last = failed >= (1 - _CLOSE) * cheaper
        budget = cheaper if is_last else max((failed + cheaper) / 2, 0.8 * cheaper)
        about = run.about(f"trying a budget of {amount(float(f'{budget:.4g}'))}")
        attempt = probe(affording(problem, budget), method, about.part(PROBE_SHARE))
        if is_last and isinstance(method, Auto | Exact):
            prove(
                attempt,
                about.part(PROOF_SHARE),
                math.inf if run.timed or isinstance(method, Exact) else PROOF_WORK,
            )
        if attempt.is_feasible:
            enough = attempt.sites
            continue
        failed, floor = budget, budget if attempt.proven else floor
        if is_last:
            break
    cost = cost_of(problem, enough)
    return enough, cost if floor >= cost * (1 - _CHEAPER) else floor

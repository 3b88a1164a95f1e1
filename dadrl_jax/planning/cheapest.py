"""Does any plan within some limit reach a required `post`, and what does the cheapest such plan cost?"""

import dataclasses
import math
from typing import Any

import numpy as np

from dadrl_jax.methods.method import Method
from dadrl_jax.methods.search import Auto, Exact, Search, passes
from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import cheapest_plan, cost_of
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.proofs import prove, quick_proof
from dadrl_jax.solvers.run import Run
from dadrl_jax.support.phrases import amount

PROOF_WORK = 3 * QUICK_WORK  # with no time limit, for all proofs that some limit is too tight
PROBE_SHARE, PROOF_SHARE = 0.15, 0.3  # of the time left, for each
_EFFORT = 0.5  # of a search that only asks whether some plan is enough


_CLOSE = 0.02  # of the cost; once a budget this near has failed, the next try is for any cheaper plan
_CHEAPER = 1e-9  # relative; a cost must be less by this to count as less


def probe(problem: Problem, method: Method, run: Run) -> Incumbent:
    """A feasible plan, a proof that there is none, or else the nearest plan that a short search finds."""
    attempt = None if isinstance(method, Search) else quick_proof(problem, run, any_will_do=True)
    if attempt is None or not attempt.proven:
        search = Search(_EFFORT * getattr(method, "effort", 1))
        attempt = Incumbent.joined(problem, next(passes(search, problem, run)), attempt, run)
    attempt.any_will_do = True
    return attempt


def affording(problem: Problem, budget: float) -> Problem:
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

"""The steps of a proof that all games share. `routes.py` says which `Proof` does the rest."""

import dataclasses
import math

from dadrl_jax.problem.limits import count_plans
from dadrl_jax.problem.problem import Problem, without_threat
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.general.listing import try_all_plans
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.run import Run

_FEW_PLANS = 2000  # a search would value more than so many, and prove nothing
_FEW_PLANS_WORK = 30 * QUICK_WORK  # enough to list them with tens of thousands of customers


def quick_proof(problem: Problem, run: Run, any_will_do: bool = False) -> Incumbent | None:
    """An attempt that needs no search, and so no compiler; None where it has no hope."""
    simplest = _simplest(problem)
    is_quick, has_few = proof_for(simplest).is_quick(simplest), count_plans(problem) <= _FEW_PLANS
    if not is_quick and not has_few:
        return None
    best = proof_for(problem).first_plan(problem, run)
    best.any_will_do = any_will_do
    if is_quick:
        prove(best, run, QUICK_WORK)
    if has_few and not best.proven:
        try_all_plans(best, run, _FEW_PLANS_WORK)
    return best


def prove(best: Incumbent, run: Run, work: float = math.inf) -> None:
    """Prove `best`, or improve it. If a limit comes first, it has a valid bound."""
    problem = best.problem
    if best.proven:
        return
    if count_plans(problem) == 1:
        best.limit(-math.inf)
    elif (simplest := _simplest(problem)) is not problem:
        twin = Incumbent(simplest, best.sites, run)
        prove(twin, run, work)
        best.offer(twin.sites)
        best.limit(best.value if twin.proven else twin.ceiling)
    else:
        proof_for(problem).prove(best, run, work)
        if work == math.inf and not best.proven:  # a solver's tolerances may leave a gap that listing closes
            try_all_plans(best, run, work)


def _simplest(problem: Problem) -> Problem:
    """The problem without its threat, if every plan then has the same objective."""
    if not problem.has_losses or problem._needs_post:
        return problem
    post_is_zero = problem.service.additive and problem.follower.takes_all
    return (
        without_threat(problem)
        if not problem.post_weight or (post_is_zero and problem.pre_weight)
        else problem
    )


def narrowed(problem: Problem, found: Solution, run: Run) -> Solution:
    """`found` with a bound that says more. A command can afford it, and a loop over many problems cannot."""
    if found.optimal or found.bound is None or found.post_range or run.timed or run.stopped():
        return found
    best = Incumbent(problem, found, run)
    best.limit(found.bound)
    proof_for(problem).narrow(best, run)
    return dataclasses.replace(best.solution, optimal=best.proven, bound=best.plan().bound)

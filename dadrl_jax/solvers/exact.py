"""Proofs of optimality by branch and bound, and upper bounds where a proof is out of reach."""

import dataclasses
import math
from collections.abc import Iterable

from dadrl_jax.game.problem import Problem
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.proof.incumbent import Incumbent, objective_grid
from dadrl_jax.solvers.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.proof.relaxation import cheap_steps, relax, relax_within
from dadrl_jax.solvers.proof.start import first_plan
from dadrl_jax.solvers.proof.tree import Tree

_FIRST_WORK = 5_000  # a tree this small is done before the relaxation would be
_FINE_WORK = 500_000  # for the tree, where r = 0 but the weights are too fine for HiGHS to tell apart


@dataclasses.dataclass(frozen=True)
class Exact(Method):
    """A proven best plan. At a time limit or Ctrl-C, the best plan so far and an upper bound."""

    def _plan(self, problem: Problem, run: Run) -> Plan:
        return prove(problem, first_plan(problem, run), run)


def prove(problem: Problem, sites: Iterable[int], run: Run, max_work: float | None = None) -> Plan:
    """Prove the plan `sites` best, or find the best. If a limit comes first, the plan has a valid bound.

    Work is counted, never timed, so `max_work` gives the same result on any run. One unit is about a
    microsecond of one core.
    """
    work = math.inf if max_work is None else max_work
    if len(problem.keep) == problem.p:
        return Plan(list(sites), optimal=True)
    if problem.r == 0 or problem.post_weight == 0 or (problem.r == problem.p and not problem.hardened):
        return _prove_without_losses(problem, sites, run, work)
    return _branch_and_bound(problem, sites, run, work)


def upper_bound(problem: Problem, sites: Iterable[int]) -> float:
    """No plan's objective is above this. A good plan `sites` makes it tighter; any plan keeps it valid."""
    return objective_grid(problem).round_down(relax(problem, sites, cheap_steps(problem)).bound)


def _branch_and_bound(problem: Problem, sites: Iterable[int], run: Run, work: float) -> Plan:
    best = Incumbent(problem, sites, run)
    tree = None
    if reduction_work(problem) < work and not run.stopped():
        work -= reduction_work(problem)
        tree = Tree(reduce(problem), best)
        tree.search(run, min(work, _FIRST_WORK))
        if best.reaches(tree.bound()):
            return best.plan(tree.bound())
    relaxation, work = relax_within(best, cheap_steps(problem), work)
    if tree is None:
        return best.plan(relaxation.bound)
    tree.search(run, work, relaxation.bound)
    return best.plan(min(relaxation.bound, tree.bound()))


def _prove_without_losses(problem: Problem, sites: Iterable[int], run: Run, work: float) -> Plan:
    """Where the objective is a multiple of `pre`, the problem is plain maximal covering."""
    from dadrl_jax.game.highs import TOLERANCE  # HiGHS loads only when it is needed
    from dadrl_jax.solvers.proof.covering import prove_covering

    plain = problem if problem.r == 0 else dataclasses.replace(problem, r=0, post_weight=0)
    if problem.weights.dtype.kind == "i" and problem.weights.sum() * TOLERANCE > 0.5:
        plan = _branch_and_bound(plain, sites, run, min(work / 2, _FINE_WORK))
        if plan.optimal:
            return plan
        sites, work = plan.sites, work / 2
    return prove_covering(plain, sites, run, work)

"""Which proof suits which problem.

Work is counted, never timed, so a limit on it gives the same result on any run. One unit is about a
microsecond of one core.
"""

import dataclasses
import math

import numpy as np

from dadrl_jax.games.problem import Problem, game_of, site_mask, staying_to_pick
from dadrl_jax.solvers.covering.proof.capacities import capacity_bound
from dadrl_jax.solvers.covering.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.covering.proof.relaxation import cheap_steps, relax_within
from dadrl_jax.solvers.covering.proof.start import first_plan
from dadrl_jax.solvers.covering.proof.tree import Tree
from dadrl_jax.solvers.general.tree import try_all_plans
from dadrl_jax.solvers.incumbent import Incumbent, score_work
from dadrl_jax.solvers.method import Run

QUICK_WORK = 1_000_000
_QUICK_PLANS = 1e11  # with more plans than this, the tree seldom ends within `QUICK_WORK`
_BLIND_PLANS = 1e5  # likewise under a least `post`, by which it cannot prune
_QUICK_PAIRS = 300_000  # and with more covered pairs than this, nor does HiGHS
_FIRST_WORK = 5_000  # a tree this small is done before the relaxation would be
_MAX_CUT_CELLS = 16_000_000  # sites times customers; the cuts hold a dense table of them
_SHALLOW = 5  # sites to choose; with so few, the tree ends sooner than the cuts
_FINEST_TOTAL = 5e8  # of whole weights; beyond it HiGHS cannot tell a unit from rounding


def count_plans(problem: Problem) -> int:
    """The plans that respect the kept, the barred and today's sites."""
    free, today = ~site_mask(problem, problem.keep + problem.barred), site_mask(problem, problem.open)
    picks = problem.p - len(problem.keep)
    old, new = int((free & today).sum()), int((free & ~today).sum())
    staying = range(staying_to_pick(problem), min(old, picks) + 1)
    return sum(math.comb(old, stay) * math.comb(new, picks - stay) for stay in staying)


def has_single_level(problem: Problem) -> bool:
    """Whether there is no attacker, and all sites that can fail have the same chance to."""
    if problem.failure is None:
        return problem.r == 0
    return len(np.unique(problem.failure[~site_mask(problem, problem.hardened)])) <= 1


def quick_proof(problem: Problem, run: Run, any_will_do: bool = False) -> Incumbent | None:
    """An attempt that needs no search, and so no compiler; None where it has no hope."""
    if _without_attacker(problem) is not None and problem.cover.nnz <= _QUICK_PAIRS:
        hopeful = game_of(problem) == "cover"
    else:
        most_plans = _BLIND_PLANS if problem._least_post else _QUICK_PLANS
        hopeful = _suits_tree(problem) and count_plans(problem) <= most_plans
    if not hopeful and count_plans(problem) > QUICK_WORK / score_work(problem):
        return None
    best = first_plan(problem, run)
    best.any_will_do = any_will_do
    prove(best, run, QUICK_WORK)
    return best


def bound_cheaply(best: Incumbent, run: Run, work: float = math.inf) -> None:
    """Limit `best` by the relaxations that hold for any size."""
    problem = best.problem
    relax_within(best, run, cheap_steps(problem), work)
    if problem.capacity is not None and not best.proven:
        best.limit(capacity_bound(problem, best.solution, cheap_steps(problem) // 2, run.stopped))


def prove(best: Incumbent, run: Run, work: float = math.inf) -> None:
    """Prove `best`, or improve it. If a limit comes first, it has a valid bound."""
    problem = best.problem
    if best.proven:
        return
    if count_plans(problem) == 1:
        best.limit(-math.inf)
    elif (simpler := _without_attacker(problem)) is not None:
        _prove_without_attacker(best, simpler, run, work)
    elif work > QUICK_WORK and _suits_cuts(problem):
        from dadrl_jax.solvers.covering.cuts.ladder import prove_by_cuts  # HiGHS loads only when it is needed

        bound_cheaply(best, run)
        prove_by_cuts(best, run, count_plans(problem), work)
    elif _suits_tree(problem):
        _prove_by_tree(best, run, work)
    else:
        bound_cheaply(best, run, work)
        try_all_plans(best, run, work)


def _suits_cuts(problem: Problem) -> bool:
    shallow = problem.p - len(problem.keep) <= _SHALLOW and _suits_tree(problem) and not problem._least_post
    return game_of(problem) == "cover" and not shallow and math.prod(problem.cover.shape) <= _MAX_CUT_CELLS


def _suits_tree(problem: Problem) -> bool:
    return game_of(problem) == "cover" and not problem.fortify


def _without_attacker(problem: Problem) -> Problem | None:
    """A problem with a single level and the same objective for every plan, if there is one."""
    if has_single_level(problem):
        # A least `post` is no limit on a model whose objective rises with `post` alone.
        return None if problem._least_post and problem.failure is not None and problem.pre_weight else problem
    if problem._least_post:
        return None
    all_fall = problem.r == problem.p and not problem.hardened and not problem.fortify
    if problem.post_weight == 0 or (all_fall and problem.pre_weight > 0):
        return dataclasses.replace(problem, r=0, fortify=0, failure=None, post_weight=0)
    return None


def _prove_without_attacker(best: Incumbent, simpler: Problem, run: Run, work: float) -> None:
    from dadrl_jax.solvers.covering.proof.covering import prove_covering  # HiGHS loads only when it is needed

    twin = best if simpler is best.problem else Incumbent(simpler, best.sites, run)
    if _suits_tree(simpler) and simpler.is_whole and simpler.weights.sum() > _FINEST_TOTAL:
        _prove_by_tree(twin, run, min(work, QUICK_WORK) / 2)
        work /= 2
    if not twin.proven and simpler.capacity is not None:
        bound_cheaply(twin, run, work)
    if not twin.proven:
        prove_covering(twin, run, work)
    if twin is not best:
        best.offer(twin.sites)
        best.limit(max(twin.ceiling, twin.value))


def _prove_by_tree(best: Incumbent, run: Run, work: float) -> None:
    problem, tree = best.problem, None
    if reduction_work(problem) < work and not run.stopped():
        work -= reduction_work(problem)
        tree = Tree(reduce(problem), best)
        tree.search(run, min(work, _FIRST_WORK))
    if not best.proven:
        _, work = relax_within(best, run, cheap_steps(problem), work)
    if tree is not None:
        tree.search(run, work)

"""The proofs of the covering games: which of the tree, the cuts and HiGHS suits which problem."""

import math
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import count_plans
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.covering.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.covering.proof.relaxation import capacity_bound, cheap_steps, relax_within
from dadrl_jax.solvers.covering.proof.start import improve
from dadrl_jax.solvers.covering.proof.tree import Tree
from dadrl_jax.solvers.general.proof import QUICK_WORK, Proof
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run

if TYPE_CHECKING:
    from dadrl_jax.support.highs import Model

_QUICK_PLANS = 1e11  # with more plans than this, the tree seldom ends within `QUICK_WORK`
_BLIND_PLANS = 1e5  # likewise under a least `post`, by which it cannot prune
_QUICK_PAIRS = 300_000  # and with more covered pairs than this, nor does HiGHS
_FEW_PLANS = 1e10  # among so few, the cuts soon settle a question that the tree is poor at
_CUTTING_SHARE = 0.92  # of the time; the first pass of a search has mostly found the best plan
_PROVABLE_PLANS = 1e40  # with more plans than this, a proof seldom ends within any time limit...
_BOUNDING_SHARE = 0.1  # ...and gets this share of the time, for its bound
_FIRST_WORK = 5_000  # a tree this small is done before the relaxation would be
_MAX_CUT_CELLS = 16_000_000  # sites times customers; the cuts hold a dense table of them
# A command narrows a bound that is wider than the first share, to the second if the work allows.
_NARROW_ENOUGH, _FIRST_GAP, _NARROWING_WORK = 0.03, 0.049, 0.4 * QUICK_WORK
_MAX_NARROWED_CELLS = 1_500_000  # with more, the first linear program alone takes longer
_SHALLOW = 5  # sites to choose; with so few, the tree ends sooner than the cuts
_FINEST_TOTAL = 5e8  # of whole weights; beyond it HiGHS cannot tell a unit from rounding


class _CoveringProof(Proof):
    """The Lagrangian bound of cover holds, and a problem with a single level goes to HiGHS."""

    # Whether a site that reaches all of another's customers is as good, so that the other may be dropped.
    _has_dominance = False

    def untimed_work(self, problem: Problem) -> float:
        if self.is_single_level(problem):
            return QUICK_WORK
        hard_for_the_tree = problem.fortify or problem._needs_post
        return 2 * QUICK_WORK if hard_for_the_tree and count_plans(problem) <= _FEW_PLANS else 0

    def timed_share(self, problem: Problem, seconds: float) -> float:
        return _CUTTING_SHARE if count_plans(problem) <= _PROVABLE_PLANS else _BOUNDING_SHARE

    def bound(self, best: Incumbent, run: Run, work: float = math.inf) -> None:
        super().bound(best, run, work)
        if not best.proven:
            relax_within(best, run, cheap_steps(best.problem), work)

    def prove(self, best: Incumbent, run: Run, work: float) -> None:
        problem = best.problem
        # A least `post` is no limit on a model whose objective rises with `post` alone.
        limited = problem._needs_post and problem.has_losses and problem.pre_weight
        if self.is_single_level(problem) and not limited:
            self._prove_single_level(best, run, work)
        else:
            self._prove_against_follower(best, run, work)

    def is_single_level(self, problem: Problem) -> bool:
        return not problem.has_losses

    def _prove_single_level(self, best: Incumbent, run: Run, work: float) -> None:
        from dadrl_jax.solvers.covering.proof import single_level  # HiGHS loads only when it is needed

        single_level.prove(best, run, work, self.single_level, self._has_dominance)

    def _prove_against_follower(self, best: Incumbent, run: Run, work: float) -> None:
        super().prove(best, run, work)


class CoverProof(_CoveringProof):
    """The paper's game."""

    _has_dominance = True

    def first_plan(self, problem: Problem, run: Run) -> Incumbent:
        best = super().first_plan(problem, run)
        improve(best, run)
        return best

    def is_quick(self, problem: Problem) -> bool:
        if self.is_single_level(problem) and problem.cover.nnz <= _QUICK_PAIRS:
            return True
        most_plans = _BLIND_PLANS if problem._needs_post else _QUICK_PLANS
        return (not problem.fortify and count_plans(problem) <= most_plans) or super().is_quick(problem)

    def single_level(self, problem: Problem) -> "Model":
        from dadrl_jax.solvers.covering.proof.models import mclp

        return mclp(problem)

    def _prove_single_level(self, best: Incumbent, run: Run, work: float) -> None:
        if best.problem.service.is_whole and best.problem.weights.sum() > _FINEST_TOTAL:
            _prove_by_tree(best, run, min(work, QUICK_WORK) / 2)
            work /= 2
        if not best.proven:
            super()._prove_single_level(best, run, work)

    def narrow(self, best: Incumbent, run: Run) -> None:
        problem = best.problem
        is_wide = best.value > 0 and best.ceiling > (1 + _NARROW_ENOUGH) * best.value
        if is_wide and problem.has_losses and math.prod(problem.cover.shape) <= _MAX_NARROWED_CELLS:
            from dadrl_jax.solvers.covering.cuts.ladder import narrow_by_cuts  # which loads HiGHS

            narrow_by_cuts(best, run, _FIRST_GAP, _NARROWING_WORK)

    def _prove_against_follower(self, best: Incumbent, run: Run, work: float) -> None:
        problem = best.problem
        suits_tree = problem.p - len(problem.keep) <= _SHALLOW and not (
            problem.fortify or problem._needs_post
        )
        if work > QUICK_WORK and not suits_tree and math.prod(problem.cover.shape) <= _MAX_CUT_CELLS:
            from dadrl_jax.solvers.covering.cuts.ladder import prove_by_cuts  # which loads HiGHS

            self.bound(best, run)
            prove_by_cuts(best, run, count_plans(problem), work)
        elif problem.fortify:
            super()._prove_against_follower(best, run, work)
        else:
            _prove_by_tree(best, run, work)


class FailureProof(_CoveringProof):
    """Cover under random failures."""

    def is_single_level(self, problem: Problem) -> bool:
        """If all sites that can fail have the same chance to."""
        chances = problem.follower.fragility()[~site_mask(problem, problem.hardened)]
        return len(np.unique(chances)) <= 1

    def single_level(self, problem: Problem) -> "Model":
        from dadrl_jax.solvers.covering.proof.models import expected_cover

        return expected_cover(problem)


class CapacityProof(_CoveringProof):
    """No more is served than is covered, so the bounds of cover hold too."""

    def bound(self, best: Incumbent, run: Run, work: float = math.inf) -> None:
        super().bound(best, run, work)
        if not best.proven:
            steps = cheap_steps(best.problem) // 2  # each takes about twice as long
            best.limit(capacity_bound(best.problem, best.solution, steps, run.stopped))

    def single_level(self, problem: Problem) -> "Model":
        from dadrl_jax.solvers.covering.proof.models import capacitated

        return capacitated(problem)

    def _prove_single_level(self, best: Incumbent, run: Run, work: float) -> None:
        self.bound(best, run, work)
        if not best.proven:
            super()._prove_single_level(best, run, work)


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

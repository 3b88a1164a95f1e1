"""Generations of plans. Each is shaken by a local search, and keeps what is better in the outcome."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dadrl_jax.problem.groups import covered_pairs
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.cooling import Effort
from dadrl_jax.solvers.covering.annealing.incidence import Incidence
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support import compiled
from dadrl_jax.support.cores import threads
from dadrl_jax.wording.kinds import value_words

KERNELS = "solvers.covering.plain.kernels"
_MAX_STEP_PAIRS = 100_000  # that a step may read; with denser cover, the general annealer is quicker
# Temperatures, in shares of one facility: where a plan melts, where it only loosens, sets, and is frozen.
_MELTED, _LOOSE, _SET, _FROZEN = 0.04, (0.014, 0.03), 0.005, 0.0002
_STEPS = 700  # of one shake, for each facility
_FREEZING = 0.1  # of those steps, from set to frozen
_GENERATIONS = 0.25  # of a pass, for each facility, at most
_SLICE_SECONDS = 0.1  # of one call to a kernel, which cannot be interrupted
_PASS_SECONDS = 11.0  # of one core, as estimated from counted work, at an effort of 1
_PAIR_SECONDS, _STEP_SECONDS, _MERGE_SECONDS = 5e-10, 8e-7, 0.03  # the estimates
_NEARLY_ALL, _REWEIGHTED = 0.985, 0.7  # once this share of the weight is covered, so many shakes reweight
_TRIED_MERGES = 4  # if HiGHS gives up on all of the first so many, there are no more
_SETTLED = 3  # generations without a gain for any member, after which a search with no merges ends
_PATIENCE = 4  # generations without a gain, after which a member melts and starts afresh


def suits(problem: Problem) -> bool:
    """Whether a problem of cover has no losses, and is sparse enough."""
    sites, customers = problem.cover.shape
    return not problem.has_losses and problem.cover.nnz**2 <= _MAX_STEP_PAIRS * sites * customers


def passes(options: Effort, problem: Problem, run: Run, rng: np.random.Generator) -> Iterator[Solution]:
    """The best plan so far after each pass, until `run` stops or everyone in reach is covered."""
    if not compiled.ready(KERNELS, run.stopped):
        return
    effort = options.effort
    population = _Population(problem, options.starts(options.start, rng), effort, run)
    affordable = _PASS_SECONDS / population.generation_seconds
    generations = max(round(effort * min(affordable, _GENERATIONS * problem.p)), 1)
    for generation in itertools.count(1):
        population.breed(rng)
        covered = population.covered(population.best)
        run.report(f"searching, generation {generation:,}; covered {value_words(problem).briefly(covered)}")
        done = run.stopped() or covered == population.reachable
        if done or generation % generations == 0 or (population.has_settled and effort <= 1):
            yield score(problem, population.best)
        if done:
            return


@dataclasses.dataclass
class _Member:
    plan: np.ndarray
    melts: bool = True  # at its next shake
    stale: int = 0  # generations since it improved


class _Population:
    def __init__(self, problem: Problem, starts: Sequence[Sequence[int]], effort: float, run: Run) -> None:
        self._kernels, self._problem, self._run = compiled.load(KERNELS), problem, run
        incidence = Incidence.of(problem)
        self._graph = self._kernels.graph_of(incidence, len(problem.keep))
        self._share = incidence.share(problem.p)
        sites_in_reach = len(incidence.sites) / max(len(incidence.weights), 1)  # of a customer
        step_seconds = _STEP_SECONDS + _PAIR_SECONDS * incidence.degree * sites_in_reach
        affordable = _PASS_SECONDS / (2 * len(starts) * step_seconds)  # in two generations
        self._steps = max(round(min(effort, 1) * min(_STEPS * problem.p, affordable)), 1)
        self._slices = math.ceil(self._steps * step_seconds / _SLICE_SECONDS)
        self.generation_seconds = len(starts) * (self._steps * step_seconds + 2 * _MERGE_SECONDS)
        kept_first = [
            np.array(sorted(plan, key=lambda site: site not in problem.keep), np.int64) for plan in starts
        ]
        self._members = [_Member(plan) for plan in kept_first]
        self.best = max(kept_first, key=self.covered)
        self._merges, self._stale = True, 0  # and generations since the best improved
        self._gave_up: list[bool] = []  # of each merge
        self.reachable = self.covered(np.setdiff1d(np.arange(problem.num_sites), problem.barred))

    @property
    def has_settled(self) -> bool:
        """With no merges, members only repeat their own searches."""
        return not self._merges and self._stale == _SETTLED

    def covered(self, plan: np.ndarray) -> float:
        reached = np.zeros(self._problem.num_customers, bool)
        reached[covered_pairs(self._problem.cover, plan).customer] = True
        return (reached @ self._problem.weights).item()

    def breed(self, rng: np.random.Generator) -> None:
        """Improve every member, and then let the best plan take what it can from each."""
        list(threads().map(self._improve, self._members, rng.integers(2**63, size=len(self._members))))
        plans = [self.best] + [member.plan for member in self._members if member.stale == 0]
        while len(plans) > 1:  # a knock-out, in which the better half meets the worse
            plans.sort(key=self.covered, reverse=True)
            half = len(plans) // 2
            plans = [*threads().map(self._merged, plans[:half], plans[-half:]), *plans[half:-half]]
            # Where cover has no regions, as in set covering, no merge ends soon, and few gain anything.
            self._merges &= not all(self._gave_up) or len(self._gave_up) < _TRIED_MERGES
        self._stale = 0 if self.covered(plans[0]) > self.covered(self.best) else self._stale + 1
        self.best = max(plans[0], self.best, key=self.covered)

        leader, *others = sorted(self._members, key=lambda member: -self.covered(member.plan))
        for member in others:
            member.melts = member.stale >= _PATIENCE
        if self.covered(leader.plan) < self.covered(self.best):
            last = (others or [leader])[-1]
            last.plan, last.melts, last.stale = self.best, False, 0

    def _improve(self, member: _Member, seed: int) -> None:
        rng, before = np.random.default_rng(seed), self.covered(member.plan)
        state = self._kernels.state_of(self._graph, member.plan, seed)
        if member.melts:
            member.plan, member.melts, member.stale = self._annealed(state, _MELTED), False, 0
            return
        reweights = before >= _NEARLY_ALL * self.reachable and rng.random() < _REWEIGHTED
        child = self._reweighted(state) if reweights else self._annealed(state, rng.uniform(*_LOOSE))
        member.plan = self._merged(member.plan, child)
        member.stale = 0 if self.covered(member.plan) > before else member.stale + 1

    def _annealed(self, state: Any, hottest: float) -> np.ndarray:
        heat = self._share * np.geomspace(hottest, _SET, self._slices + 1)
        for hot, cold in itertools.pairwise(heat):
            if not self._run.stopped():
                self._kernels.anneal(self._graph, state, hot, cold, math.ceil(self._steps / self._slices))
        self._kernels.anneal(
            self._graph, state, heat[-1], _FROZEN * self._share, math.ceil(_FREEZING * self._steps)
        )
        return state.plan

    def _reweighted(self, state: Any) -> np.ndarray:
        for _ in range(self._slices):
            if not self._run.stopped():
                self._kernels.reweight(self._graph, state, math.ceil(self._steps / self._slices))
        return state.best_plan

    def _merged(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        from dadrl_jax.solvers.covering.plain.merge import merged  # HiGHS loads only when it is needed

        better, worse = sorted((one, other), key=self.covered, reverse=True)
        if not self._merges:
            return better
        child, gave_up = merged(self._problem, better, worse, self._run.stopped)
        self._gave_up.append(gave_up)
        return child

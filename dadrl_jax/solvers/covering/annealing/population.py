"""The search of the covering games: chains of the compiled annealer, judged by the exact follower."""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.cooling import Effort, Population, coolings
from dadrl_jax.solvers.general.listing import simple_bounds
from dadrl_jax.solvers.replies.fortification import best_slots_first
from dadrl_jax.solvers.replies.routes import best_reply_to
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, exposed_slots, objective, score, solution_of
from dadrl_jax.support import compiled
from dadrl_jax.support.arithmetic import selection

if TYPE_CHECKING:
    from dadrl_jax.solvers.covering.annealing.engine import Engine, Walker

_KERNELS = "solvers.covering.annealing.engine"
# Steps for each chain, times p squared. A step on a pool takes longer than one on a list, and a pool that
# the exact follower alone feeds lags behind the plan.
_LISTED_STEPS, _RENEWED_STEPS, _FED_STEPS = 50, 40, 110
# Temperatures, in shares of one facility. Plans take shape between the first and the freezing one, in this
# much of the course, and the rest only settles them.
_FIRST, _LAST, _SHAPING = 0.04, 0.0005, 0.9
# A plan freezes once losing one customer costs too much. Fitted: that share of its weight, and its range.
_FREEZING_GRAIN, _FREEZING_RANGE = 0.17, (0.006, 0.018)
_JUDGED_FROM = 0.7  # of the course; earlier plans are too hot to be the best
_STEPS_BETWEEN_REPLIES = 5  # for each slot, where the exact follower is the only source of the pool
_SETTLING_REPLIES = 4  # times as many replies while plans settle, when few of them change
_FED_FIRST = 0.025  # such a pool's first temperature; hotter plans outrun it
_CLOSE = 1e-10  # relative; a plan so near to a bound meets it
_ROUNDING = 1e-5  # relative; where weights were rounded, a record is short by far less than this


def passes(options: Effort, problem: Problem, run: Run, rng: np.random.Generator) -> Iterator[Solution]:
    if compiled.ready(_KERNELS, run.stopped):
        yield from coolings(Walkers(problem, run), options, rng)


class Walkers(Population):
    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        self._engine: Engine = compiled.load(_KERNELS).Engine(problem)
        engine, free = self._engine, problem.p - len(problem.keep)
        steps = _LISTED_STEPS if engine.exact else _RENEWED_STEPS if engine.renews else _FED_STEPS
        self.wanted_steps = steps * free * max(free, 8)
        self._ceiling = (
            objective(problem, *simple_bounds(problem)) * (1 - _CLOSE) if not problem._needs_post else np.inf
        )
        self._is_fed = not (engine.exact or engine.renews)  # by the exact follower alone
        self.step_seconds = engine.step_seconds
        self._freezing = np.clip(_FREEZING_GRAIN * engine.grain, *_FREEZING_RANGE)

    def longest_round(self, chains: int) -> float:
        between = _STEPS_BETWEEN_REPLIES * self.problem.p if self._is_fed else np.inf
        return min(super().longest_round(chains), between)

    def start(self, plans: Sequence[Sequence[int]], rng: np.random.Generator) -> None:
        self._walkers = [self._engine.start(plan, rng) for plan in plans]
        self._best: Solution | None = None
        self._judged: set[frozenset[int]] = set()

    def advance(self, course: np.ndarray) -> None:
        # Each of the schedule's two stretches is geometric.
        first = _FED_FIRST if self._is_fed else _FIRST
        temperatures = np.exp(np.interp(course, (0, _SHAPING, 1), np.log([first, self._freezing, _LAST])))
        pieces = min(_SETTLING_REPLIES, len(course)) if self._is_fed and course[0] > _SHAPING else 1
        for some in np.array_split(temperatures, pieces):
            self.run.each(functools.partial(self._engine.advance, temperatures=some), self._walkers)
            if not (self._engine.exact or self.run.stopped()):
                self._check_pools(course[-1])

    def is_done(self) -> bool:
        return self._best is not None and not self._best.post_range and self._best.objective >= self._ceiling

    def select(self) -> None:
        parents = selection(np.array([walker.energy for walker in self._walkers]))
        for walker, parent in zip(self._walkers, parents, strict=True):
            walker.follow(self._walkers[parent])
        if self.problem.fortify and not self.run.stopped():
            for walker in self._walkers:  # no swap could move a kept site into a fortified slot
                walker.chain.plan[:] = best_slots_first(self.problem, walker.chain.plan, self.run.stopped)

    def leader(self) -> Sequence[int]:
        return self._best.sites if self._best else self._ranked()[0].chain.best_plan.tolist()

    def verdict(self) -> Solution:
        for walker in self._ranked():
            if self._best is None or self._may_win(walker):
                self._judge(walker, walker.chain.best_plan)
        assert self._best is not None
        if self.problem.fortify:  # the chains fortify their first slots, and another choice may be better
            return score(self.problem, self._best.sites, self.run.proving)
        return self._best

    def _ranked(self) -> list["Walker"]:
        return sorted(self._walkers, key=lambda walker: (-walker.chain.best[0], -walker.energy))

    def _check_pools(self, course: float) -> None:
        """After a round. A pool flatters a plan, so a record is trusted for one round only."""
        for walker in self._ranked():
            if not self._engine.renews and (plan := walker.chain.plan.tobytes()) != walker.fed:
                walker.fed = plan
                self._judge(walker, walker.chain.plan)
            if course >= _JUDGED_FROM and self._may_win(walker):
                self._judge(walker, walker.chain.best_plan)
            walker.chain.best[0] = -np.inf

    def _may_win(self, walker: "Walker") -> bool:
        if frozenset(walker.chain.best_plan.tolist()) in self._judged or self.run.stopped():
            return False
        if self._best is None or self._best.post < self.problem._least_post:
            return walker.chain.best[0] > -np.inf
        unit = self._engine.incidence.unit
        rounding = 0 if unit == 1 else _ROUNDING * self._best.objective
        return walker.chain.best[0] * unit + rounding > self._best.objective

    def _judge(self, walker: "Walker", plan: np.ndarray) -> None:
        """The exact follower says which plan is the best, and what the pool has missed."""
        problem = self.problem
        self._judged.add(frozenset(plan.tolist()))
        exposed = exposed_slots(problem, plan) & (np.arange(problem.p) >= problem.fortify)
        reply = best_reply_to(problem, plan, exposed, self.run.proving)
        self._best = better(problem, self._best, solution_of(problem, plan, reply))
        if reply.evidence is not None and not self._engine.exact:
            self._engine.feed(walker, reply.evidence)

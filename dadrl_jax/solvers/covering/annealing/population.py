"""A population of chains, cooled together. As they cool, the weaker ones restart from the stronger."""

import functools
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.scoring import better, exposed_slots, score, solution_of
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Run
from dadrl_jax.support.cores import threads
from dadrl_jax.support.phrases import amount

if TYPE_CHECKING:
    from dadrl_jax.solvers.covering.annealing.engine import Engine, Walker

# Temperatures, in shares of one facility. Plans take shape between the first and the freezing one, in this
# much of the schedule's course, and the rest only settles them.
_FIRST, _LAST, _SHAPING = 0.04, 0.0005, 0.9
# A plan freezes once the loss of one customer is too dear. Fitted: that share of its weight, and its range.
_FREEZING_GRAIN, _FREEZING_RANGE = 0.17, (0.006, 0.018)
_SELECTIONS = np.linspace(0.35, 0.95, 7)  # points of the course at which the weakest quarter is replaced
_JUDGED_FROM = 0.7  # of the course; earlier plans are too hot to be the best
_LEAST_ROUNDS = 12  # so that each selection falls in a round of its own
_ROUND_SECONDS = 0.25  # of one core; a round cannot be interrupted
_STEPS_BETWEEN_REPLIES = 2  # for each slot, where the exact follower is the only source of the pool


def cool(
    engine: "Engine",
    plans: Sequence[Sequence[int]],
    steps: int,
    skip: float,
    run: Run,
    rng: np.random.Generator,
) -> Solution:
    """The best plan after `steps` steps of a chain from each of `plans`.

    The schedule starts `skip` of the way along its course. Under a time limit it speeds up to end in time.
    """
    walkers, judge = [engine.start(plan, rng) for plan in plans], _Judge(engine, run)
    longest = _ROUND_SECONDS / (engine.step_seconds * len(walkers))
    if not (engine.exact or engine.hunts):
        longest = min(longest, _STEPS_BETWEEN_REPLIES * engine.problem.p)
    rounds = max(math.ceil(steps / max(longest, 1)), _LEAST_ROUNDS)
    grain = engine.grain
    length, done = math.ceil(steps / rounds), skip
    while rounds > 0 and not run.stopped():
        began = time.perf_counter()
        course = np.linspace(done, done + (1 - done) / rounds, length + 1)[1:]
        temperatures = _temperatures(course, grain)
        list(threads().map(functools.partial(engine.advance, temperatures=temperatures), walkers))
        if not engine.exact:
            judge.check_pools(walkers, course[-1])
        if ((done < _SELECTIONS) & (course[-1] >= _SELECTIONS)).any():
            _select(walkers)
            if engine.problem.fortify and not run.stopped():
                for walker in walkers:
                    engine.refortify(walker)
        rounds, done = rounds - 1, course[-1]
        if run.timed:
            rounds = min(rounds, int(run.remaining() / max(time.perf_counter() - began, 1e-6)))
        run.report(f"searching, {done:.0%} of a pass{judge.status(walkers)}")
    return judge.verdict(walkers)


def _temperatures(course: np.ndarray, grain: float) -> np.ndarray:
    """The schedule at these points of its course. Each of its two stretches is geometric."""
    freezing = np.clip(_FREEZING_GRAIN * grain, *_FREEZING_RANGE)
    return np.exp(np.interp(course, (0, _SHAPING, 1), np.log([_FIRST, freezing, _LAST])))


def _select(walkers: list["Walker"]) -> None:
    ranked = sorted(walkers, key=lambda walker: -walker.energy)
    for strong, weak in zip(ranked, ranked[len(ranked) - len(ranked) // 4 :], strict=False):
        weak.follow(strong)


class _Judge:
    """The exact follower's part: it says which plan is the best, and what the pools have missed."""

    def __init__(self, engine: "Engine", run: Run) -> None:
        self._engine, self._problem, self._run = engine, engine.problem, run
        self._best: Solution | None = None
        self._judged: set[frozenset[int]] = set()

    def check_pools(self, walkers: list["Walker"], course: float) -> None:
        """After a round. A pool flatters a plan, so a record is trusted for one round only."""
        for walker in sorted(walkers, key=lambda walker: -walker.chain.best[0]):
            if not self._engine.hunts:
                self._judge(walker, walker.chain.plan)
            if course >= _JUDGED_FROM and self._may_win(walker):
                self._judge(walker, walker.chain.best_plan)
            walker.chain.best[0] = -np.inf

    def verdict(self, walkers: list["Walker"]) -> Solution:
        """The best plan, with its true values."""
        leaders = sorted(walkers, key=lambda walker: (-walker.chain.best[0], -walker.energy))
        for walker in leaders:
            if self._best is None or self._may_win(walker):
                self._judge(walker, walker.chain.best_plan)
        assert self._best is not None
        if self._problem.fortify:  # the chains fortify their first slots, and another choice may be better
            return score(self._problem, self._best.sites, self._run.overdue)
        return self._best

    def status(self, walkers: list["Walker"]) -> str:
        if self._engine.exact:
            record = max(walker.chain.best[0] for walker in walkers) * self._engine.tables.unit
            return f", best about {amount(max(record, 0))}"
        return "" if self._best is None else f", best {amount(self._best.objective)}"

    def _may_win(self, walker: "Walker") -> bool:
        if frozenset(walker.chain.best_plan.tolist()) in self._judged or self._run.stopped():
            return False
        if self._best is None or self._best.post < self._problem._least_post:
            return walker.chain.best[0] > -np.inf
        # Where weights were rounded, a record may be short by a unit for each customer, and is by far less.
        rounding = 0 if self._engine.tables.unit == 1 else 1e-5 * self._best.objective
        return walker.chain.best[0] * self._engine.tables.unit + rounding > self._best.objective

    def _judge(self, walker: "Walker", plan: np.ndarray) -> None:
        problem = self._problem
        self._judged.add(frozenset(plan.tolist()))
        exposed = exposed_slots(problem, plan) & (np.arange(problem.p) >= problem.fortify)
        response = self._engine.follower.respond(plan, exposed, self._run.overdue)
        self._best = better(problem, self._best, solution_of(problem, plan, response))
        if response.evidence is not None and not self._engine.exact:
            self._engine.feed(walker, response.evidence)

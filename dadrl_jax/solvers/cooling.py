"""What the annealing searches share: passes of growing length, each of which cools a population of chains.

The course of a pass runs from 0, where plans melt, to 1, where they are frozen.
"""

import abc
import concurrent.futures
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, score
from dadrl_jax.support.cores import threads
from dadrl_jax.wording.kinds import in_words

ROUND_SECONDS = 0.25  # of one core; a round cannot be interrupted
_MOST_SECONDS = 1.5  # of one core for each chain, as estimated from counted work, at an effort of 1
_WARM = 0.3  # the part of the course that chains skip when they start from good plans
_LONGEST_PASS = 2**10  # times the first
_SELECTIONS = np.linspace(0.35, 0.95, 7)  # points of the course at which the weakest quarter is replaced
_LEAST_ROUNDS = 12  # so that each selection falls in a round of its own


class Effort(NamedTuple):
    """What a search is told."""

    effort: float  # multiplies its steps
    chains: int
    start: str | None  # "random", "greedy" or "policy"; None leaves it to the search
    starts: Callable[[str | None, np.random.Generator], list[list[int]]]  # such a plan for each chain


class Chains(abc.ABC):
    """The chains of one pass. Their work is counted, so that the steps are the same on every machine."""

    wanted_steps: float  # of each chain in a pass, if time were free
    step_seconds: float  # of one core, for one step of one chain

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run

    def longest_round(self, chains: int) -> float:
        """In steps."""
        return ROUND_SECONDS / (self.step_seconds * chains)

    def is_done(self) -> bool:
        """Whether a plan is known that none can beat."""
        return False

    @abc.abstractmethod
    def advance(self, course: np.ndarray) -> None:
        """A round: one step of every chain at each of these points of the course."""

    @abc.abstractmethod
    def select(self) -> None:
        """Let the weakest chains go on from where the strongest are."""

    @abc.abstractmethod
    def leader(self) -> Sequence[int]:
        """The plan that seems the best so far."""


class Population(Chains):
    """Those of a search, which may make many passes."""

    @abc.abstractmethod
    def start(self, plans: Sequence[Sequence[int]], rng: np.random.Generator) -> None:
        """Begin a pass, with a chain at each of `plans`."""

    @abc.abstractmethod
    def verdict(self) -> Solution:
        """The best plan of the pass, with its true values."""


def padded(plan: Sequence[int], slots: int) -> list[int]:
    """With -1 in the slots that a budget leaves empty."""
    return [*plan, *[-1] * (slots - len(plan))]


def sites_of(plan: np.ndarray) -> tuple[int, ...]:
    """The reverse of `padded`, in rising order."""
    return tuple(sorted(plan[plan >= 0].tolist()))


def compiled_in_time(compilers: Sequence[Callable[[], object]], run: Run) -> bool:
    """Whether all of them ended before `run` did. They work on threads, so a limit or Ctrl-C is answered."""
    jobs = [threads().submit(compiler) for compiler in compilers]
    while concurrent.futures.wait(jobs, timeout=0.02).not_done:
        run.report("compiling the search for this game")
        if run.stopped():
            for job in jobs:
                job.cancel()
            return False
    for job in jobs:
        job.result()
    return True


def coolings(population: Population, options: Effort, rng: np.random.Generator) -> Iterator[Solution]:
    """The best plan so far after each pass, until the run stops."""
    problem, run = population.problem, population.run
    wanted, affordable = population.wanted_steps, _MOST_SECONDS / population.step_seconds
    # A pass of a quarter of the steps still forgets where it started, and random plans differ more.
    start = options.start or ("random" if wanted <= 4 * affordable else "greedy")
    best = None
    for number in itertools.count():
        steps = max(round(options.effort * min(wanted, affordable) * min(2**number, _LONGEST_PASS)), 1)
        plans = options.starts(start, rng)
        if run.stopped():
            return
        population.start(plans, rng)
        cool(population, steps, options.chains, 0.0 if start == "random" else _WARM)
        best = better(problem, best, population.verdict())
        if number == 0 and run.stopped():  # a pass that was cut short may trail a greedy plan
            best = better(problem, best, greedy_solution(problem, run))
        yield best
        if run.stopped():
            return


def greedy_solution(problem: Problem, run: Run) -> Solution:
    """The answer where there is no time for a better one."""
    return score(problem, greedy_sites(problem, stop=run.overdue), run.proving)


def cool(population: Chains, steps: int, chains: int, skip: float) -> None:
    """One pass, from `skip` of the way along the course. Under a time limit it speeds up to end in time."""
    problem, run = population.problem, population.run
    rounds = max(math.ceil(steps / max(population.longest_round(chains), 1)), _LEAST_ROUNDS)
    length, done = math.ceil(steps / rounds), skip

    def status() -> str:
        leader = score(problem, population.leader(), lambda: True)
        return f"searching, {done:.0%} of a pass; {in_words(problem, leader)}"

    while rounds > 0 and not run.stopped() and not population.is_done():
        began = run.clock()
        course = np.linspace(done, done + (1 - done) / rounds, length + 1)[1:]
        population.advance(course)
        if ((done < _SELECTIONS) & (course[-1] >= _SELECTIONS)).any():
            population.select()
        rounds, done = rounds - 1, course[-1]
        if run.timed:
            rounds = min(rounds, int(run.remaining() / max(run.clock() - began, 1e-6)))
        run.report(status)

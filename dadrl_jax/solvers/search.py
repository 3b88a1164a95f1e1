"""The `search` method: where the chains start, how long they run, and which plan wins."""

import dataclasses
import itertools
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.greedy import greedy_sites
from dadrl_jax.games.problem import Problem, site_mask, staying_to_pick
from dadrl_jax.games.scoring import better, score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.covering.annealing.population import cool
from dadrl_jax.solvers.covering.plain import evolution
from dadrl_jax.solvers.method import EVERYTHING, Method, Plan, Run
from dadrl_jax.support import compiled
from dadrl_jax.support.errors import InputError, non_negative, one_of, whole

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents

_KERNELS = "solvers.covering.annealing.engine"
# Steps for each chain, times p squared, at an effort of 1. A step on a pool is dearer than one on a list,
# and a pool that the exact follower alone feeds lags behind the plan.
_LISTED_STEPS, _HUNTING_STEPS, _FED_STEPS = 50, 40, 240
_MOST_SECONDS = 12.0  # of one core, as estimated from counted work, at an effort of 1
_WARM = 0.3  # the part of the cooling that chains skip when they start from good plans
_LONGEST_PASS = 2**10  # times the first


@dataclasses.dataclass(frozen=True)
class Search(Method):
    """Annealing of `chains` plans at once. `effort` multiplies the number of steps.

    Chains `start` from "random" plans, a "greedy" one, or samples of the "policy" in `agents`. The default
    is random, unless the problem is too large for a full pass. With a time limit, the search repeats in ever
    longer passes until the time is used.
    """

    effort: float = 1.0
    chains: int = 8
    start: str | None = None
    agents: "Agents | str | os.PathLike[str] | None" = None

    _honours = EVERYTHING

    def __post_init__(self) -> None:
        object.__setattr__(self, "chains", whole("chains", self.chains, 1))
        non_negative("effort", self.effort)
        if self.start is not None:
            one_of("start", self.start, ("random", "greedy", "policy"))
        if self.agents is not None and self.start != "policy":
            raise InputError('the search uses agents only with start="policy"')

    def _plan(self, problem: Problem, run: Run) -> Plan:
        for best in passes(self, problem, run):  # noqa: B007
            if not run.timed:
                break
        return Plan(best.sites, scored=best)


def passes(options: Search, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, until `run` stops or there is nothing to search."""
    only_plan = problem.p in (len(problem.keep), problem.num_sites - len(problem.barred))
    plain = evolution.suits(problem)
    kernels = evolution.KERNELS if plain else _KERNELS
    if only_plan or run.stopped() or not compiled.ready(kernels, run.stopped):
        yield score(problem, greedy_sites(problem), run.overdue)
        return
    rng = np.random.default_rng(run.seed)
    if plain:
        starts = _starts(options, options.start, problem, run, rng)
        yield from evolution.evolve(problem, starts, options.effort, run, rng)
    else:
        yield from _coolings(options, problem, run, rng)


def _coolings(options: Search, problem: Problem, run: Run, rng: np.random.Generator) -> Iterator[Solution]:
    engine = compiled.load(_KERNELS).Engine(problem)
    free = problem.p - len(problem.keep)
    steps_each = _LISTED_STEPS if engine.exact else _HUNTING_STEPS if engine.hunts else _FED_STEPS
    wanted = steps_each * free * max(free, 8)
    affordable = _MOST_SECONDS / (Search.chains * engine.step_seconds)
    # A pass of a quarter of the steps still forgets where it started, and random plans differ more.
    start = options.start or ("random" if wanted <= 4 * affordable else "greedy")
    best = None
    for number in itertools.count():
        steps = max(round(options.effort * min(wanted, affordable) * min(2**number, _LONGEST_PASS)), 1)
        plans = _starts(options, start, problem, run, rng)
        found = cool(engine, plans, steps, 0.0 if start == "random" else _WARM, run, rng)
        best = better(problem, best, found)
        if number == 0 and run.stopped():  # a pass that was cut short may trail a greedy plan
            best = better(problem, best, score(problem, greedy_sites(problem), run.overdue))
        yield best
        if run.stopped():
            return


def _starts(
    options: Search, start: str | None, problem: Problem, run: Run, rng: np.random.Generator
) -> list[list[int]]:
    """A valid plan for each chain."""
    if start == "greedy":
        return [greedy_sites(problem)] * options.chains
    if start == "policy":
        from dadrl_jax.solvers.learned.policy import Policy, propose  # JAX loads only when it is needed

        policy = Policy(samples=options.chains, rank="greedy", agents=options.agents)
        policy._check(problem)
        plans = propose(policy, problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))[0]
        return np.resize(plans, (options.chains, problem.p)).tolist()
    return [_random_plan(problem, rng) for _ in range(options.chains)]


def _random_plan(problem: Problem, rng: np.random.Generator) -> list[int]:
    free, today = ~site_mask(problem, problem.keep + problem.barred), site_mask(problem, problem.open)
    missing = staying_to_pick(problem)
    staying = rng.choice(np.flatnonzero(free & today), missing, replace=False)
    free[staying] = False
    others = rng.choice(np.flatnonzero(free), problem.p - len(problem.keep) - missing, replace=False)
    return [*problem.keep, *staying.tolist(), *others.tolist()]

"""The `search` method: where the chains start, how long they run, and which plan wins."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.errors import InputError, non_negative, one_of, whole
from dadrl_jax.game.problem import Problem, site_mask
from dadrl_jax.game.shrink import greedy_sites
from dadrl_jax.game.solution import Solution
from dadrl_jax.game.worst_case import better, score
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.search.engine import Engine
from dadrl_jax.solvers.search.population import cool

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents

_STEPS = 16  # for each chain, times p squared, at an effort of 1
_MOST_SECONDS = 12.0  # of one core, as estimated from counted work, at an effort of 1
_WARM = 0.3  # the part of the cooling that chains skip when they start from good plans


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "chains", whole("chains", self.chains, 1))
        non_negative("effort", self.effort)
        if self.start is not None:
            one_of("start", self.start, ("random", "greedy", "policy"))
        if self.agents is not None and self.start != "policy":
            raise InputError('the search uses agents only with start="policy"')

    def _plan(self, problem: Problem, run: Run) -> Plan:
        for best in passes(self, problem, run):  # noqa: B007
            if run.deadline == math.inf:
                break
        return Plan(best.sites)


def passes(options: Search, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, until `run` stops or there is nothing to search."""
    if run.stopped() or problem.p in (len(problem.keep), problem.num_sites - len(problem.barred)):
        yield score(problem, greedy_sites(problem, problem.p), run.stopped)
        return
    rng = np.random.default_rng(run.seed)
    engine = Engine(problem)
    free = problem.p - len(problem.keep)
    wanted, affordable = _STEPS * free * max(free, 8), _MOST_SECONDS / (Search.chains * engine.step_seconds)
    steps = min(wanted, affordable)
    if options.start is None:
        options = dataclasses.replace(options, start="random" if wanted <= affordable else "greedy")
    best = None
    for number in itertools.count():
        plans = _starts(options, engine.problem, run, rng)
        length = max(round(options.effort * steps * 2 ** min(number, 10)), 1)
        finalists = cool(engine, plans, length, 0.0 if options.start == "random" else _WARM, run, rng)
        candidates = list(engine.sites[finalists])
        if best is None and (run.stopped() or engine.problem is not problem):
            # A pass that was cut short, or that saw only a sample of the problem, may trail a greedy plan.
            candidates.append(greedy_sites(problem, problem.p))
        for plan in dict.fromkeys(map(frozenset, candidates)):
            best = better(best, score(problem, plan, run.stopped))
        assert best is not None
        yield best
        if run.stopped():
            return


def _starts(options: Search, problem: Problem, run: Run, rng: np.random.Generator) -> np.ndarray:
    """Plans [chains, p] that begin with the kept sites."""
    if options.start == "greedy":
        return np.tile(greedy_sites(problem, problem.p), (options.chains, 1))
    if options.start == "policy":
        from dadrl_jax.solvers.policy import Policy, propose  # Flax loads only when it is needed

        policy = Policy(samples=options.chains, rank="greedy", agents=options.agents)
        plans = propose(policy, problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))[0]
        return np.resize(plans, (options.chains, problem.p))
    free = np.flatnonzero(~site_mask(problem, problem.keep + problem.barred))
    count = problem.p - len(problem.keep)
    return np.array([[*problem.keep, *rng.choice(free, count, replace=False)] for _ in range(options.chains)])

"""The `search` method: its options, and where the chains start."""

import dataclasses
import importlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.games.greedy import greedy_sites
from dadrl_jax.games.limits import count_plans, random_plan
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.routes import search_for
from dadrl_jax.support.errors import InputError, non_negative, one_of, whole

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents


@dataclasses.dataclass(frozen=True)
class Search(Method):
    """Simulated annealing, with no proof. With a time limit, it repeats in ever longer passes.

    Args:
        effort: Multiplies the number of steps.
        chains: How many plans are annealed at once.
        start: Chains start from "random" plans, a "greedy" one, or samples of the "policy". The default is
            random, unless the problem is too large for a full pass.
        agents: The policy's agents, as `load_agents` takes or returns them.

    Raises:
        InputError: An option is not one of these, or agents are given for another start.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> solution = dadrl_jax.solve(problem, dadrl_jax.Search(chains=4))
        >>> solution.objective, solution.optimal
        (5, False)
    """

    _seeks_the_best = True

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
            if not run.timed:
                break
        return Plan(best.sites, scored=best)

    def _starts(
        self, start: str | None, problem: Problem, run: Run, rng: np.random.Generator
    ) -> list[list[int]]:
        """A valid plan for each chain."""
        if start == "greedy":
            return [greedy_sites(problem, stop=run.overdue)] * self.chains
        if start == "policy":
            from dadrl_jax.solvers.policy import Policy, propose  # JAX loads only when it is needed

            policy = Policy(samples=self.chains, rank="greedy", agents=self.agents)
            policy._check(problem)
            plans = propose(policy, problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))[0]
            return np.resize(plans, (self.chains, problem.p)).tolist()
        return [random_plan(problem, rng) for _ in range(self.chains)]


def passes(options: Search, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, until `run` stops or there is nothing to search."""
    found = None
    if count_plans(problem) > 1 and not run.stopped():
        search = importlib.import_module(f"dadrl_jax.solvers.{search_for(problem)}")
        for found in search.passes(options, problem, run, np.random.default_rng(run.seed)):
            yield found
    if found is None:  # a search yields nothing if `run` stops while it compiles
        yield score(problem, greedy_sites(problem, stop=run.overdue), run.overdue)

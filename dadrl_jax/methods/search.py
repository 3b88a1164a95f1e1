"""The methods that search and prove: `Search`, `Auto`, which is the default, and `Exact`."""

import dataclasses
import functools
import importlib
import itertools
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dadrl_jax.methods.method import Method
from dadrl_jax.problem.limits import count_plans, random_plan
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.cooling import Effort, greedy_solution
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.proofs import prove, quick_proof
from dadrl_jax.solvers.routes import GENERAL_SEARCH, proof_for, search_for
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.errors import InputError, non_negative, one_of
from dadrl_jax.support.sizes import size

if TYPE_CHECKING:
    from dadrl_jax.agents.agents import Agents


_MODEL_WORK = 10 * QUICK_WORK  # about as much as the search would take
_QUICK_SHARE, _SEARCH_SHARE = 0.3, 0.5  # of the time left, at most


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
        object.__setattr__(self, "chains", size("chains", self.chains, 1))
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
        self, problem: Problem, run: Run, start: str | None, rng: np.random.Generator
    ) -> list[list[int]]:
        """A valid plan for each chain."""
        if start == "greedy":
            return [greedy_sites(problem, stop=run.overdue)] * self.chains
        if start == "policy":
            from dadrl_jax.methods.policy import (
                Policy,  # JAX loads only when it is needed
                propose,
            )

            policy = Policy(samples=self.chains, rank="greedy", agents=self.agents)
            policy._check(problem)
            proposed = propose(policy, problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))
            return [plan.tolist() for plan in itertools.islice(itertools.cycle(proposed.plans), self.chains)]
        return [random_plan(problem, rng) for _ in range(self.chains)]


def passes(options: Search, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, until `run` stops or there is nothing to search."""
    found = None
    if count_plans(problem) > 1 and not run.stopped():
        search = importlib.import_module(f"dadrl_jax.solvers.{search_for(problem)}")
        starts = functools.partial(options._starts, problem, run)
        effort = Effort(options.effort, options.chains, options.start, starts)
        for found in search.passes(effort, problem, run, np.random.default_rng(run.seed)):
            yield found
    if found is None:  # a search yields nothing if `run` stops while it is set up
        yield greedy_solution(problem, run)


@dataclasses.dataclass(frozen=True)
class Auto(Method):
    """The default method: search, and try to prove the plan best.

    In a large game that no fast search serves, such as one of your own, the universal agents do the search.

    Args:
        effort: Multiplies the number of the search's steps.
        agents: What `load_agents` takes or returns. They propose the search's first plans.

    Raises:
        InputError: The effort is negative.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> solution = dadrl_jax.solve(problem, dadrl_jax.Auto(effort=10))
        >>> solution.objective, solution.optimal
        (5, True)
    """

    _seeks_the_best = True

    effort: float = 1.0
    agents: "Agents | str | os.PathLike[str] | None" = None

    def __post_init__(self) -> None:
        self._search()

    def _search(self) -> Search:
        return Search(effort=self.effort, start=None if self.agents is None else "policy", agents=self.agents)

    def _passes(self, problem: Problem, run: Run) -> Iterator[Solution]:
        if self.agents is None and search_for(problem) == GENERAL_SEARCH and not run.stopped():
            from dadrl_jax.methods import probing_search  # JAX loads only when it is needed

            if revisions := round(self.effort * probing_search.revisions_for(problem, run, Search.chains)):
                return probing_search.passes(revisions, problem, run)
        return passes(self._search(), problem, run)

    def _plan(self, problem: Problem, run: Run) -> Plan:
        # Agents that were asked for are used, and so are checked, even where a proof would not need them.
        best = quick_proof(problem, run.part(_QUICK_SHARE)) if self.agents is None else None
        if best is not None and best.proven:
            return best.plan()
        search = self._passes(problem, run)
        best = Incumbent.joined(problem, next(search), best, run)
        if self.agents is not None and (attempt := quick_proof(problem, run.part(_QUICK_SHARE))):
            best = Incumbent.joined(problem, best.solution, attempt, run)
        if best.proven:
            return best.plan()

        proof = proof_for(problem)
        if run.timed and (share := proof.timed_share(problem, run.remaining())):
            prove(best, run.part(share))
        elif not run.timed and (work := proof.untimed_work(problem)):
            prove(best, run, work)
        else:
            proof.bound(best, run)
        while run.timed and not best.proven and not run.stopped() and (later := next(search, None)):
            best.take(later)
        return best.plan()


@dataclasses.dataclass(frozen=True)
class Exact(Method):
    """A proven best plan. At a time limit or Ctrl-C, the best plan so far and an upper bound.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> solution = dadrl_jax.solve(problem, dadrl_jax.Exact())
        >>> solution.objective, solution.optimal
        (5, True)
    """

    _seeks_the_best = True

    def _plan(self, problem: Problem, run: Run) -> Plan:
        best: Incumbent | None
        run = dataclasses.replace(run, thorough=True)
        proof = proof_for(problem)
        if proof.is_single_level(problem):
            # However large, such a model often shrinks to a few sites without any search.
            best = proof.first_plan(problem, run.part(_QUICK_SHARE))
            prove(best, run.part(_QUICK_SHARE), _MODEL_WORK)
        else:
            best = quick_proof(problem, run.part(_QUICK_SHARE))
        if best is None or not best.proven:
            searched = next(passes(Search(), problem, run.part(_SEARCH_SHARE)))
            if problem.fortify and not searched.optimal:
                searched = score(problem, searched.sites, run.part(_SEARCH_SHARE).stopped, run.patience)
            best = Incumbent.joined(problem, searched, best, run)
            prove(best, run)
        return best.plan()

"""The default method: a proof where one is within reach, and otherwise the search's plan with a bound."""

import dataclasses
import os
from typing import TYPE_CHECKING

from dadrl_jax.games.problem import Problem
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.proofs import prove, quick_proof
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.search import Search, passes

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents

_QUICK_SHARE = 0.3  # of a time limit, at most


@dataclasses.dataclass(frozen=True)
class Auto(Method):
    """The default method: search, and try to prove the plan best.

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

    def _plan(self, problem: Problem, run: Run) -> Plan:
        # Agents that were asked for are used, and so are checked, even where a proof would not need them.
        best = quick_proof(problem, run.part(_QUICK_SHARE)) if self.agents is None else None
        if best is not None and best.proven:
            return best.plan()
        search = passes(self._search(), problem, run)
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

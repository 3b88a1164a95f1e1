"""The default method: a proof where one is within reach, and otherwise the search's plan with a bound."""

import dataclasses
import os
from typing import TYPE_CHECKING

from dadrl_jax.games.problem import Problem
from dadrl_jax.solvers.choice import (
    QUICK_WORK,
    bound_cheaply,
    count_plans,
    has_single_level,
    prove,
    quick_proof,
)
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.method import EVERYTHING, Method, Plan, Run
from dadrl_jax.solvers.search import Search, passes

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents

_QUICK_SHARE = 0.3  # of a time limit, at most
# The proof's share of the time that the first pass leaves: where it may succeed, and where it only bounds.
_PROVING_SHARE, _BOUNDING_SHARE = 0.7, 0.1
_FEW_PLANS = 1e10  # among so few, the cuts soon settle a question that the tree is poor at
_PROVABLE_PLANS = 1e40  # with more plans than this, a proof seldom ends within any time limit


@dataclasses.dataclass(frozen=True)
class Auto(Method):
    """Search, and try to prove the plan best. `effort` is the search's; `agents` propose its first plans."""

    effort: float = 1.0
    agents: "Agents | str | os.PathLike[str] | None" = None

    _honours = EVERYTHING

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

        if run.timed:
            provable = count_plans(problem) <= _PROVABLE_PLANS
            prove(best, run.part(_PROVING_SHARE if provable else _BOUNDING_SHARE))
            while not best.proven and not run.stopped() and (later := next(search, None)):
                best.take(later)
        elif has_single_level(problem):
            prove(best, run, QUICK_WORK)
        elif (problem.fortify or problem._least_post) and count_plans(problem) <= _FEW_PLANS:
            prove(best, run, 2 * QUICK_WORK)
        else:
            bound_cheaply(best, run)
        return best.plan()

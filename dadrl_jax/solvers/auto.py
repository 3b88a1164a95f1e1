"""The default method: search, then a proof where one is within reach."""

import dataclasses
import math
import os
import time
from typing import TYPE_CHECKING

from dadrl_jax.game.problem import Problem
from dadrl_jax.game.worst_case import better, score
from dadrl_jax.solvers.exact import prove
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.search.options import Search, passes

if TYPE_CHECKING:
    from dadrl_jax.agents.weights import Agents

# In the work units of `prove`, each about a microsecond.
_SMALL_WORK = 1_000_000
_COVERING_WORK = 4_000_000
_SMALL_PLANS = 1e11  # with more plans than this, a proof seldom ends within `_SMALL_WORK`
_PROVABLE_PLANS = 1e16  # and with more than this, seldom within any time limit


@dataclasses.dataclass(frozen=True)
class Auto(Method):
    """Search, then try to prove the plan best. `effort` is the search's; `agents` propose its first plans."""

    effort: float = 1.0
    agents: "Agents | str | os.PathLike[str] | None" = None

    def __post_init__(self) -> None:
        self._search()

    def _search(self) -> Search:
        return Search(effort=self.effort, start=None if self.agents is None else "policy", agents=self.agents)

    def _plan(self, problem: Problem, run: Run) -> Plan:
        search = passes(self._search(), problem, run)
        best = next(search)
        free = problem.num_sites - len(problem.barred) - len(problem.keep)
        plans = math.comb(free, problem.p - len(problem.keep))
        if run.deadline == math.inf:
            if problem.r == 0:
                return prove(problem, best.sites, run, _COVERING_WORK)
            return prove(problem, best.sites, run, _SMALL_WORK) if plans <= _SMALL_PLANS else Plan(best.sites)

        # The proof gets half of the time where it may succeed, and otherwise enough for a bound.
        share = 0.5 if problem.r == 0 or plans <= _PROVABLE_PLANS else 0.05
        deadline, run.deadline = run.deadline, time.monotonic() + share * run.remaining()
        proof = Plan(best.sites) if run.stopped() else prove(problem, best.sites, run)
        run.deadline = deadline
        if proof.optimal or run.stopped():
            return proof
        *_, best = best, *search
        return Plan(better(best, score(problem, proof.sites, run.stopped)).sites, bound=proof.bound)

"""The `exact` method: a proof of optimality, or a bound where a limit comes first."""

import dataclasses

from dadrl_jax.games.problem import Problem
from dadrl_jax.solvers.choice import QUICK_WORK, has_single_level, prove, quick_proof
from dadrl_jax.solvers.covering.proof.start import first_plan
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.method import EVERYTHING, Method, Plan, Run
from dadrl_jax.solvers.search import Search, passes

_MODEL_WORK = 10 * QUICK_WORK  # about as much as the search would take
_QUICK_SHARE, _SEARCH_SHARE = 0.3, 0.5  # of the time left, at most


@dataclasses.dataclass(frozen=True)
class Exact(Method):
    """A proven best plan. At a time limit or Ctrl-C, the best plan so far and an upper bound."""

    _honours = EVERYTHING

    def _plan(self, problem: Problem, run: Run) -> Plan:
        best: Incumbent | None
        if has_single_level(problem):
            # However large, such a model often shrinks to a few sites without any search.
            best = first_plan(problem, run.part(_QUICK_SHARE))
            prove(best, run.part(_QUICK_SHARE), _MODEL_WORK)
        else:
            best = quick_proof(problem, run.part(_QUICK_SHARE))
        if best is None or not best.proven:
            searched = next(passes(Search(), problem, run.part(_SEARCH_SHARE)))
            best = Incumbent.joined(problem, searched, best, run)
            prove(best, run)
        return best.plan()

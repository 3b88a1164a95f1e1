"""The `exact` method: a proof of optimality, or a bound where a limit comes first."""

import dataclasses

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.proofs import prove, quick_proof
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.search import Search, passes

_MODEL_WORK = 10 * QUICK_WORK  # about as much as the search would take
_QUICK_SHARE, _SEARCH_SHARE = 0.3, 0.5  # of the time left, at most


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

"""Does any plan within some limit reach a required `post`? The fewest and the cheapest follow from it."""

from dadrl_jax.games.problem import Problem
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.method import Method, Run
from dadrl_jax.solvers.proofs import quick_proof
from dadrl_jax.solvers.search import Search, passes

PROOF_WORK = 3 * QUICK_WORK  # with no time limit, for all proofs that some limit is too tight
PROBE_SHARE, PROOF_SHARE = 0.15, 0.3  # of the time left, for each
_EFFORT = 0.5  # of a search that only asks whether some plan is enough


def probe(problem: Problem, method: Method, run: Run) -> Incumbent:
    """A feasible plan, a proof that there is none, or else the nearest plan that a short search finds."""
    attempt = None if isinstance(method, Search) else quick_proof(problem, run, any_will_do=True)
    if attempt is None or not attempt.proven:
        search = Search(_EFFORT * getattr(method, "effort", 1))
        attempt = Incumbent.joined(problem, next(passes(search, problem, run)), attempt, run)
    attempt.any_will_do = True
    return attempt

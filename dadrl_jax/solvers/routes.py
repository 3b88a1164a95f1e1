"""The one table that picks a solver. A fast path serves what it names, and the general one all the rest."""

from dadrl_jax.problem.problem import TARGET, Problem
from dadrl_jax.solvers.covering.plain import evolution
from dadrl_jax.solvers.covering.proof.kinds import CapacityProof, CoverProof, FailureProof
from dadrl_jax.solvers.general.proof import Proof
from dadrl_jax.solvers.nearest.proof import NearestProof

PAPERS_GAME = frozenset({"cover", "loss", "keep", "barred"})
AGENTS_PLAY = PAPERS_GAME | {"capacity", "failure", "median", "rival", "a game of your own"}
STRIKES = frozenset({"hazards", "hazard_radius", "a threat of your own"})
PROBING_AGENTS_PLAY = AGENTS_PLAY | STRIKES | {"fade", "budget"}
_QUESTIONS = frozenset({"keep", "barred", "move", "fortify", TARGET})
_NEAREST = _QUESTIONS | {
    "cover",
    "fade",
    "median",
    "loss",
    "failure",
    "hazards",
    "hazard_radius",
    "rival",
    "budget",
}

GENERAL_SEARCH = "general.search"
# Each row: all that a problem may ask, and the module of `solvers` whose `passes` search it.
_SEARCHES = [
    (_QUESTIONS | {"cover", "capacity", "loss"}, "covering.annealing.population"),
    (_QUESTIONS | {"cover", "failure"}, "covering.annealing.population"),
    (_NEAREST, "nearest.population"),
]
_PROOFS = [
    (_QUESTIONS | {"cover", "loss"}, CoverProof()),
    (_QUESTIONS | {"cover", "failure"}, FailureProof()),
    (_QUESTIONS | {"capacity", "loss", "failure"}, CapacityProof()),
    (_NEAREST, NearestProof()),
]


def search_for(problem: Problem) -> str:
    """A module, which is imported only when it is needed, since the general one loads JAX."""
    asks = problem.asks
    if asks <= PAPERS_GAME | {TARGET} and evolution.suits(problem):
        return "covering.plain.evolution"
    return next((module for allowed, module in _SEARCHES if asks <= allowed), GENERAL_SEARCH)


def proof_for(problem: Problem) -> Proof:
    return next((proof for allowed, proof in _PROOFS if problem.asks <= allowed), Proof())

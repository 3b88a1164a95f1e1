"""A baseline's options, and running one within a time limit."""

import collections
import contextlib
import dataclasses

import numpy as np

from dadrl_jax.methods.baselines import heuristics
from dadrl_jax.methods.baselines.guide import Guide, Stopped
from dadrl_jax.methods.method import BASELINES, Method
from dadrl_jax.methods.search import Exact
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.routes import PAPERS_GAME
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.support.errors import one_of

# Each yields its best plan whenever that changes, so that it can be stopped at any time.
_ALGORITHMS = {
    "gm": heuristics.greedy_myopic,
    "ge": heuristics.greedy_exchange,
    "gi": heuristics.global_interchange,
    "stingy": heuristics.stingy,
    "as": heuristics.alternate_selection,
    "ga": heuristics.genetic_algorithm,
    "sa": heuristics.simulated_annealing,
    "ts": heuristics.tabu_search,
    "vns": heuristics.variable_neighbourhood_search,
}


@dataclasses.dataclass(frozen=True)
class Baseline(Method):
    """One of the paper's classical methods, for the paper's game.

    Args:
        name: One of "sequential", "gm", "ge", "gi", "stingy", "as", "ga", "sa", "ts" and "vns".
        follower: The method compares plans under the "greedy" or the "exact" follower. Either way, its result
            is scored against the true worst case.

    Raises:
        InputError: The name or the follower is not one of these.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> solution = dadrl_jax.solve(problem, dadrl_jax.Baseline("gi", follower="exact"))
        >>> solution.objective, solution.optimal
        (5, False)
    """

    name: str
    follower: str = "greedy"

    _honours = PAPERS_GAME

    def __post_init__(self) -> None:
        one_of("name", self.name, BASELINES)
        one_of("follower", self.follower, ("greedy", "exact"))

    def _plan(self, problem: Problem, run: Run) -> Plan:
        if self.name == "sequential":
            return Plan(Exact()._plan(dataclasses.replace(problem, r=0, pre_weight=1), run).sites)
        if len(problem.keep) == problem.p or problem.p + len(problem.barred) == problem.num_sites:
            return Plan(greedy_sites(problem))  # the only plan there is
        guide = Guide(problem, run, exact=self.follower == "exact")
        latest = collections.deque([guide.kept], maxlen=1)
        with contextlib.suppress(Stopped):
            latest.extend(_ALGORITHMS[self.name](guide, np.random.default_rng(run.seed)))
        return Plan(_with_p_sites(problem, latest[0]))


def _with_p_sites(problem: Problem, sites: np.ndarray) -> list[int]:
    """`sites`, filled up or thinned out by coverage if a limit stopped the method short of a whole plan."""
    if len(sites) < problem.p:
        return greedy_sites(dataclasses.replace(problem, keep=tuple(sites)))
    if len(sites) > problem.p:
        closed = np.setdiff1d(np.arange(problem.num_sites), sites)
        return greedy_sites(dataclasses.replace(problem, barred=tuple(closed)))
    return sites.tolist()

"""The best plan so far, and what a bound must exceed to beat it."""

import math
from collections.abc import Iterable

from dadrl_jax.game.problem import Problem
from dadrl_jax.game.rounding import Grid
from dadrl_jax.game.worst_case import objective, score
from dadrl_jax.solvers.method import Plan, Run


def objective_grid(problem: Problem) -> Grid:
    """The spacing of the values that the objective can take."""
    denominator = problem.post_weight.as_integer_ratio()[1]
    if problem.weights.dtype.kind != "i" or denominator > 1024:
        return Grid(0)
    return Grid(1 if denominator == 1 else 1 / denominator)


def score_work(problem: Problem) -> float:
    """About the microseconds that scoring one plan takes."""
    attacks = min(math.comb(problem.p, problem.r), 10**7)
    pairs = problem.cover.nnz * problem.p / problem.num_sites
    return 200 + attacks / 200 + pairs / 30 + problem.num_customers / 15


class Incumbent:
    """The best plan offered so far. `value` is its true objective, or a floor if `run` cut scoring short."""

    def __init__(self, problem: Problem, sites: Iterable[int], run: Run) -> None:
        self.problem, self.run, self.grid = problem, run, objective_grid(problem)
        self.sites: list[int] = []
        self.value = -1.0
        self._doubt = -math.inf  # the most that a plan whose scoring was cut short may be worth
        self.offer(sites)

    def offer(self, sites: Iterable[int]) -> list[int]:
        """Keep `sites` if they are better, and return their worst attack."""
        solution = score(self.problem, sites, self.run.stopped)
        post = solution.post
        if solution.post_range:
            post, self._doubt = solution.post_range[0], max(self._doubt, solution.objective)
        if (value := objective(self.problem, solution.pre, post)) > self.value:
            self.sites, self.value = solution.sites, value
        return solution.attack

    @property
    def target(self) -> float:
        """Only a bound above this leaves room for a better plan."""
        return self.grid.to_beat(self.value)

    def reaches(self, bound: float) -> bool:
        """Whether `bound` leaves no room for a better plan."""
        return bound <= max(self.target, self.value)

    def plan(self, bound: float) -> Plan:
        """The answer, given a `bound` on the plans that may still be better."""
        bound = max(bound, self._doubt)
        if self.reaches(bound):
            return Plan(self.sites, optimal=True, bound=self.value)
        return Plan(self.sites, bound=self.grid.round_down(bound))

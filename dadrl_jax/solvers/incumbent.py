"""The best plan so far and the least bound so far. Every proof works on closing the gap between them."""

import math
from collections.abc import Iterable

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import objective, score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Plan, Run
from dadrl_jax.support.phrases import amount
from dadrl_jax.support.rounding import Grid

_ROUNDING = 1e-12  # relative
_FINEST_GRID = 1024  # parts of a unit; a finer grid rules out nothing that rounding does not


def objective_grid(problem: Problem) -> Grid:
    """The spacing of the values that the objective can take."""
    denominator = max(weight.as_integer_ratio()[1] for weight in (problem.pre_weight, problem.post_weight))
    if not problem.is_whole or problem.failure is not None or denominator > _FINEST_GRID:
        return Grid(0)
    return Grid(1 if denominator == 1 else 1 / denominator)


def score_work(problem: Problem) -> float:
    """About the microseconds that scoring one plan takes."""
    attacks = min(math.comb(problem.p, problem.r), 10**7)
    pairs = problem.cover.nnz * problem.p / problem.num_sites
    replies = (problem.r + 1) ** min(problem.fortify, 10)
    return replies * (200 + attacks / 200 + pairs / 30 + problem.num_customers / 15)


class Incumbent:
    """`value` is the best plan's true objective, or a floor if `run` cut its scoring short.

    Where a least `post` is required, only plans that reach it count. Until one does, `value` is -1, and a
    proof shows that there is none.
    """

    def __init__(self, problem: Problem, plan: Iterable[int] | Solution, run: Run) -> None:
        self.problem, self.grid = problem, objective_grid(problem)
        self.solution = plan if isinstance(plan, Solution) else score(problem, plan, run.overdue)
        self.value = self._floor(self.solution)
        everyone = problem.weights.sum().item()
        self.ceiling: float = objective(problem, everyone, everyone)  # of plans not yet offered
        self.any_will_do = False  # the question is only whether some plan reaches the least `post`
        self.cut_work = 0.0  # that branch and cut has spent on it
        self._run = run
        self._doubt = self._unproven_worth(self.solution)

    @classmethod
    def joined(
        cls, problem: Problem, solution: Solution, earlier: "Incumbent | None", run: Run
    ) -> "Incumbent":
        """A scored plan, with all that an `earlier` attempt has shown."""
        best = cls(problem, solution, run)
        if earlier is not None:
            best.take(earlier.solution)
            best.limit(max(earlier.ceiling, earlier._doubt))
        return best

    @property
    def sites(self) -> list[int]:
        return self.solution.sites

    @property
    def target(self) -> float:
        """Only a bound above this leaves room for a better plan."""
        if self.value >= 0:
            return self.grid.to_beat(self.value)
        least = self.problem._least_post  # and `pre` is never below `post`
        return objective(self.problem, least, least) * (1 - _ROUNDING)

    @property
    def proven(self) -> bool:
        return (self.any_will_do and self.value >= 0) or self.reaches(max(self.ceiling, self._doubt))

    def offer(self, sites: Iterable[int]) -> Solution:
        """Score `sites`, and keep them if they are better."""
        solution = score(self.problem, sites, self._run.stopped)
        self.take(solution)
        return solution

    def take(self, solution: Solution) -> None:
        """Keep a scored plan if it is better, and closes no more of today's sites than it may."""
        if np.isin(solution.sites, self.problem.open).sum() < self.problem.least_staying:
            return
        self._doubt = max(self._doubt, self._unproven_worth(solution))
        value = self._floor(solution)
        comes_nearer = self.value < 0 and not solution.post_range and solution.post > self.solution.post
        if value > self.value or comes_nearer:
            self.solution, self.value = solution, value

    def limit(self, bound: float) -> None:
        """Note that no plan is above `bound`, but for those already offered."""
        self.ceiling = min(self.ceiling, bound)

    def reaches(self, bound: float) -> bool:
        """Whether `bound` leaves no room for a better plan."""
        return bound <= max(self.target, self.value)

    def plan(self) -> Plan:
        """The answer so far."""
        bound = self.value if self.proven else self.grid.round_down(max(self.ceiling, self._doubt))
        scored = self.solution if self._unproven_worth(self.solution) == -math.inf else None
        return Plan(self.sites, self.proven, bound, scored)

    def status(self) -> str:
        if self.value < 0:
            return f"proving that {self.problem.p} sites are too few"
        return f"proving: best {amount(self.value)}, none above {amount(self.grid.round_down(self.ceiling))}"

    def _floor(self, solution: Solution) -> float:
        post = solution.post_range[0] if solution.post_range else solution.post
        return objective(self.problem, solution.pre, post) if post >= self.problem._least_post else -1

    def _unproven_worth(self, solution: Solution) -> float:
        """The most that a plan may be worth if its scoring was cut short; otherwise minus infinity."""
        if self.problem.fortify and not solution.optimal:
            return objective(self.problem, solution.pre, solution.pre)
        return solution.objective if solution.post_range else -math.inf

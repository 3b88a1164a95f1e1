"""The best plan so far and the least bound so far. Every proof works on closing the gap between them."""

import math
from collections.abc import Iterable

from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.replies.routes import fast_reply
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.solvers.scoring import better, objective, score, sure_post
from dadrl_jax.support.arithmetic import Grid
from dadrl_jax.support.phrases import percent_above
from dadrl_jax.wording.kinds import in_words

_ROUNDING = 1e-12  # relative
_FINEST_GRID = 1024  # parts of a unit; a finer grid rules out nothing that rounding does not
_SCORE_WORK = 200  # microseconds of Python for any plan
_MOST_ATTACKS = 10**7  # past so many, a fast path searches them, in about the time of listing these


def objective_grid(problem: Problem) -> Grid:
    """The spacing of the values that the objective can take."""
    denominator = max(weight.as_integer_ratio()[1] for weight in (problem.pre_weight, problem.post_weight))
    if not problem.is_whole or denominator > _FINEST_GRID:
        return Grid(0)
    return Grid(1 if denominator == 1 else 1 / denominator)


def score_work(problem: Problem) -> float:
    """About the microseconds that scoring one plan takes. The divisors are fitted."""
    replies = min(problem.follower.count_replies(problem.p), _MOST_ATTACKS)
    if (work := problem.follower.work()) is not None:
        return work
    if fast_reply(problem):
        pairs = problem.cover.nnz * problem.p / problem.num_sites
        work = replies * bool(problem.r) / 200 + pairs / 30 + problem.num_customers / 15
    else:
        work = _SCORE_WORK + replies * problem.service.work(problem.p)
    choices_to_fortify = (problem.r + 1) ** min(problem.fortify, 10)
    return choices_to_fortify * (_SCORE_WORK + work)


class Incumbent:
    """`value` is the best plan's true objective, or a floor if its `post` is unproven.

    Where a least `post` is required, only plans that reach it count. Until one does, `value` is minus
    infinity, and a proof shows that there is none.
    """

    def __init__(self, problem: Problem, plan: Iterable[int] | Solution, run: Run) -> None:
        self.problem, self.grid = problem, objective_grid(problem)
        self.solution = plan if isinstance(plan, Solution) else score(problem, plan, run.overdue)
        self.value = self._floor(self.solution)
        most = problem.service.ceiling()
        self.ceiling: float = objective(problem, most, most)  # of plans not yet offered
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
    def is_feasible(self) -> bool:
        """Whether the plan is sure to reach any `post` that is required."""
        return sure_post(self.solution) >= self.problem._least_post

    @property
    def target(self) -> float:
        """Only a bound above this leaves room for a better plan."""
        if self.value > -math.inf:
            return self.grid.to_beat(self.value)
        service, least = self.problem.service, self.problem._least_post
        if self.problem.pre_weight and not (service.monotone and service.before_is_unharmed):
            return -math.inf
        lowest = objective(self.problem, least, least)  # since `pre` is never below `post`
        return lowest - _ROUNDING * abs(lowest) - math.ulp(0)

    @property
    def proven(self) -> bool:
        return (self.any_will_do and self.is_feasible) or self.reaches(max(self.ceiling, self._doubt))

    def offer(self, sites: Iterable[int]) -> Solution:
        """Score `sites`, and keep them if they are better."""
        solution = score(self.problem, sites, self._run.stopped, self._run.patience)
        self.take(solution)
        return solution

    def take(self, solution: Solution) -> None:
        """Keep a scored plan if it is allowed, and better."""
        if self.problem.allows(solution.sites):
            self._doubt = max(self._doubt, self._unproven_worth(solution))
            self.solution = better(self.problem, self.solution, solution)
            self.value = self._floor(self.solution)

    def limit(self, bound: float) -> None:
        """Note that no plan is above `bound`, but for those already offered."""
        self.ceiling = min(self.ceiling, bound)

    def reaches(self, bound: float) -> bool:
        """Whether `bound` leaves no room for a better plan."""
        return bool(bound <= max(self.target, self.value))

    def plan(self) -> Plan:
        """The answer so far."""
        bound = self.value if self.proven else max(self.ceiling, self._doubt)
        if not self.proven and math.isfinite(bound):
            bound = self.grid.round_down(bound)
        settled = self._unproven_worth(self.solution) == -math.inf  # or else `solve` scores it once more
        return Plan(
            self.sites,
            self.proven,
            bound if math.isfinite(bound) else None,
            self.solution if settled else None,
        )

    def status(self) -> str:
        if not self.is_feasible:
            return "proving that no plan of this size is enough"
        words = f"proving; {in_words(self.problem, self.solution)}"
        if self.value and math.isfinite(self.ceiling - self.value):
            words += f"; no plan is over {percent_above(max(self.ceiling, self.value), self.value)} better"
        return words

    def _floor(self, solution: Solution) -> float:
        post = sure_post(solution)
        return objective(self.problem, solution.pre, post) if post >= self.problem._least_post else -math.inf

    def _unproven_worth(self, solution: Solution) -> float:
        """The most that a plan may be worth if its scoring was cut short; otherwise minus infinity."""
        if self.problem.fortify and not solution.optimal:
            service = self.problem.service
            no_loss_gains = service.monotone and service.before_is_unharmed
            return objective(self.problem, solution.pre, solution.pre if no_loss_gains else math.inf)
        return (
            objective(self.problem, solution.pre, solution.post_range[1])
            if solution.post_range
            else -math.inf
        )

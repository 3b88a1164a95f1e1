"""What does robustness cost? The plans that no other beats on both `pre` and `post`.

Each solve asks for the most `pre` among plans with some least `post`. Proven, it settles a range of `post`.
"""

import dataclasses
import itertools
import math

from dadrl_jax.methods.api import solve_within
from dadrl_jax.methods.method import Method
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import amount

_SPREAD = 8  # solves between the two ends, before any is spent on completeness
_TIE = 1e-9  # relative; fractional values that are closer than this count as equal


@dataclasses.dataclass(frozen=True)
class Frontier:
    """The result of `frontier`, which has an example.

    Attributes:
        plans: The plans that no other beats both before and after the loss, from the highest `pre` down.
        complete: Whether it is proven that there are no others.
    """

    plans: list[Solution]  # by falling `pre`, and so by rising `post`
    complete: bool  # proven: every other plan is matched or beaten on both by one of these

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><td>{amount(plan.pre)}</td><td>{amount(plan.post)}</td><td>{plan.sites}</td></tr>"
            for plan in self.plans
        )
        caption = "The frontier, proven complete" if self.complete else "The best plans found"
        header = "<tr><th>pre</th><th>post</th><th>sites</th></tr>"
        return f"<table><caption>{caption}</caption>{header}{''.join(rows)}</table>"


def frontier_within(problem: Problem, method: Method, run: Run) -> Frontier:
    """As `frontier`, within a run that has begun."""
    if not problem.has_losses:
        raise InputError(
            "a frontier weighs cover before a loss against cover after it, so r must be 1 or more"
        )
    method._check(dataclasses.replace(problem, _least_post=1))
    trace = _Trace(problem, method)
    trace.ask(-math.inf, run.part(1 / (_SPREAD + 3)))
    for left, weights in (_SPREAD + 2, (0, 1)), (_SPREAD + 1, (1, 1)):  # the other end, and the middle
        if not run.stopped():
            trace.solve(*weights, -math.inf, run.part(1 / left))
    for left in range(_SPREAD, 0, -1):
        if not run.stopped() and (least := trace.middle_of_widest_gap()) is not None:
            trace.ask(least, run.part(1 / left))
    while trace.all_proven and trace.first_unsettled() < math.inf and not run.stopped():
        trace.ask(trace.first_unsettled(), run)
    return Frontier(trace.unbeaten(), trace.first_unsettled() == math.inf)


class _Trace:
    """The plans found, and the ranges of `post` in which the most `pre` is proven."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.all_proven = True
        self._problem, self._method = problem, method
        self._found: list[Solution] = []
        self._asked: list[float] = []
        self._settled: list[tuple[float, float]] = []

    def ask(self, least: float, run: Run) -> None:
        """Seek the most `pre` among the plans with at `least` this `post`."""
        plan = self.solve(1, 0, least, run)
        self._asked.append(least)
        self.all_proven &= plan.optimal
        if plan.optimal:
            self._settled.append((least, plan.post if plan.post >= least else math.inf))

    def solve(self, pre_weight: float, post_weight: float, least: float, run: Run) -> Solution:
        variant = dataclasses.replace(
            self._problem, pre_weight=pre_weight, post_weight=post_weight, _least_post=least
        )
        plan = solve_within(variant, self._method, run)
        worth = objective(self._problem, plan.pre, plan.post)
        self._found.append(dataclasses.replace(plan, objective=worth, optimal=False, bound=None))
        return plan

    def unbeaten(self) -> list[Solution]:
        """An unproven `post` is no evidence, so such plans count only if there are no others."""
        scored = [plan for plan in self._found if not plan.post_range] or self._found[:1]
        plans: list[Solution] = []
        for plan in sorted(scored, key=lambda plan: (-plan.pre, -plan.post)):
            if plans and plan.post < self._above(plans[-1].post):
                continue
            if plans and plans[-1].pre < self._above(plan.pre):
                plans.pop()
            plans.append(plan)
        return plans

    def middle_of_widest_gap(self) -> float | None:
        """A `post` between those that were found or asked for; None if they leave no room."""
        posts = [plan.post for plan in self.unbeaten()]
        marks = sorted({*posts, *(least for least in self._asked if posts[0] < least < posts[-1])})
        low, high = max(itertools.pairwise(marks), key=lambda pair: pair[1] - pair[0], default=(0, 0))
        middle = (low + high) // 2 if self._problem.is_whole else (low + high) / 2
        return middle if self._above(low) <= middle < high else None

    def first_unsettled(self) -> float:
        least = -math.inf
        for low, high in sorted(self._settled):
            if low <= least:
                least = max(least, self._above(high))
        return least

    def _above(self, value: float) -> float:
        """The least value that counts as more than `value`."""
        if self._problem.is_whole:
            return value + 1
        weights = self._problem.weights
        lightest = weights.min(initial=1, where=weights > 0)
        return value + _TIE * max(abs(value), lightest)

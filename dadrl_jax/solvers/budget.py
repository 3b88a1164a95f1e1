"""One time limit and one Ctrl-C for a series of solves and audits."""

import dataclasses
import math
import time
from collections.abc import Iterable

from dadrl_jax.errors import non_negative
from dadrl_jax.game.problem import Problem
from dadrl_jax.game.solution import Solution
from dadrl_jax.game.worst_case import score
from dadrl_jax.solvers.api import running, solve
from dadrl_jax.solvers.method import Method, Plan, Run

_LEAST_SCORING = 1.0  # seconds that a worst case gets even when the time is up


class Budget:
    """Hands each step a share of the time that is left, and remembers whether Ctrl-C ended one."""

    def __init__(self, time_limit: float | None = None) -> None:
        seconds = math.inf if time_limit is None else non_negative("the time limit", time_limit)
        self._deadline = time.monotonic() + seconds
        self.interrupted = False

    def solve(self, problem: Problem, method: Method, seed: int, share: float = 1.0) -> Solution:
        """As `solve`, in `share` of the time left."""
        watched = _Watched(method)
        solution = solve(problem, watched, seed, self._seconds(share))
        self.interrupted |= any(run.interrupted for run in watched.runs)
        return solution

    def score(self, problem: Problem, sites: Iterable[int], share: float = 1.0) -> Solution:
        """The worst case of `sites`, in `share` of the time left."""
        with running(0, self._seconds(share, 0.0 if self.interrupted else _LEAST_SCORING)) as run:

            def stop() -> bool:
                run.report(f"proving the worst loss of {problem.r}")
                return run.stopped()

            solution = score(problem, sites, stop)
        self.interrupted |= run.interrupted
        return solution

    def _seconds(self, share: float, least: float = 0.0) -> float | None:
        left = 0.0 if self.interrupted else self._deadline - time.monotonic()
        return None if left == math.inf else max(left * share, least)


@dataclasses.dataclass(frozen=True)
class _Watched(Method):
    """A method whose `Run` can be inspected after `solve` has returned."""

    method: Method
    runs: list[Run] = dataclasses.field(default_factory=list)

    def _plan(self, problem: Problem, run: Run) -> Plan:
        self.runs.append(run)
        return self.method._plan(problem, run)

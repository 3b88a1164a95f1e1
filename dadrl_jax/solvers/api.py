"""`solve`: run a method within its limits, and score its plan against the true worst case."""

import dataclasses

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Method, Run
from dadrl_jax.solvers.names import method_named
from dadrl_jax.solvers.running import running


def solve(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Solution:
    """The best plan that `method`, a name or an options object, finds.

    Without `time_limit` (seconds), `seed` fixes the result. At the limit, or at Ctrl-C, the best plan so
    far is returned.
    """
    options = options_of(method)
    with running(seed, time_limit) as run:
        return solve_within(problem, options, run)


def options_of(method: str | Method) -> Method:
    return method if isinstance(method, Method) else method_named(method)


def solve_within(problem: Problem, method: Method, run: Run) -> Solution:
    """As `solve`, within a run that may hold several."""

    def overdue() -> bool:
        run.report("proving the worst case")
        return run.overdue()

    method._check(problem)
    plan = method._plan(problem, run)
    solution = plan.scored or score(problem, plan.sites, overdue)
    if plan.optimal and not solution.post_range:
        return dataclasses.replace(solution, optimal=True, bound=solution.objective)
    return dataclasses.replace(solution, optimal=False, bound=plan.bound)

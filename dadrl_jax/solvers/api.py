"""`solve` and `audit`: run a method within its limits, and score its plan against the true worst case."""

import contextlib
import dataclasses
import math
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator

from tqdm import tqdm

from dadrl_jax.errors import InputError, non_negative, whole
from dadrl_jax.game.problem import Problem, site_indices
from dadrl_jax.game.solution import Solution
from dadrl_jax.game.worst_case import score
from dadrl_jax.solvers.method import Method, Run
from dadrl_jax.solvers.names import method_named

_SCORING_GRACE = 2.0  # seconds that the follower gets to prove `post` once a limit has stopped the method
_QUIET_SECONDS = 3.0  # shorter runs show no progress


def solve(
    problem: Problem, method: str | Method = "auto", seed: int = 0, time_limit: float | None = None
) -> Solution:
    """The best plan that `method`, a name or an options object, finds.

    Without `time_limit` (seconds), `seed` fixes the result. At the limit, or at Ctrl-C, the best plan so
    far is returned.
    """
    options = method if isinstance(method, Method) else method_named(method)
    with running(whole("seed", seed, 0), time_limit) as run:
        plan = options._plan(problem, run)
        solution = _score(problem, plan.sites, run)
    bound = solution.objective if plan.optimal else plan.bound
    if bound is None:
        return solution
    if solution.post_range:
        return dataclasses.replace(solution, bound=bound)
    optimal = bound <= solution.objective
    return dataclasses.replace(solution, optimal=optimal, bound=solution.objective if optimal else bound)


def audit(problem: Problem, sites: Iterable[int], time_limit: float | None = None) -> Solution:
    """The worst loss of `problem.r` of `sites`, which may be any number of distinct sites."""
    plan = site_indices("the plan", sites, problem.num_sites)
    if len(set(plan)) < len(plan):
        raise InputError(f"the plan has site {max(plan, key=plan.count)} more than once")
    if len(plan) < max(problem.r, 1):
        raise InputError(f"the plan has {len(plan)} sites, and needs at least {max(problem.r, 1)}")
    with running(0, time_limit) as run:
        return score(problem, plan, run.stopped)


def _score(problem: Problem, sites: Iterable[int], run: Run) -> Solution:
    grace = time.monotonic() + _SCORING_GRACE

    def stop() -> bool:
        run.report("proving the worst case")
        return run.stopped() and time.monotonic() > grace

    return score(problem, sites, stop)


@contextlib.contextmanager
def running(seed: int, time_limit: float | None) -> Iterator[Run]:
    """A `Run` that shows progress on standard error and that the first Ctrl-C stops."""
    start = time.monotonic()
    bar: tqdm | None = None

    def report(status: str) -> None:
        nonlocal bar
        if (elapsed := time.monotonic() - start) > _QUIET_SECONDS:
            if bar is None:
                interval = 0.5 if sys.stderr.isatty() else 10
                bar = tqdm(desc=status, bar_format="{desc}", leave=False, mininterval=interval, miniters=1)
            bar.set_description_str(f"{elapsed:.0f} s: {status}", refresh=False)
            bar.update()

    def interrupt(*_: object) -> None:
        run.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    seconds = math.inf if time_limit is None else non_negative("time_limit", time_limit)
    run = Run(seed=seed, deadline=start + seconds, report=report)
    # A program that handles Ctrl-C itself keeps its handler.
    catch = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if catch:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield run
    finally:
        if catch:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if bar is not None:
            bar.close()

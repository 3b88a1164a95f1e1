"""Solve and time a suite's instances, skipping those that are stored. A policy takes them in batches."""

import contextlib
import dataclasses
import functools
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax

from dadrl_jax.agents.batches import Batch, fits_a_batch
from dadrl_jax.core.attacks import enumerable
from dadrl_jax.experiments.rows import Row, digest
from dadrl_jax.experiments.store import Result, Store
from dadrl_jax.experiments.suites import Suite
from dadrl_jax.methods.method import Method
from dadrl_jax.methods.policy import Policy, agents_for, shipped_for
from dadrl_jax.problem.problem import Problem
from dadrl_jax.questions import solve
from dadrl_jax.solvers.routes import PAPERS_GAME
from dadrl_jax.support.devices import hardware
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.progress import bar

Answer = TypeVar("Answer")
# Pairs of a site and a customer in a batch, for each device. A batch then takes a few seconds, and is stored.
_GREEDY_PAIRS, _SAMPLED_PAIRS = 2_500_000, 50_000  # on a CPU
_ACCELERATOR_PAIRS = 20_000_000  # `solve_batch` takes as many of them at once as fit


class Refusal(InputError):
    """A method does not take an instance."""


@dataclasses.dataclass(frozen=True)
class Measured:
    """A row's results on the first instances of a suite."""

    row: Row
    results: list[Result]
    others: Sequence[list[Result]] = ()  # of the row's other seeds


class Bench:
    """Measures rows, and keeps every result under any `folder`."""

    def __init__(
        self, folder: Path | None, seed: int, time_limit: float | None, note: Callable[[str], None]
    ) -> None:
        self.folder, self.seed, self.time_limit, self.note = folder, seed, time_limit, note
        self._stores: dict[str, Store] = {}

    def measure(self, suite: Suite, row: Row, count: int) -> Measured:
        """`row` on the first `count` instances of `suite`."""
        results, *others = (self._results(suite, each, count) for each in (row, *row.others))
        return Measured(row, results, others)

    def _results(self, suite: Suite, row: Row, count: int) -> list[Result]:
        if suite.name not in self._stores:
            self._stores[suite.name] = Store(self.folder, suite.name, hardware())
        store, key = self._stores[suite.name], digest(row.key, self.seed, self.time_limit)
        hashes = [digest(suite.content(index)) for index in range(count)]
        missing = [index for index, points in enumerate(hashes) if store.find(key, points) is None]
        title = f"{suite.name} {row.label}"
        if missing:
            if len(missing) == count and store.has(row.label):
                self.note(
                    f"{title}: stored results are of other options, agents or hardware, so it runs again"
                )
            done = count - len(missing)
            with bar(desc=title, total=count, initial=done, leave=False) as progress:
                for index, outcome in self._outcomes(suite, row, missing):
                    about: dict[str, Any] = {
                        "method": row.label,
                        "key": key,
                        "instance": index,
                        "points": hashes[index],
                    }
                    store.add(Result(**(about | outcome), device=store.device))
                    progress.update()
        return [found for points in hashes if (found := store.find(key, points))]

    def _outcomes(self, suite: Suite, row: Row, indices: list[int]) -> Iterator[tuple[int, dict[str, Any]]]:
        """The fields of each instance's `Result`. A batch shares its seconds equally."""
        size = self._batch_size(suite.problem(indices[0]), row.method)
        if size and suite.scale is None and not _are_alike(list(map(suite.problem, indices)), row.method):
            size = None
        for start in range(0, len(indices), size or 1):
            group = indices[start : start + (size or 1)]
            problems = [suite.problem(index) for index in group]
            solver = self._together if size else self._alone
            solutions, seconds, compile_seconds = _timed(functools.partial(solver, problems, row.method))
            for index, solution in zip(group, solutions, strict=True):
                times = {"seconds": seconds / len(group), "compile_seconds": compile_seconds / len(group)}
                yield index, solution | times

    def _batch_size(self, problem: Problem, method: Method) -> int | None:
        """None for a method that takes this problem only alone."""
        if not isinstance(method, Policy) or self.time_limit is not None or not fits_a_batch(problem):
            return None
        if (
            method.samples
            and method.rank == "exact"
            and not enumerable(problem.p, math.comb(problem.p, problem.r))
        ):
            return None
        pairs = _SAMPLED_PAIRS if method.samples else _GREEDY_PAIRS
        if jax.default_backend() != "cpu":
            pairs = _ACCELERATOR_PAIRS
        return max(pairs // math.prod(problem.cover.shape), 1) * jax.local_device_count()

    def _alone(self, problems: list[Problem], method: Method) -> list[dict[str, Any]]:
        solution = solve(problems[0], method, self.seed, self.time_limit)
        fields = {field: getattr(solution, field) for field in (*Batch._fields, "optimal")}
        return [fields | {"estimated": solution.post_range is not None}]

    def _together(self, problems: list[Problem], policy: Method) -> list[dict[str, Any]]:
        assert isinstance(policy, Policy)
        batch = agents_for(problems[0], policy).solve_batch(
            problems,
            policy.samples,
            ensemble=policy.ensemble,
            rank=policy.rank,
            revise=policy.revise,
            seed=self.seed,
        )
        rows = zip(*(column.tolist() for column in batch), strict=True)
        return [dict(zip(Batch._fields, row, strict=True), optimal=False, estimated=False) for row in rows]


def _are_alike(problems: list[Problem], policy: Any) -> bool:
    """Whether one batch of the paper's game holds them, and its worst cases are sure to be proven."""
    if any(problem.asks - PAPERS_GAME or not problem.has_losses for problem in problems):
        return False
    kinds = {
        (*problem.cover.shape, problem.p, problem.r, policy.agents or shipped_for(problem, policy))
        for problem in problems
    }
    return len(kinds) == 1 and enumerable(problems[0].p, math.comb(problems[0].p, problems[0].r))


def _timed(work: Callable[[], Answer]) -> tuple[Answer, float, float]:
    """The answer, its warm time, and its compile time. A call that was not warm is made again."""

    def once() -> tuple[Answer, float]:
        start = time.perf_counter()
        try:
            with _ctrl_c_raises():
                answer = work()
        except InputError as error:
            raise Refusal(error) from error
        return answer, time.perf_counter() - start

    modules = len(sys.modules)
    with _compilations() as compiled:
        answer, first = once()
    # Repeating a long call to be rid of an import would gain nothing.
    if not compiled and (len(sys.modules) == modules or first > 10):
        return answer, first, 0.0
    answer, warm = once()
    return answer, warm, max(0.0, first - warm)


@contextlib.contextmanager
def _compilations() -> Iterator[list[str]]:
    """A list that fills when JAX traces or compiles."""
    events: list[str] = []

    def listen(event: str, duration_secs: float, **_: str | int) -> None:
        if "/compile/" in event:
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@contextlib.contextmanager
def _ctrl_c_raises() -> Iterator[None]:
    """`solve` answers Ctrl-C with its best plan so far, which must not be stored as the method's result."""

    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed:  # HiGHS swallows an exception in a callback, and just ends early
        raise KeyboardInterrupt

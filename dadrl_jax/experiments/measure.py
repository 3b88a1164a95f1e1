"""Solve and time a suite's instances one at a time, skipping those that are stored."""

import contextlib
import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import jax

from dadrl_jax.experiments.rows import Row, digest
from dadrl_jax.experiments.store import Result, Store
from dadrl_jax.experiments.suites import Suite
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.solution import Solution
from dadrl_jax.questions import solve
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.progress import bar


class Refusal(InputError):
    """A method does not take an instance."""


@dataclasses.dataclass(frozen=True)
class Measured:
    """A row's results on the first instances of a suite."""

    row: Row
    results: list[Result]


class Bench:
    """Measures rows, and keeps every result under `folder`."""

    def __init__(
        self, folder: Path, seed: int, time_limit: float | None, note: Callable[[str], None]
    ) -> None:
        self.folder, self.seed, self.time_limit, self.note = folder, seed, time_limit, note
        self._stores: dict[str, Store] = {}

    def measure(self, suite: Suite, row: Row, count: int) -> Measured:
        """`row` on the first `count` instances of `suite`."""
        if suite.name not in self._stores:
            self._stores[suite.name] = Store(self.folder, suite.name)
        store, key = self._stores[suite.name], digest(row.key, self.seed, self.time_limit)
        hashes = [digest(suite.points(index).tobytes()) for index in range(count)]
        missing = [index for index, points in enumerate(hashes) if store.find(key, points) is None]
        title = f"{suite.name} {row.label}"
        if missing:
            if len(missing) == count and store.has_other(row.label, key):
                self.note(f"{title}: stored results are of other options or agents, so it runs again")
            done = count - len(missing)
            with bar(iterable=missing, desc=title, total=count, initial=done, leave=False) as progress:
                for index in progress:
                    solution, seconds, compile_seconds = self._timed(suite.problem(index), row)
                    result = Result(
                        method=row.label,
                        key=key,
                        instance=index,
                        points=hashes[index],
                        sites=solution.sites,
                        pre=solution.pre,
                        post=solution.post,
                        objective=solution.objective,
                        optimal=solution.optimal,
                        seconds=seconds,
                        compile_seconds=compile_seconds,
                    )
                    store.add(result)
        return Measured(row, [found for points in hashes if (found := store.find(key, points))])

    def _timed(self, problem: Problem, row: Row) -> tuple[Solution, float, float]:
        """The solution, its warm time, and its compile time. A call that was not warm is made again."""

        def once() -> tuple[Solution, float]:
            start = time.perf_counter()
            try:
                with _ctrl_c_raises():
                    solution = solve(problem, row.method, self.seed, self.time_limit)
            except InputError as error:
                raise Refusal(error) from error
            return solution, time.perf_counter() - start

        modules = len(sys.modules)
        with _compilations() as compiled:
            solution, first = once()
        # Repeating a long call to be rid of an import would gain nothing.
        if not compiled and (len(sys.modules) == modules or first > 10):
            return solution, first, 0.0
        solution, warm = once()
        return solution, warm, max(0.0, first - warm)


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

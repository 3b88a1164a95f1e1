"""A run's seed and limits, which every solver receives, and the plan that it returns."""

import contextlib
import dataclasses
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.replies.fortification import PATIENCE
from dadrl_jax.support.cores import threads
from dadrl_jax.support.errors import non_negative, whole
from dadrl_jax.support.progress import Status, progress, report, text_of

_GRACE = 0.5  # seconds that the follower still gets to prove `post`, once a limit has stopped the method

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclasses.dataclass
class Interruption:
    """When the first Ctrl-C came. A run shares it with its parts."""

    time: float = math.inf


@dataclasses.dataclass(frozen=True)
class Run:
    """The seed and the limits of one question. Every loop that can run long asks it whether to go on."""

    seed: int = 0
    deadline: float = math.inf
    interruption: Interruption = dataclasses.field(default_factory=Interruption)
    report: Callable[[Status], None] = report  # a line of progress; cheap to call often
    clock: Callable[[], float] = time.perf_counter  # unlike `monotonic`, it is fine on Windows too
    thorough: bool = False  # a proof is wanted however long it takes

    @property
    def patience(self) -> float:
        """How many of the follower's replies a choice of sites to fortify may take."""
        return math.inf if self.thorough else PATIENCE

    @property
    def interrupted(self) -> bool:
        return self.interruption.time < math.inf

    @property
    def timed(self) -> bool:
        return self.deadline < math.inf

    def remaining(self) -> float:
        """Seconds left: infinite without a time limit, zero after Ctrl-C."""
        return max(0.0, self._end() - self.clock())

    def stopped(self) -> bool:
        """Whether to return the best plan so far."""
        return self.remaining() == 0

    def overdue(self) -> bool:
        """Whether to give up even on proving a plan's worst case."""
        return self.clock() > self._end() + _GRACE

    def proving(self) -> bool:
        """`overdue`, for the follower to ask while it proves a worst case."""
        self.report("proving the worst case")
        return self.overdue()

    def each(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result | None]:
        """`work` on all cores. An item whose turn comes after the run has stopped gives None."""
        return list(threads().map(lambda item: None if self.stopped() else work(item), items))

    def part(self, share: float) -> "Run":
        """A run that ends after `share` of the time left."""
        if not self.timed:
            return self
        return dataclasses.replace(self, deadline=self.deadline - (1 - share) * self.remaining())

    def within(self, seed: int, seconds: float | None) -> "Run":
        """A run with its own seed, which ends after `seconds` at the latest."""
        deadline = math.inf if seconds is None else self.clock() + seconds
        return dataclasses.replace(self, seed=seed, deadline=min(self.deadline, deadline))

    def about(self, subject: str) -> "Run":
        """A run whose lines of progress begin with `subject`."""
        return dataclasses.replace(
            self, report=lambda status: self.report(lambda: f"{subject}: {text_of(status)}")
        )

    def _end(self) -> float:
        return min(self.deadline, self.interruption.time)


@dataclasses.dataclass(frozen=True)
class Plan:
    """A method's answer. `solve` scores it, unless the method has done so through the same follower."""

    sites: Sequence[int]  # p distinct sites, with every kept one and no barred one
    optimal: bool = False
    bound: float | None = None
    scored: Solution | None = None


@contextlib.contextmanager
def running(seed: int, time_limit: float | None, since: float | None = None) -> Iterator[Run]:
    """A `Run` that the first Ctrl-C stops. Its limit counts from now, or from the moment `since`."""
    start = time.perf_counter() if since is None else since
    seconds = math.inf if time_limit is None else non_negative("time_limit", time_limit)
    run = Run(seed=whole("seed", seed, 0), deadline=start + seconds)
    with progress(), _stopped_by_ctrl_c(run):
        yield run


@contextlib.contextmanager
def _stopped_by_ctrl_c(run: Run) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        run.interruption.time = run.clock()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # a program that handles Ctrl-C itself keeps its handler
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)

"""A run as the user meets it: a time limit, Ctrl-C, and progress on standard error."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

from dadrl_jax.solvers.method import Run
from dadrl_jax.support.errors import non_negative, whole
from dadrl_jax.support.progress import progress


@contextlib.contextmanager
def running(seed: int, time_limit: float | None, since: float | None = None) -> Iterator[Run]:
    """A `Run` that the first Ctrl-C stops. Its limit counts from now, or from the moment `since`."""
    start = time.perf_counter() if since is None else since
    seconds = math.inf if time_limit is None else non_negative("time_limit", time_limit)
    with progress() as report:
        run = Run(seed=whole("seed", seed, 0), deadline=start + seconds, report=report)
        with _stopped_by_ctrl_c(run):
            yield run


@contextlib.contextmanager
def _stopped_by_ctrl_c(run: Run) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        run.interruption.time = time.perf_counter()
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

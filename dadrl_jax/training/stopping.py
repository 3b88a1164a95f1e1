"""Ctrl-C, SIGTERM and a hang-up: answered at once, and obeyed where the run can be saved."""

import concurrent.futures
import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

Result = TypeVar("Result")
_POLL_SECONDS = 0.05  # sooner than a person notices


class Abandoned(Exception):
    """A signal came during work that the run can do again when it resumes."""


class Signals:
    """The signals that a run has caught."""

    def __init__(self) -> None:
        self.caught: list[int] = []

    def check(self) -> None:
        """Give up the work in hand after a signal. One of several processes cannot: the others would hang."""
        if self.caught and jax.process_count() == 1:
            raise Abandoned

    def wait_for(self, work: Callable[[], Result]) -> Result:
        """Run `work` on another thread, because Python hears no signal while its main thread compiles."""
        self.check()
        pool = concurrent.futures.ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        while concurrent.futures.wait([future], _POLL_SECONDS).not_done:
            self.check()
        return future.result()

    def as_exception(self) -> BaseException:
        """What ends a run that has stopped and saved."""
        if signal.SIGINT in self.caught:
            return KeyboardInterrupt()
        # Another process may have caught the signal. A shell reports one as 128 plus its number.
        return SystemExit(128 + (self.caught[0] if self.caught else signal.SIGTERM))


@contextlib.contextmanager
def deferred_signals() -> Iterator[Signals]:
    """Collects the signals. A second Ctrl-C acts at once."""
    signals = Signals()

    def collect(number: int, _: object) -> None:
        if number == signal.SIGINT and number in signals.caught:
            raise KeyboardInterrupt
        signals.caught.append(number)
        # Not through `print`, which the signal may have interrupted. After a hang-up there is no terminal.
        with contextlib.suppress(OSError):
            os.write(2, b"\nStopping: the run saves first. A second Ctrl-C stops it without saving.\n")

    previous = {number: signal.signal(number, collect) for number in _stop_signals()}
    try:
        yield signals
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def on_any_process(*flags: bool) -> np.ndarray:
    """Processes must save together, though their clocks and signals differ."""
    mine = np.array(flags)
    return multihost_utils.process_allgather(mine).any(0) if jax.process_count() > 1 else mine


def _stop_signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    # Windows has no hang-up, and a run under nohup must outlive one.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers

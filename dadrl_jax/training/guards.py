"""What keeps a run's folder whole: one run at a time, and a save before any stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

import filelock
import jax
import numpy as np
from jax.experimental import multihost_utils

from dadrl_jax.errors import InputError


def on_any_process(*flags: bool) -> np.ndarray:
    """Processes must save together, though their clocks and signals differ."""
    mine = np.array(flags)
    return multihost_utils.process_allgather(mine).any(0) if jax.process_count() > 1 else mine


@contextlib.contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collects the first Ctrl-C or SIGTERM. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def collect(number: int, _: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, collect) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextlib.contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Locks the folder. The system frees the lock if the process is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(
            f"another run is training in {folder}: stop it, or choose another --workdir"
        ) from error
    with lock:
        yield

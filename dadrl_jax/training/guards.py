"""What keeps a run's folder whole: one run at a time, and a save before any stop."""

import contextlib
import errno
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

import filelock
import jax
import numpy as np
from jax.experimental import multihost_utils

from dadrl_jax.support.errors import InputError
from dadrl_jax.training.monitor import say

# How file systems without locks refuse one: Lustre, NFS with no lock service, and mounted buckets.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
LEASE_SECONDS = 30.0  # a live run renews its lease three times as often, so a slow server does not cost it


def on_any_process(*flags: bool) -> np.ndarray:
    """Processes must save together, though their clocks and signals differ."""
    mine = np.array(flags)
    return multihost_utils.process_allgather(mine).any(0) if jax.process_count() > 1 else mine


@contextlib.contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collects Ctrl-C, SIGTERM and a hang-up. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def collect(number: int, _: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    previous = {number: signal.signal(number, collect) for number in _stop_signals()}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _stop_signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    # Windows has no hang-up, and a run under nohup must outlive one.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


@contextlib.contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Locks the folder, in a way that a killed run does not leave it locked."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _lock(folder)
    except filelock.Timeout as error:
        raise InputError(
            f"another run is training in {folder} and holds {error.lock_file}: "
            "stop it, or choose another --workdir"
        ) from error
    with lock:
        yield


def _lock(folder: Path) -> filelock.AcquireReturnProxy:
    """The system's lock, which ends with its process; or without one a lease, which ends unless renewed."""
    try:
        return filelock.FileLock(folder / ".lock", fallback_to_soft=False).acquire(blocking=False)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    lease = filelock.SoftFileLease(folder / ".lease", lease_duration=LEASE_SECONDS)
    with contextlib.suppress(filelock.Timeout):
        return lease.acquire(blocking=False)
    say(f"Waiting about {LEASE_SECONDS:.0f} s to see whether the run that holds {lease.lock_file} is alive.")
    return lease.acquire(timeout=1.5 * LEASE_SECONDS)

"""One run at a time in a folder. A killed run does not leave it locked."""

import contextlib
import errno
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import in_bucket
from dadrl_jax.support.options import flag
from dadrl_jax.training.monitor import say

# How file systems without locks refuse one: Lustre, NFS with no lock service, and mounted buckets.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
LEASE_SECONDS = 30.0  # a live run renews its lease three times as often, so a slow server does not cost it


@contextlib.contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Makes the folder, and locks it."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_bucket_lease(folder / ".lease") if in_bucket(folder) else _lock(folder))
        except filelock.Timeout as error:
            raise InputError(
                f"another run is training in {folder} and holds {error.lock_file}: "
                f"stop it, or choose another {flag('workdir')}"
            ) from error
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
    _say_waiting(lease.lock_file)
    return lease.acquire(timeout=1.5 * LEASE_SECONDS)


@contextlib.contextmanager
def _bucket_lease(marker: Path) -> Iterator[None]:
    """A live run keeps changing the marker. Two runs that start in the same moment may miss each other."""
    if marker.exists():
        seen = marker.read_text()
        _say_waiting(str(marker))
        time.sleep(LEASE_SECONDS)
        if marker.exists() and marker.read_text() != seen:
            raise filelock.Timeout(str(marker))
    released = threading.Event()

    def renew() -> None:
        while not released.wait(LEASE_SECONDS / 3):
            with contextlib.suppress(OSError):  # the next renewal still comes in time
                marker.write_text(uuid.uuid4().hex)

    marker.write_text(uuid.uuid4().hex)
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        marker.unlink(missing_ok=True)


def _say_waiting(marker: str) -> None:
    say(f"Waiting about {LEASE_SECONDS:.0f} s to see whether the run that holds {marker} is alive.")

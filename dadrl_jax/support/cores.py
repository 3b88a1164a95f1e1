"""The CPU cores, and the threads that compiled code runs on."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor


def usable_cores() -> int:
    """The CPU cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> ThreadPoolExecutor:
    """One thread for each core. Compiled kernels and HiGHS release the interpreter's lock."""
    return _threads_of(os.getpid())  # a forked process inherits the pool, but none of its threads


@functools.cache
def _threads_of(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), f"dadrl-{process}")

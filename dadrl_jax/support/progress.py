"""Progress on standard error: one line that changes on a terminal, and whole lines in a log."""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 3.0  # shorter work shows no progress
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 10.0  # between two reports
_BAR_LOG_SECONDS = 30.0  # a bar is for work of hours

Status = str | Callable[[], str]  # a function, where the words take some work


def text_of(status: Status) -> str:
    return status if isinstance(status, str) else status()


@contextlib.contextmanager
def progress() -> Iterator[Callable[[Status], None]]:
    """A function that shows a status now and then. It is cheap to call often."""
    start = time.perf_counter()
    due, width = start + _QUIET_SECONDS, 0

    def report(status: Status) -> None:
        nonlocal due, width
        now = time.perf_counter()
        if now < due:
            return
        line = f"{now - start:.0f} s: {text_of(status)}"
        if sys.stderr.isatty():
            due, width = now + _TERMINAL_SECONDS, shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:<{width}}", end="", file=sys.stderr, flush=True)
        else:
            due = now + _LOG_SECONDS
            print(line, file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


def bar(**options: Any) -> Any:
    """A tqdm progress bar, which in a log writes a whole line now and then."""
    from tqdm import tqdm

    if sys.stderr.isatty():
        return tqdm(mininterval=_TERMINAL_SECONDS, miniters=0, **options)
    pace = {"mininterval": _BAR_LOG_SECONDS, "maxinterval": 2 * _BAR_LOG_SECONDS, "delay": _QUIET_SECONDS}
    return tqdm(file=_WholeLines(), miniters=0, **pace, **options)


class _WholeLines:
    """Standard error, without the carriage returns by which a bar redraws itself."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass

"""Progress on standard error: one line that changes on a terminal, and whole lines in a log."""

import contextlib
import contextvars
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 3.0  # shorter work shows no progress
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 10.0  # between two reports
_BAR_LOG_SECONDS = 30.0  # a bar is for work of hours

Status = str | Callable[[], str]  # a function, where the words take some work


def text_of(status: Status) -> str:
    return status if isinstance(status, str) else status()


class _Line:
    """The status of some work, shown now and then."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._due, self._text, self._width = self._start + _QUIET_SECONDS, "working", 0

    def report(self, status: Status) -> None:
        is_due = time.perf_counter() >= self._due
        if is_due or isinstance(status, str):
            self._text = text_of(status)
        if is_due:
            self._show()

    def repeat_until(self, ended: threading.Event) -> None:
        """On a thread of its own, so that no compiler, solver or loop can leave the user in silence."""
        while not ended.wait(_TERMINAL_SECONDS):
            if time.perf_counter() >= self._due + _TERMINAL_SECONDS:
                self._show()
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)

    def _show(self) -> None:
        now = time.perf_counter()
        line = f"{now - self._start:.0f} s: {self._text}"
        if sys.stderr.isatty():
            self._due, self._width = now + _TERMINAL_SECONDS, shutil.get_terminal_size().columns - 1
            print(f"\r{line[: self._width]:<{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            self._due = now + _LOG_SECONDS
            print(line, file=sys.stderr, flush=True)


_line: contextvars.ContextVar[_Line | None] = contextvars.ContextVar("line", default=None)


def report(status: Status) -> None:
    """Say what the work within `progress` is doing. It is cheap to call often."""
    if line := _line.get():
        line.report(status)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Work that shows its latest status now and then. A block within another shares that one's line."""
    if _line.get():
        yield
        return
    line, ended = _Line(), threading.Event()
    repeater = threading.Thread(target=line.repeat_until, args=[ended], daemon=True)
    token = _line.set(line)
    repeater.start()
    try:
        yield
    finally:
        ended.set()
        repeater.join()
        _line.reset(token)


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

"""Errors that users can act on, as one line on standard error and a non-zero exit."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import NoReturn

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import naming_flags
from dadrl_jax.support.phrases import one_line

# A shell reports death by a signal as 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


@contextlib.contextmanager
def friendly_errors() -> Iterator[None]:
    """Turn bad input, a failed read or write, a full memory and Ctrl-C into `SystemExit`."""
    try:
        with naming_flags():
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output again on exit, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail("standard output was closed early", _BROKEN_PIPE)
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        _fail("out of memory: try a smaller problem, or a machine with more", 1)
    except KeyboardInterrupt:
        _fail("interrupted", _INTERRUPTED)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {one_line(message)}", file=sys.stderr)
    raise SystemExit(status)

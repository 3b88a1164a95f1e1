"""Results on standard output. Notes, warnings and errors on standard error, with no traceback."""

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn

from dadrl_jax.inputs.notices import InputWarning, OpenQuestions
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import spelt_as
from dadrl_jax.support.phrases import one_line

if TYPE_CHECKING:
    from dadrl_jax.outputs.answer import Answer


# A shell reports death by a signal as 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def note(text: str) -> None:
    """One line beside the result."""
    print(one_line(text), file=sys.stderr)


def show(args: argparse.Namespace, answer: "Answer") -> None:
    """The result as `--json` asks, or its summary after a blank line."""
    from dadrl_jax.outputs.sections import summary

    print(json.dumps(answer.result, indent=2) if args.json else f"\n{summary(answer)}")


@contextlib.contextmanager
def held_warnings() -> Iterator[None]:
    """Print the block's input warnings after it, each once. If it fails, its error stands alone."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, InputWarning)):
        note(f"warning: {message}")


@contextlib.contextmanager
def friendly_errors() -> Iterator[None]:
    """Turn bad input, a failed read or write, a full memory and Ctrl-C into `SystemExit`."""
    try:
        with spelt_as("flag"):
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output again on exit, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail("standard output was closed early", _BROKEN_PIPE)
    except OpenQuestions as error:
        heading, *questions = str(error).split("\n")
        _fail(heading, 2, questions)
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        _fail("out of memory: try a smaller problem, or a machine with more", 1)
    except KeyboardInterrupt:
        _fail("interrupted", _INTERRUPTED)


def _fail(message: str, status: int, details: Sequence[str] = ()) -> NoReturn:
    for line in (f"error: {message}", *details):
        note(line)
    raise SystemExit(status)

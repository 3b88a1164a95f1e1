"""All that reading can come to: lines that say what was done, or one refusal with every open question."""

import contextlib
import contextvars
import dataclasses
import warnings
from collections.abc import Iterator

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import one_line


class InputWarning(UserWarning):
    """The answer is right for the input, but the question may not be the one that was meant.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=dadrl_jax.InputWarning):
        ...     dadrl_jax.read_problem("examples/towns.csv", p=5, r=1, radius="45km").num_sites
        301
    """


class OpenQuestions(InputError):
    """A heading, and a line for each question."""


@dataclasses.dataclass
class Notes:
    """Each is an ordered set, so nothing is said twice."""

    lines: dict[str, None] = dataclasses.field(default_factory=dict)
    warnings: dict[str, None] = dataclasses.field(default_factory=dict)
    questions: dict[str, None] = dataclasses.field(default_factory=dict)


_notes: contextvars.ContextVar[Notes | None] = contextvars.ContextVar("notes", default=None)


def tell(line: str) -> None:
    """Add a line to the reading."""
    if notes := _notes.get():
        notes.lines[line] = None


def warn(message: str) -> None:
    """Only for a doubt that leaves the answer right whichever way it falls."""
    if notes := _notes.get():
        notes.warnings[message] = None
    warnings.warn(message, InputWarning, stacklevel=2)


def ask(question: str) -> None:
    """Refuse the input, but let the caller go on with either answer, to find the other questions."""
    if not (notes := _notes.get()):
        raise InputError(question)
    notes.questions[question] = None


def settle() -> None:
    """Stop here if a question is open."""
    if (notes := _notes.get()) and notes.questions:
        raise InputError(next(iter(notes.questions)))


@contextlib.contextmanager
def noting() -> Iterator[Notes]:
    """The notes of one reading. The block fails if it leaves a question open, and any error joins those."""
    notes = Notes()
    token = _notes.set(notes)
    try:
        yield notes
        settle()
    except InputError as error:
        questions = list(notes.questions | {str(error): None})
        if len(questions) == 1:
            raise
        numbered = (f"  {number}. {one_line(text)}" for number, text in enumerate(questions, 1))
        raise OpenQuestions(
            "\n".join([f"the input leaves {len(questions)} questions open", *numbered])
        ) from None
    finally:
        _notes.reset(token)


def skip_hint() -> str:
    return f"; {flag('missing', 'skip')} leaves such rows out"

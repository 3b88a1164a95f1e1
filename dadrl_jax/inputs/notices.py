"""All that reading can come to: lines that say what was done, or one refusal with every open question."""

import contextlib
import contextvars
import dataclasses
import warnings
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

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
    findings: dict[tuple[str, str], None] = dataclasses.field(default_factory=dict)


Made = TypeVar("Made")
_memory: contextvars.ContextVar[dict[Hashable, Any] | None] = contextvars.ContextVar("memory", default=None)
_notes: contextvars.ContextVar[Notes | None] = contextvars.ContextVar("notes", default=None)


def tell(line: str) -> None:
    """Add a line to the reading."""
    if notes := _notes.get():
        notes.lines[line] = None


def deduced(keyword: str, value: str) -> None:
    """Note what the reading took a keyword to be, so that a saved study can spell it out."""
    if notes := _notes.get():
        notes.findings[keyword, value] = None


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


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Within the block, several readings share what is done `once`."""
    token = _memory.set(_memory.get() if is_remembering() else {})
    try:
        yield
    finally:
        _memory.reset(token)


def is_remembering() -> bool:
    return _memory.get() is not None


def once(key: Hashable, make: Callable[[], Made]) -> Made:
    """What `make` gives, which is kept while `remembering`. Every reading gets its notes."""
    memory, notes = _memory.get(), _notes.get()
    if memory is None or notes is None:
        return make()
    if key not in memory:
        own = Notes(questions=notes.questions)  # after a question, no other reading follows
        token = _notes.set(own)
        try:
            memory[key] = make(), own
        finally:
            _notes.reset(token)
    made, own = memory[key]
    notes.lines |= own.lines
    for message in own.warnings:
        warn(message)
    notes.findings |= own.findings
    return made


def skip_hint() -> str:
    return f"; {flag('missing', 'skip')} leaves such rows out"

"""Doubts about an input that do not stop it from being read."""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator

from dadrl_jax.support.options import for_caller

TAKEN_AS_METRES = (
    "the coordinates' unit is unknown and was taken to be metres; a bare radius is in their own unit"
)
SKIP_HINT = "; --missing=skip leaves such rows out"


class InputWarning(UserWarning):
    """The input was read, but on an assumption that the user should check.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=dadrl_jax.InputWarning):  # refuse any doubt
        ...     dadrl_jax.read_problem("examples/towns.csv", p=5, r=1, radius="45km").num_sites
        301
    """


_said: contextvars.ContextVar[list[str]] = contextvars.ContextVar("said")


def warn(message: str) -> None:
    """Raise an `InputWarning`; the commands print it as one line."""
    _said.get([]).append(for_caller(message))
    warnings.warn(for_caller(message), InputWarning, stacklevel=2)


@contextlib.contextmanager
def noted() -> Iterator[list[str]]:
    """The warnings of the block, which a report repeats."""
    token = _said.set([])
    try:
        yield _said.get()
    finally:
        _said.reset(token)

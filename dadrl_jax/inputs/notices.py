"""Doubts about an input that do not stop it from being read."""

import warnings

from dadrl_jax.support.options import for_caller

TAKEN_AS_METRES = (
    "the coordinates' unit is unknown and was taken to be metres; a bare radius is in their own unit"
)
SKIP_HINT = "; --missing=skip leaves such rows out"


class InputWarning(UserWarning):
    """The input was read, but on an assumption that the user should check."""


def warn(message: str) -> None:
    """Raise an `InputWarning`; the commands print it as one line."""
    warnings.warn(for_caller(message), InputWarning, stacklevel=2)

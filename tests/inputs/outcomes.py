"""What a reading says, and what its refusal advises."""

import contextlib
import re
import shlex
from unittest import mock

from dadrl_jax.inputs import notices


@contextlib.contextmanager
def told(pattern):
    """A reading within the block has a line that matches."""
    notes = notices.Notes()
    with mock.patch.object(notices, "Notes", lambda: notes):
        yield
    assert any(re.search(pattern, line) for line in notes.lines), list(notes.lines)


def advised(error, name="where"):
    """The first value that a refusal offers for a flag, as a shell would read it."""
    return shlex.split(re.search(f"--{name}=('[^']*'|\\S*[^\\s,;])", str(error))[1])[0]


@contextlib.contextmanager
def untold(pattern):
    """No line of a reading within the block matches."""
    notes = notices.Notes()
    with mock.patch.object(notices, "Notes", lambda: notes):
        yield
    assert notes.lines and not any(re.search(pattern, line) for line in notes.lines), list(notes.lines)

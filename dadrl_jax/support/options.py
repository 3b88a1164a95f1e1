"""How a message spells an option: as a flag within a command, and otherwise as a keyword."""

import contextlib
import shlex
from collections.abc import Iterator

from dadrl_jax.support.keywords import FLAGS

_in_command = False  # not a context variable, which a command's threads would not inherit


@contextlib.contextmanager
def naming_flags(in_command: bool = True) -> Iterator[None]:
    """Within the block, `flag` spells flags."""
    global _in_command
    before, _in_command = _in_command, in_command
    try:
        yield
    finally:
        _in_command = before


def flag(name: str, value: str | None = None) -> str:
    """`--site-id=to` for a command, and `site_id="to"` for a program. Either is ready to be pasted."""
    if _in_command:
        return dashed(name) if value is None else f"{dashed(name)}={shlex.quote(value)}"
    if value is not None:
        return f'{name}="{value}"'
    is_switch = name in FLAGS and not FLAGS[name].value
    return f"{name}=True" if is_switch else f"{name}="


def dashed(name: str) -> str:
    """The commands' flag for a keyword."""
    return "--" + name.replace("_", "-")

"""Messages are written with the commands' flags. From Python, they name the keywords instead."""

import contextlib
import re
import shlex
from collections.abc import Iterator

# A value is in shell quotes, or runs up to a blank or to the punctuation that ends its phrase.
_FLAG = re.compile(r"""(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?:=((?:'[^']*'|"'")+|\S*[^\s,;:.)]:?))?""")
_SWITCHES = ("distances", "symmetric")  # flags that take no value
_COMMANDS_ONLY = ("map",)  # flags that have no keyword
_in_command = False  # not a context variable, which a command's threads would not inherit


@contextlib.contextmanager
def naming_flags(in_command: bool = True) -> Iterator[None]:
    """Within the block, errors and warnings keep their flags."""
    global _in_command
    before, _in_command = _in_command, in_command
    try:
        yield
    finally:
        _in_command = before


def for_caller(message: str) -> str:
    """`message` as it is for a command; otherwise with `site_id="to"` for `--site-id=to`."""
    return message if _in_command else _FLAG.sub(_as_keyword, message)


def flag(name: str, value: str | None = None) -> str:
    """A keyword as the commands spell it, with any value ready to be pasted into a shell."""
    spelled = "--" + name.replace("_", "-")
    return spelled if value is None else f"{spelled}={shlex.quote(value)}"


def _as_keyword(found: re.Match[str]) -> str:
    keyword, value = found[1].replace("-", "_"), found[2]
    if keyword in _COMMANDS_ONLY:
        return found[0]
    if value is None:
        return f"{keyword}=True" if keyword in _SWITCHES else f"{keyword}="
    if len(value) > 1 and value[0] == value[-1] == "'":
        value = value[1:-1].replace("'\"'\"'", "'")
    return f'{keyword}="{value}"'

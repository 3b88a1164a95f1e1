"""How a message spells an option: as a command's flag, a study's key or a program's keyword."""

import contextlib
import json
import shlex
from collections.abc import Iterator
from typing import Literal

from dadrl_jax.support.keywords import FLAGS

Spelling = Literal["flag", "key", "keyword"]
_spelling: Spelling = "keyword"  # not a context variable, which a command's threads would not inherit


@contextlib.contextmanager
def spelt_as(spelling: Spelling) -> Iterator[None]:
    """How `flag` spells within the block."""
    global _spelling
    before, _spelling = _spelling, spelling
    try:
        yield
    finally:
        _spelling = before


def flag(name: str, value: str | None = None) -> str:
    """`--site-id=to`, `site_id = "to"` or `site_id="to"`. Each is ready to be pasted."""
    if _spelling == "flag":
        return dashed(name) if value is None else f"{dashed(name)}={shlex.quote(value)}"
    is_switch = name in FLAGS and not FLAGS[name].value
    if _spelling == "key" and value is None:
        return f"`{name} = true`" if is_switch else f"`{name}`"
    if _spelling == "key":
        return f"`{name} = {json.dumps(value, ensure_ascii=False)}`"
    if value is not None:
        return f'{name}="{value}"'
    return f"{name}=True" if is_switch else f"{name}="


def dashed(name: str) -> str:
    """The commands' flag for a keyword."""
    return "--" + name.replace("_", "-")

"""Local and bucket paths, and atomic writes: a reader sees the old file or the new one, never a part."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

from dadrl_jax.support.errors import InputError


def is_url(path: str | os.PathLike[str]) -> bool:
    """Whether `path` starts like gs://bucket. `Path` drops one slash, and one letter is a Windows drive."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", os.fspath(path)) is not None


def in_bucket(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).startswith("gs:/")


def local_or_bucket(name: str, path: str | os.PathLike[str]) -> Any:
    """A `Path`, or for gs:// the like of it from etils, which Orbax uses too.

    Any other URL is refused, since it would become a local folder named after its scheme.
    """
    if in_bucket(path):
        from etils import epath

        return epath.Path("gs://" + os.fspath(path).removeprefix("gs:").lstrip("/"))
    if is_url(path):
        raise InputError(
            f"{name}={path} is a URL, and only gs:// is supported: mount it, and give that folder"
        )
    return Path(path)


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with `content`; text is written as UTF-8."""
    if in_bucket(path):  # an object appears whole or not at all
        local_or_bucket("the file", path).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return
    target = Path(path)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        try:
            with open(draft, "xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from error

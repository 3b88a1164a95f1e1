"""Local paths, and atomic writes: a reader sees the old file or the new one, never a part."""

import os
import re
import uuid
from pathlib import Path

from dadrl_jax.support.errors import InputError


def is_url(path: str | os.PathLike[str]) -> bool:
    """Whether `path` starts like gs://bucket. `Path` drops one slash, and one letter is a Windows drive."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", os.fspath(path)) is not None


def local_folder(name: str, path: str | os.PathLike[str]) -> Path:
    """`path`, unless it is a URL, which would otherwise become a local folder named after its scheme."""
    if is_url(path):
        raise InputError(f"{name}={path} is a URL: mount it, as with gcsfuse, and give the mounted folder")
    return Path(path)


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with `content`; text is written as UTF-8."""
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

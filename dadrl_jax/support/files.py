"""Local and bucket paths, and atomic writes: a reader sees the old file or the new one, never a part."""

import contextlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable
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


def is_same_file(path: Path, other: Path) -> bool:
    """Through any links. Neither need exist."""
    if os.path.exists(path) and os.path.exists(other):
        return path.samefile(other)
    return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before the work starts, a file that cannot be written or that is one of the `inputs`."""
    if any(is_same_file(path, other) for other in inputs):
        raise InputError(f"{path} is an input, which is never overwritten")
    real = Path(os.path.realpath(path))
    if not os.path.isdir(real.parent):
        raise InputError(f"there is no folder {path.parent}")
    if os.path.exists(real) and not real.is_file():
        raise InputError(f"{path} exists, and is not a file")
    if os.path.exists(real) and not os.access(real, os.W_OK):
        raise InputError(f"{path} is read-only")
    try:  # permissions tell nothing of a full disk, or of a share that has rules of its own
        with tempfile.TemporaryFile(dir=real.parent, buffering=0) as trial:
            trial.write(b" ")
    except OSError as error:
        raise InputError(f"the folder {path.parent} cannot be written to: {error.strerror}") from None


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace `path` with `content`; text is written as UTF-8."""
    if in_bucket(path):  # an object appears whole or not at all
        local_or_bucket("the file", path).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return
    target = Path(os.path.realpath(path))  # through a link, and not over it
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            with open(draft, "xb") as file:
                with contextlib.suppress(OSError):  # there is no old file, or the disk keeps no modes
                    shutil.copymode(target, draft)  # a private file stays private
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error

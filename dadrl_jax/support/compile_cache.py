"""JAX's persistent compilation cache, which the commands turn on. The library leaves it to its caller."""

import contextlib
import importlib
import os
import sys
import tempfile
import zlib
from pathlib import Path

import platformdirs

from dadrl_jax.support.files import is_url

_MAX_BYTES = 2**30  # some hundreds of training steps, at a few MB each
_ZSTANDARD_MAGIC = b"\x28\xb5\x2f\xfd"


def enable_compile_cache() -> None:
    """Keep compiled programs between runs, unless the folder cannot be written. Does not import JAX."""
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", platformdirs.user_cache_dir("dadrl-jax"))
    if is_url(folder):
        return  # a bucket is for JAX and its owner to manage
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        _drop_damaged_entries(Path(folder))
    except OSError:
        folder = ""
    settings = {
        "jax_compilation_cache_dir": folder,
        "jax_enable_compilation_cache": bool(folder),
        # By default JAX keeps only programs that took over a second to compile, and keeps them for ever.
        "jax_persistent_cache_min_compile_time_secs": 0.0,
        "jax_compilation_cache_max_size": int(os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE", _MAX_BYTES)),
    }
    for name, value in settings.items():
        if "jax" in sys.modules:
            sys.modules["jax"].config.update(name, value)
        else:
            os.environ[name.upper()] = str(value)


def _drop_damaged_entries(folder: Path) -> None:
    """JAX writes an entry in place and never replaces it, so one that a kill cut short would stay."""
    stamp = folder / ".checked"
    last_check = stamp.stat().st_mtime_ns if stamp.exists() else 0
    stamp.touch()
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(FileNotFoundError):  # another process evicted it
            if entry.stat().st_mtime_ns >= last_check and not _is_whole(entry.read_bytes()):
                entry.unlink()
                continue
            # JAX's eviction fails on an entry with no time of last use. An empty file counts as the oldest.
            last_use = entry.with_name(entry.name.removesuffix("cache") + "atime")
            if not last_use.exists():
                last_use.touch()


def _is_whole(content: bytes) -> bool:
    """JAX compresses an entry with Zstandard where that is installed, and otherwise with zlib."""
    names = ("compression.zstd", "zstandard") if content.startswith(_ZSTANDARD_MAGIC) else (zlib.__name__,)
    for name in names:
        with contextlib.suppress(Exception):  # not installed, or each library's own kind of error
            return bool(importlib.import_module(name).decompress(content))
    return False

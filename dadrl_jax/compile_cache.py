"""JAX's persistent compilation cache, which the commands turn on. The library leaves it to its caller."""

import os
import sys
import tempfile
from pathlib import Path

import platformdirs


def enable_compile_cache() -> None:
    """Keep compiled programs between runs, unless the folder cannot be written. Does not import JAX."""
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", platformdirs.user_cache_dir("dadrl-jax"))
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = ""
    # By default JAX keeps only programs that took over a second to compile.
    settings = {
        "jax_compilation_cache_dir": folder,
        "jax_enable_compilation_cache": bool(folder),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    for name, value in settings.items():
        if "jax" in sys.modules:
            sys.modules["jax"].config.update(name, value)
        else:
            os.environ[name.upper()] = str(value)

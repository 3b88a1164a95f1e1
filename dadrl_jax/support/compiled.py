"""Kernels that Numba compiles for the CPU, once for all problems, and keeps on disk.

The compiler cannot be interrupted, so it runs in processes of its own, one for each module of kernels. A
solve that stops meanwhile answers without them, and they finish the cache for the next one.
"""

import functools
import hashlib
import importlib
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import platformdirs

Function = Callable[..., Any]  # Numba has its own types, in which NumPy's scalars and Python's mix freely

_PACKAGE = Path(__file__).parent.parent
_POLL_SECONDS = 0.02
# No kernel allocates, so none needs reference counts, which would cost more than the steps that they guard.
# `_nrt` is a private option of Numba, which is why pyproject.toml bounds its version.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_compilers: dict[str, subprocess.Popen] = {}
_loaded: dict[str, ModuleType] = {}
_lock = threading.RLock()


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    numba: Any = importlib.import_module("numba")
    dispatcher = numba.njit(function, **_OPTIONS)
    if folder := cache_folder():
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    return dispatcher


def inner(function: Function, **options: bool) -> Function:
    """A compiled step that only kernels call."""
    numba: Any = importlib.import_module("numba")
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **options)


def inlined(function: Function) -> Function:
    """An `inner` step so short or so frequent that passing its arrays would cost more than its work."""
    return inner(function, forceinline=True)


def ready(name: str, stop: Callable[[], bool]) -> bool:
    """Wait until the module `name` can `load` without compiling. False if `stop()` came first."""
    folder = cache_folder()
    if name in _loaded or folder is None or (folder / name).exists():
        return True
    with _lock:
        if name not in _compilers:
            what = "Compiling another part" if _compilers else "Compiling"
            print(f"{what} for this machine, which takes some seconds and happens once.", file=sys.stderr)
            _compilers[name] = _start_compiler(name)
    while _compilers[name].poll() is None:
        if stop():
            return False
        time.sleep(_POLL_SECONDS)
    return True  # should the process have failed, `load` compiles


def load(name: str) -> Any:
    """The module `name`, once its `warm_up` has compiled its kernels or found them on disk."""
    if name in _loaded:
        return _loaded[name]
    with _lock:
        module = importlib.import_module(f"dadrl_jax.{name}")
        folder = cache_folder()
        try:
            module.warm_up()
        except Exception:  # a damaged cache raises whatever unpickling does; a real error comes again
            if folder is None:
                raise
            for path in folder.rglob("*.nb?"):
                path.unlink(missing_ok=True)
            module.warm_up()
        if folder is not None and os.access(folder, os.W_OK):
            (folder / name).touch()
        return _loaded.setdefault(name, module)


@functools.cache
def cache_folder() -> Path | None:
    """A folder for these very kernels, outside the installation; None if there is nowhere to write.

    Numba notices a change only in a kernel's own file, and not in the steps that it calls.
    """
    digest = hashlib.sha256(f"{_PACKAGE} {sys.version} {importlib.metadata.version('numba')}".encode())
    for path in _sources():
        digest.update(path.read_bytes() + str(path.stat().st_mtime_ns).encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("dadrl-jax")
    for parent in Path(root), Path(__file__).with_name("__pycache__"):
        folder = parent / f"kernels-{digest.hexdigest()[:16]}"
        try:
            _make_room(folder)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _sources() -> list[Path]:
    """The files that hold kernels or their steps, which are those that import from Numba or from here."""
    imports = re.compile(rb"^from (numba|dadrl_jax\.support\.compiled) import", re.MULTILINE)
    return [
        Path(__file__),
        *(path for path in sorted(_PACKAGE.rglob("*.py")) if imports.search(path.read_bytes())),
    ]


def _make_room(folder: Path, kept: int = 8) -> None:
    """Make `folder`, and remove all but the latest few of other installations and releases."""
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for stale in sorted(folder.parent.glob("kernels-*"), key=os.path.getmtime)[:-kept]:
            shutil.rmtree(stale, ignore_errors=True)


def _start_compiler(name: str) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from dadrl_jax.support import compiled; compiled.load({name!r})"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is for the parent alone
    )

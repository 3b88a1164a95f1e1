"""The `dadrl` command in another process, into which nothing of QGIS's own Python leaks."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

MISSING = (
    "The dadrl command was not found. Install it with a Python of your own, 3.11 or later, and not with "
    'that of QGIS: in a copy of dadrl-jax, run pipx install ".[gis]". If QGIS still cannot find it, give '
    "its path under Settings > Options > Processing > Providers > dadrl."
)
# All that a program needs to find its system, its user and its caches. QGIS sets many others, for itself.
_INHERITED = (
    "HOME USER USERNAME USERPROFILE APPDATA LOCALAPPDATA SYSTEMROOT TEMP TMP TMPDIR LANG XDG_CACHE_HOME"
)
_POLL_SECONDS = 0.1


class Refusal(Exception):
    """What the command said, for the user to read."""


def find(setting: str) -> str:
    """A desktop program does not get the PATH of a shell, so pipx's folder is searched too."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    found = shutil.which(os.path.expanduser(setting.strip().strip('"')) or "dadrl", path=folders)
    if found is None:
        raise Refusal(MISSING)
    return found


def environment() -> dict[str, str]:
    kept = {name: os.environ[name] for name in _INHERITED.split() if name in os.environ}
    return kept | {"PATH": os.defpath, "PYTHONUTF8": "1"}


def run_study(
    words: list[str], folder: Path, show: Callable[[str], None], is_cancelled: Callable[[], bool]
) -> dict[str, Any]:
    """The result. Each line of progress is shown as it comes, and a cancel asks for the best plan so far."""
    result, log, stop = (folder / name for name in ("result.json", "log.txt", "stop"))
    with (
        result.open("wb") as output,
        log.open("wb") as errors,
        log.open(encoding="utf-8", errors="replace") as said,
    ):
        process = subprocess.Popen(
            [*words, "--json", f"--stop-file={stop}"],
            cwd=folder,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        text, shown, is_running = "", 0, True
        while is_running:
            time.sleep(_POLL_SECONDS)
            if is_cancelled():
                stop.touch()
            is_running = process.poll() is None
            text += said.read()
            lines = text.partition("error: ")[0].split("\n")[:-1]
            for line in lines[shown:]:
                show(line)
            shown = len(lines)
    if process.returncode:
        raise Refusal(
            text.partition("error: ")[2].strip() or f"dadrl failed with status {process.returncode}"
        )
    return json.loads(result.read_text("utf-8"))

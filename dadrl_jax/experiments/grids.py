"""A grid's folder: training runs whose names differ only by `seed=N` are one setting."""

import re
from collections.abc import Mapping
from pathlib import Path


def runs_in(folder: Path, file: str) -> dict[str, Path]:
    """The runs within `folder` that have this `file`, by their paths from it. None if it is itself a run."""
    if not folder.is_dir() or (folder / file).exists():
        return {}
    found = [*folder.glob(f"*/{file}"), *folder.glob(f"*/seed=*/{file}")]
    return {path.parent.relative_to(folder).as_posix(): path.parent for path in sorted(found)}


def by_setting(runs: Mapping[str, Path]) -> dict[str, list[Path]]:
    settings: dict[str, list[Path]] = {}
    for name, run in runs.items():
        settings.setdefault(re.sub(r"(^|[,/])seed=\d+", "", name).strip(",/"), []).append(run)
    return settings


def settings_in(folder: Path, file: str) -> dict[str, list[Path]]:
    return by_setting(runs_in(folder, file))

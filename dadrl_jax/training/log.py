"""A run's metrics, as JSON Lines and as TensorBoard events."""

import json
from pathlib import Path
from typing import Any

from tensorboardX import SummaryWriter

from dadrl_jax.support.files import write_atomically

FORMAT_VERSION = 1
FILE_NAME = "metrics.jsonl"


class MetricsLog:
    """Appends to a folder's logs, after dropping what a killed run wrote past its last checkpoint."""

    def __init__(self, workdir: Path, updates: int) -> None:
        self._path = workdir / FILE_NAME
        lines = self._path.read_bytes().splitlines(keepends=True) if updates and self._path.exists() else []
        write_atomically(self._path, b"".join(line for line in lines if _written_by(line, updates)))
        self._board = SummaryWriter(str(workdir / "tensorboard"), purge_step=updates + 1 if updates else 0)

    def write(self, kind: str, position: dict[str, Any], values: dict[str, float]) -> None:
        """One record. `position` holds its update, epoch and seconds."""
        with open(self._path, "a") as file:
            print(json.dumps({"format_version": FORMAT_VERSION, "kind": kind} | position | values), file=file)
        for name, value in values.items():
            self._board.add_scalar(f"{kind}/{name}", float(value), position["update"])

    def close(self) -> None:
        self._board.close()


def _written_by(line: bytes, updates: int) -> bool:
    try:
        return json.loads(line)["update"] <= updates
    except (ValueError, KeyError, TypeError):  # the line that a kill cut short
        return False

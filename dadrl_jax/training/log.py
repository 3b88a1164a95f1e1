"""A run's metrics, as JSON Lines and as TensorBoard events."""

import json
import tempfile
from pathlib import Path
from typing import Any

from tensorboardX import SummaryWriter

from dadrl_jax.support.files import in_bucket, write_atomically

FORMAT_VERSION = 1
FILE_NAME = "metrics.jsonl"


class MetricsLog:
    """Appends to a folder's logs, after dropping what a killed run wrote past its last checkpoint.

    A bucket's objects cannot be appended to, so its logs are written locally, and copied at each `flush`.
    """

    def __init__(self, workdir: Path, updates: int) -> None:
        self._workdir = workdir
        self._scratch = tempfile.TemporaryDirectory() if in_bucket(workdir) else None
        self._local = Path(self._scratch.name) if self._scratch else workdir
        self._path = self._local / FILE_NAME
        self.events = self._local / "tensorboard"
        stored = workdir / FILE_NAME
        self._keep(stored.read_bytes() if updates and stored.exists() else b"", updates)
        self._board = SummaryWriter(str(self.events), purge_step=updates + 1 if updates else 0)

    def write(self, kind: str, position: dict[str, Any], values: dict[str, float]) -> None:
        """One record. `position` holds its update, epoch and seconds."""
        with open(self._path, "a") as file:
            print(json.dumps({"format_version": FORMAT_VERSION, "kind": kind} | position | values), file=file)
        for name, value in values.items():
            self._board.add_scalar(f"{kind}/{name}", float(value), position["update"])

    def rewind(self, updates: int) -> None:
        """Drop the records past `updates`."""
        self._keep(self._path.read_bytes(), updates)

    def flush(self) -> None:
        self._board.flush()
        if self._scratch is None:
            return
        for path in filter(Path.is_file, self._local.rglob("*")):
            copy = self._workdir / path.relative_to(self._local).as_posix()
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(copy, path.read_bytes())

    def close(self) -> None:
        self._board.close()
        self.flush()
        if self._scratch:
            self._scratch.cleanup()

    def _keep(self, content: bytes, updates: int) -> None:
        lines = content.splitlines(keepends=True)
        write_atomically(self._path, b"".join(line for line in lines if _written_by(line, updates)))


def _written_by(line: bytes, updates: int) -> bool:
    try:
        return json.loads(line)["update"] <= updates
    except (ValueError, KeyError, TypeError):  # the line that a kill cut short
        return False

"""A run's metrics, as JSON Lines and as TensorBoard events."""

import contextlib
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tensorboardX.event_file_writer import EventsWriter
from tensorboardX.proto import event_pb2
from tensorboardX.summary import scalar

from dadrl_jax.support.files import in_bucket, write_atomically
from dadrl_jax.support.versions import FORMATS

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
        self.events.mkdir(exist_ok=True)
        # Not `SummaryWriter`, whose thread dies on a full disk, and leaves the run to wait for it.
        self._board = EventsWriter(str(self.events / "events"))
        # TensorBoard then forgets what a killed run wrote from this step on.
        self._add_event(updates + 1 if updates else 0, session_log={"status": "START"})

    def write(self, kind: str, position: dict[str, Any], values: dict[str, float]) -> None:
        """One record. `position` holds its update, epoch and seconds."""
        with self._naming_the_folder():
            with open(self._path, "a") as file:
                print(
                    json.dumps({"format_version": FORMATS["metrics"], "kind": kind} | position | values),
                    file=file,
                )
            for name, value in values.items():
                self._add_event(position["update"], summary=scalar(f"{kind}/{name}", float(value)))
            self._board.flush()

    def flush(self) -> None:
        if self._scratch is None:
            return
        for path in filter(Path.is_file, self._local.rglob("*")):
            copy = self._workdir / path.relative_to(self._local).as_posix()
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(copy, path.read_bytes())

    def close(self) -> None:
        with self._naming_the_folder():
            self._board.close()
        self.flush()
        if self._scratch:
            self._scratch.cleanup()

    def _add_event(self, step: int, **content: Any) -> None:
        self._board.write_event(event_pb2.Event(wall_time=time.time(), step=step, **content))

    @contextlib.contextmanager
    def _naming_the_folder(self) -> Iterator[None]:
        """The error of a full disk names no file."""
        try:
            yield
        except OSError as error:
            raise OSError(f"could not write the log in {self._local} ({error.strerror})") from error

    def _keep(self, content: bytes, updates: int) -> None:
        lines = content.splitlines(keepends=True)
        write_atomically(self._path, b"".join(line for line in lines if _written_by(line, updates)))


def _written_by(line: bytes, updates: int) -> bool:
    try:
        return json.loads(line)["update"] <= updates
    except (ValueError, KeyError, TypeError):  # the line that a kill cut short
        return False

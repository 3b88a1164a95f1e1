"""What a run shows as it goes: messages, a progress bar and its logs. Only process 0 writes them."""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import jax
from tqdm import tqdm

from dadrl_jax.support.progress import bar
from dadrl_jax.training.checkpoints import Position
from dadrl_jax.training.log import MetricsLog

Callback = Callable[[dict[str, float]], None]


class Monitor:
    """Counts a run's updates and seconds, and passes its records on."""

    def __init__(
        self, folder: Path, start: Position, total: int, callback: Callback | None, shows_progress: bool
    ) -> None:
        chief = jax.process_index() == 0
        self._updates, self._began = start.updates, time.monotonic() - start.seconds
        self._callback = callback
        self._log = MetricsLog(folder, start.updates) if chief else None
        self._bar = bar(
            total=total, initial=start.updates, unit="update", disable=not (chief and shows_progress)
        )

    @property
    def position(self) -> Position:
        return Position(self._updates, round(time.monotonic() - self._began, 3))

    def count_update(self) -> None:
        self._updates += 1
        self._bar.update()

    def show(self, status: str) -> None:
        self._bar.set_postfix_str(status, refresh=False)
        self._bar.update(0)

    def tracing(self) -> contextlib.AbstractContextManager:
        """Records a JAX trace among the TensorBoard events."""
        return jax.profiler.trace(self._log.events) if self._log else contextlib.nullcontext()

    def flush(self) -> None:
        if self._log:
            self._log.flush()

    def record(self, kind: str, epoch: int, values: dict[str, float]) -> None:
        where = {"update": self._updates, "epoch": epoch, "seconds": self.position.seconds}
        if self._log:
            self._log.write(kind, where, values)
        if kind == "validation":
            shown = {
                name: f"{values[name]:.2f}" for name in ("exact_objective", "follower_gap") if name in values
            }
            self._bar.set_postfix(shown, refresh=False)
            if self._callback:
                self._callback(where | values)

    def close(self) -> None:
        self._bar.close()
        if self._log:
            self._log.close()


def say(message: str) -> None:
    if jax.process_index() == 0:
        tqdm.write(message, file=sys.stderr)  # above the bar, if there is one

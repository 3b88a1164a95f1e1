"""One run's folder: what it resumes from, and what is logged and saved in it after each update."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Iterator
from pathlib import Path

import jax

from dadrl_jax.agents import weights
from dadrl_jax.agents.agents import Agents
from dadrl_jax.core.algorithm1 import Metrics, Progress, TrainState
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.training import log
from dadrl_jax.training.checkpoints import Checkpoints, Position
from dadrl_jax.training.monitor import Callback, Monitor, say
from dadrl_jax.training.recipe import total_updates
from dadrl_jax.training.stopping import Signals, on_any_process
from dadrl_jax.training.trainer import Trainer

SNAPSHOTS = "snapshots"


class Folder:
    """Its `state` and `updates` can be saved at any time."""

    monitor: Monitor  # while it is `logging`

    def __init__(
        self, trainer: Trainer, seed: int, path: Path, checkpoints: Checkpoints, signals: Signals
    ) -> None:
        self.config = dataclasses.replace(trainer.config, seed=seed)
        self.path, self.checkpoints = path, checkpoints
        self._trainer, self._signals = trainer, signals
        self.state, self._start = self._resume_or_start()
        self.updates = self._start.updates
        self._unchecked: list[tuple[str, int, Metrics]] = []  # with their roles and epochs

    def _resume_or_start(self) -> tuple[TrainState, Position]:
        if restored := self.checkpoints.restore(self._trainer.abstract_state(), self.config):
            say(f"Resuming {self.path} at update {restored[1].updates:,} of {total_updates(self.config):,}.")
            return restored
        for name in (weights.FILE_NAME, log.FILE_NAME):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path} has {name} but no checkpoint to resume: choose another {flag('workdir')}"
                )
        state = self._signals.wait_for(functools.partial(self._trainer.first_state, self.config.seed))
        self.checkpoints.save(state, Position(), self.config, score=None)
        return state, Position()

    @contextlib.contextmanager
    def logging(self, callback: Callback | None, shows_progress: bool) -> Iterator[None]:
        self.monitor = Monitor(self.path, self._start, total_updates(self.config), callback, shows_progress)
        self._saved_at = time.monotonic()
        with contextlib.closing(self.monitor):
            yield

    def take_note(self, progress: Progress) -> bool:
        """The log and the checkpoint that are due after an update. False means stop."""
        config, turn, scores = self.config, progress.turn, progress.scores
        self.state, self.updates = progress.state, self.updates + 1
        self._unchecked.append((turn.role, progress.epoch, progress.metrics))
        self.monitor.count_update()

        # An agent's first update in each stretch of `log_every` batches is logged.
        stride = config.interdiction_every if turn.role == "interdiction" else 1
        logged = turn.batch % config.log_every < stride
        if logged or turn.last:
            latest = self._checked_metrics()
        if logged:
            self.monitor.record(turn.role, progress.epoch, latest)
        if scores is not None:
            self.monitor.record("validation", progress.epoch, scores)

        # Several processes must agree to save, and can only do so where all of them wait anyway.
        if jax.process_count() > 1 and not (logged or turn.last):
            return True
        due = time.monotonic() - self._saved_at >= config.checkpoint_seconds
        stop, due = on_any_process(bool(self._signals.caught), due)
        if scores is not None and turn.role == "interdiction":  # the end of an epoch
            self.save(scores.get("exact_objective", scores["objective"]), progress.epoch)
        elif due:
            self.save(score=None)
        return not stop

    def save(self, score: float | None, epoch: int | None = None) -> Agents:
        """A checkpoint, and the weights alone, in a file that `solve` reads without Orbax."""
        config, position = self.config, self.monitor.position
        if self._unchecked:
            self._checked_metrics()
        info = {"config": dataclasses.asdict(config), **dataclasses.asdict(position)}
        if given := self._trainer.own.given:
            info["own"] = given
        agents = Agents(self._trainer.model, jax.device_get(self.state.params), info)
        chief = jax.process_index() == 0
        # Before the checkpoint, so that a run that is killed in between writes them again.
        self.monitor.flush()
        if chief and score is not None and score >= self.checkpoints.best_score():
            agents.save(self.path / weights.BEST_FILE_NAME)
        if chief and epoch and config.snapshot_every and epoch % config.snapshot_every == 0:
            (self.path / SNAPSHOTS).mkdir(exist_ok=True)
            agents.save(self.path / SNAPSHOTS / f"epoch-{epoch:04}.safetensors")
        self.checkpoints.save(self.state, position, config, score)
        if chief:
            agents.save(self.path / weights.FILE_NAME)
        self._saved_at = time.monotonic()
        return agents

    def _checked_metrics(self) -> dict[str, float]:
        """The last update's. A result that is not finite is refused, so it never reaches a checkpoint."""
        updates, self._unchecked = self._unchecked, []
        fetched = jax.device_get([metrics for *_, metrics in updates])
        for (role, epoch, _), metrics in zip(updates, fetched, strict=True):
            if broken := [name for name, value in metrics.items() if not math.isfinite(value)]:
                raise InputError(
                    f"the {role} agent's {broken[0].replace('_', ' ')} is not finite in epoch {epoch}. "
                    f"The last checkpoint is untouched; try a lower learning_rate in a new {flag('workdir')}"
                )
        return {name: float(value) for name, value in fetched[-1].items()}

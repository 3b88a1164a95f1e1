"""Algorithm 1 from start to end: turns, validation, logs and checkpoints."""

import contextlib
import dataclasses
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock
import jax
import numpy as np
from jax.experimental import multihost_utils
from tqdm import tqdm

from dadrl_jax.agents import weights
from dadrl_jax.agents.weights import Agents
from dadrl_jax.errors import InputError
from dadrl_jax.game.problem import Problem
from dadrl_jax.training import log
from dadrl_jax.training.checkpoints import Checkpoints, Position
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.schedule import total_updates, turn_at
from dadrl_jax.training.sources import problem_digest
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.update import TrainState

_LONG_RUN = 10_000_000  # instances; more than this takes days on a CPU


def train_agents(
    config: TrainConfig,
    workdir: str | os.PathLike[str],
    *,
    problem: Problem | None = None,
    callback: Callable[[dict[str, float]], None] | None = None,
) -> Agents:
    """Train both agents in `workdir`, or resume the run that is there.

    With `problem`, instances are random samples of its sites and customers. `callback` gets each
    validation record. Ctrl-C and SIGTERM save a checkpoint, then raise KeyboardInterrupt or SystemExit.
    """
    folder = Path(workdir)
    trainer = Trainer(config, problem)
    with contextlib.ExitStack() as stack:
        caught = stack.enter_context(_deferred_signals())
        if jax.process_index() == 0:
            stack.enter_context(_sole_use(folder))
        checkpoints = Checkpoints(
            folder / "checkpoints", config, problem_digest(problem) if problem else None
        )
        stack.callback(checkpoints.close)
        state, position = _resume_or_start(trainer, checkpoints, folder)
        if jax.default_backend() == "cpu" and config.epochs * config.epoch_size > _LONG_RUN:
            _warn_of_long_run(trainer, state, position)

        due = _advance(trainer, state, position, folder, caught, callback)
        for state, position in due:
            checkpoints.save(state, position)
            _export(config, state, position, folder)
        agents = _export(config, state, position, folder)
    if position.updates < total_updates(config):
        _say(f"Saved at update {position.updates:,}. The same command resumes.")
        raise KeyboardInterrupt if signal.SIGINT in caught else SystemExit(128 + signal.SIGTERM)
    return agents


def _resume_or_start(trainer: Trainer, checkpoints: Checkpoints, folder: Path) -> tuple[TrainState, Position]:
    if restored := checkpoints.restore(trainer.abstract_state()):
        _say(f"Resuming {folder} at update {restored[1].updates:,} of {total_updates(trainer.config):,}.")
        return restored
    for name in (weights.FILE_NAME, log.FILE_NAME):
        if (folder / name).exists():
            raise InputError(f"{folder} has {name} but no checkpoint to resume: choose another --workdir")
    state = trainer.first_state()
    checkpoints.save(state, Position())
    return state, Position()


def _advance(
    trainer: Trainer,
    state: TrainState,
    start: Position,
    folder: Path,
    caught: list[int],
    callback: Callable[[dict[str, float]], None] | None,
) -> Iterator[tuple[TrainState, Position]]:
    """Train, and yield whenever a checkpoint is due: at an epoch's end, by the clock, or at a signal."""
    config, total = trainer.config, total_updates(trainer.config)
    chief = jax.process_index() == 0
    began = saved = time.monotonic()
    with contextlib.ExitStack() as stack:
        metrics_log = (
            stack.enter_context(contextlib.closing(log.MetricsLog(folder, start.updates))) if chief else None
        )
        interval = 0.5 if sys.stderr.isatty() else 30
        bar = tqdm(
            total=total,
            initial=start.updates,
            unit="update",
            disable=not chief,
            mininterval=interval,
            maxinterval=60,
        )
        stack.enter_context(bar)

        def elapsed() -> float:
            return round(start.seconds + time.monotonic() - began, 3)

        def record(kind: str, updates: int, epoch: int, values: dict[str, float]) -> None:
            where = {"update": updates, "epoch": epoch, "seconds": elapsed()}
            if metrics_log:
                metrics_log.write(kind, where, values)
            if kind == "validation":
                bar.set_postfix(
                    {k: f"{values[k]:.2f}" for k in ("exact_objective", "follower_gap")}, refresh=False
                )
                if callback:
                    callback(where | values)

        if start.updates == 0:
            record("validation", 0, 0, trainer.validate(state)[1])
        for updates in range(start.updates + 1, total + 1):
            turn = turn_at(config, updates - 1)
            state, metrics = trainer.step(state, turn)
            bar.update()
            if turn.batch % config.log_every == 0:
                record(turn.role, updates, turn.epoch, metrics)
            epoch_over = turn.last and turn.role == "interdiction"
            if epoch_over or (turn.last and config.baseline == "greedy"):
                state, scores = trainer.validate(state, turn.role if config.baseline == "greedy" else None)
                record("validation", updates, turn.epoch, scores)
            stop, due = _on_any_process(bool(caught), time.monotonic() - saved >= config.checkpoint_seconds)
            if stop or due or epoch_over:
                yield state, Position(updates, elapsed())
                saved = time.monotonic()
            if stop:
                return


def _export(config: TrainConfig, state: TrainState, position: Position, folder: Path) -> Agents:
    """The weights alone, in a file that `solve` reads without Orbax."""
    info = {"config": dataclasses.asdict(config), **dataclasses.asdict(position)}
    agents = Agents(model_of(config), jax.device_get(state.params), info)
    if jax.process_index() == 0:
        agents.save(folder / weights.FILE_NAME)
    return agents


def _warn_of_long_run(trainer: Trainer, state: TrainState, position: Position) -> None:
    config = trainer.config
    _say(
        f"This config trains on {config.epochs * config.epoch_size:,} instances, without an accelerator. "
        "Add :cpu to the config's path for a recipe that takes minutes. Timing one update..."
    )
    for _ in range(2):  # the first one compiles
        start = time.monotonic()
        trainer.step(state, turn_at(config, 0))
    days = (time.monotonic() - start) * (total_updates(config) - position.updates) / 86_400
    _say(f"At this speed the run would take about {days:,.1f} days (an estimate). Ctrl-C stops it.")


def _on_any_process(*flags: bool) -> np.ndarray:
    """Processes must save together, though their clocks and signals differ."""
    mine = np.array(flags)
    return multihost_utils.process_allgather(mine).any(0) if jax.process_count() > 1 else mine


def _say(message: str) -> None:
    if jax.process_index() == 0:
        print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Collects the first Ctrl-C or SIGTERM. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def collect(number: int, _: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, collect) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextlib.contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(
            f"another run is training in {folder}: stop it, or choose another --workdir"
        ) from error
    with lock:
        yield

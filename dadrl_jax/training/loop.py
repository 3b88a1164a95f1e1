"""Algorithm 1 from start to end: turns, validation, logs and checkpoints."""

import contextlib
import dataclasses
import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import jax

from dadrl_jax.agents import weights
from dadrl_jax.agents.model import name_in_version_one
from dadrl_jax.agents.weights import Agents, load_agents
from dadrl_jax.games.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import local_folder
from dadrl_jax.training import log
from dadrl_jax.training.checkpoints import Checkpoints, Position
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.guards import deferred_signals, on_any_process, sole_use
from dadrl_jax.training.losses import Metrics
from dadrl_jax.training.monitor import Monitor, say
from dadrl_jax.training.schedule import Turn, is_logged, total_updates, turn_at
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
    validation record. Ctrl-C saves a checkpoint and raises KeyboardInterrupt; SIGTERM and SIGHUP save
    and raise SystemExit.
    """
    folder = local_folder("workdir", workdir)
    trainer = Trainer(config, problem)
    with contextlib.ExitStack() as stack:
        caught = stack.enter_context(deferred_signals())
        if jax.process_index() == 0:
            stack.enter_context(sole_use(folder))
        checkpoints = Checkpoints(folder / "checkpoints", problem_digest(problem) if problem else None)
        stack.callback(checkpoints.close)
        if _continues_old_network(config, checkpoints):
            config = dataclasses.replace(config, backbone=name_in_version_one(config.backbone))
            trainer = Trainer(config, problem)
        state, position = _resume_or_start(trainer, checkpoints, folder)
        if jax.default_backend() == "cpu" and config.epochs * config.epoch_size > _LONG_RUN:
            _warn_of_long_run(trainer, state, position)

        monitor = Monitor(folder, position, total_updates(config), callback)
        stack.callback(monitor.close)
        due = _advance(trainer, state, monitor, caught)
        for state in due:
            position = monitor.position
            checkpoints.save(state, position, config)
            _export(config, state, position, folder)
        agents = _export(config, state, position, folder)
    if position.updates < total_updates(config):
        say(f"Saved at update {position.updates:,}. The same command resumes.")
        # Another process may have caught the signal. A shell reports one as 128 plus its number.
        number = caught[0] if caught else signal.SIGTERM
        raise KeyboardInterrupt if signal.SIGINT in caught else SystemExit(128 + number)
    return agents


def _continues_old_network(config: TrainConfig, checkpoints: Checkpoints) -> bool:
    """Whether the run resumes or fine-tunes a network of format version 1, which it then keeps."""
    old_name = name_in_version_one(config.backbone)
    if old_name == config.backbone:
        return False
    if stored := checkpoints.stored_settings():
        return stored["backbone"] == old_name
    return bool(config.init) and load_agents(config.init)._model.backbone == old_name


def _resume_or_start(trainer: Trainer, checkpoints: Checkpoints, folder: Path) -> tuple[TrainState, Position]:
    if restored := checkpoints.restore(trainer.abstract_state(), trainer.config):
        say(f"Resuming {folder} at update {restored[1].updates:,} of {total_updates(trainer.config):,}.")
        return restored
    for name in (weights.FILE_NAME, log.FILE_NAME):
        if (folder / name).exists():
            raise InputError(f"{folder} has {name} but no checkpoint to resume: choose another --workdir")
    state = trainer.first_state()
    checkpoints.save(state, Position(), trainer.config)
    return state, Position()


def _advance(
    trainer: Trainer, state: TrainState, monitor: Monitor, caught: list[int]
) -> Iterator[TrainState]:
    """Train, and yield whenever a checkpoint is due: at an epoch's end, by the clock, or at a signal.

    The host waits for the devices only to log, validate or save.
    """
    config, saved = trainer.config, time.monotonic()
    unchecked: list[tuple[Turn, Metrics]] = []
    if monitor.position.updates == 0:
        monitor.record("validation", 0, trainer.validate(state)[1])
    for updates in range(monitor.position.updates, total_updates(config)):
        turn = turn_at(config, updates)
        state, metrics = trainer.step(state, turn)
        unchecked.append((turn, metrics))
        monitor.count_update()

        logged = is_logged(config, turn)
        stop, due = bool(caught), time.monotonic() - saved >= config.checkpoint_seconds
        # Several processes must agree to save, and can only do so where all of them wait anyway.
        if not (logged or turn.last or (jax.process_count() == 1 and (stop or due))):
            continue
        latest = _finite_metrics(unchecked)
        unchecked.clear()
        if logged:
            monitor.record(turn.role, turn.epoch, latest)

        epoch_over = turn.last and turn.role == "interdiction"
        if epoch_over or (turn.last and config.baseline == "greedy"):
            state, scores = trainer.validate(state, turn.role if config.baseline == "greedy" else None)
            monitor.record("validation", turn.epoch, scores)
        stop, due = on_any_process(bool(caught), due)
        if stop or due or epoch_over:
            yield state
            saved = time.monotonic()
        if stop:
            return


def _finite_metrics(updates: list[tuple[Turn, Metrics]]) -> dict[str, float]:
    """The last update's metrics. A result that is not finite is refused, so it never reaches a checkpoint."""
    fetched = jax.device_get([metrics for _, metrics in updates])
    for (turn, _), metrics in zip(updates, fetched, strict=True):
        if broken := [name for name, value in metrics.items() if not math.isfinite(value)]:
            raise InputError(
                f"the {turn.role} agent's {broken[0].replace('_', ' ')} is not finite in epoch {turn.epoch}. "
                "The last checkpoint is untouched; try a lower learning_rate in a new --workdir"
            )
    return {name: float(value) for name, value in fetched[-1].items()}


def _export(config: TrainConfig, state: TrainState, position: Position, folder: Path) -> Agents:
    """The weights alone, in a file that `solve` reads without Orbax."""
    info = {"config": dataclasses.asdict(config), **dataclasses.asdict(position)}
    agents = Agents(model_of(config), jax.device_get(state.params), info)
    if jax.process_index() == 0:
        agents.save(folder / weights.FILE_NAME)
    return agents


def _warn_of_long_run(trainer: Trainer, state: TrainState, position: Position) -> None:
    config = trainer.config
    say(
        f"This config trains on {config.epochs * config.epoch_size:,} instances, without an accelerator. "
        "Add :cpu to the config's path for a recipe that takes minutes. Timing one update..."
    )
    for _ in range(2):  # the first one compiles
        start = time.monotonic()
        jax.block_until_ready(trainer.step(state, turn_at(config, 0)))
    days = (time.monotonic() - start) * (total_updates(config) - position.updates) / 86_400
    say(f"At this speed the run would take about {days:,.1f} days (an estimate). Ctrl-C stops it.")

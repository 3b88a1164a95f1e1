"""Algorithm 1 from start to end: turns, validation, logs and checkpoints."""

import contextlib
import dataclasses
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from dadrl_jax.agents import weights
from dadrl_jax.agents.model import ROLES, name_in_version_one
from dadrl_jax.agents.weights import Agents, load_agents
from dadrl_jax.games.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import local_or_bucket
from dadrl_jax.training import log
from dadrl_jax.training.announcements import estimate_long_run, introduce
from dadrl_jax.training.checkpoints import Checkpoints, Position
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.locking import sole_use
from dadrl_jax.training.losses import Metrics
from dadrl_jax.training.monitor import Monitor, say
from dadrl_jax.training.schedule import Turn, is_logged, total_updates, turn_at
from dadrl_jax.training.sources import problem_digest
from dadrl_jax.training.stopping import Abandoned, Signals, deferred_signals, on_any_process
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.update import TrainState, copied

# The validation before the first update only starts the curves and decides nothing, so these few will do.
_OPENING_VALIDATION = 1280


def train_agents(
    config: TrainConfig,
    workdir: str | os.PathLike[str],
    *,
    problem: Problem | None = None,
    callback: Callable[[dict[str, float]], None] | None = None,
    profile: bool = False,
    devices: Sequence[jax.Device] | None = None,
) -> Agents:
    """Train both agents in `workdir`, or resume the run that is there.

    Args:
        config: The settings of the run.
        workdir: A folder or a gs:// path, for the checkpoints, the log and the weights.
        problem: If it is given, instances are random samples of its sites and customers.
        callback: It is called with each validation's record.
        profile: First record a JAX trace of one update of each agent, for TensorBoard.
        devices: Those over which each batch is split. By default it is all that JAX has.

    Returns:
        The agents after the last update.

    Raises:
        InputError: The folder holds another run or a damaged checkpoint, or a loss is not finite.
        KeyboardInterrupt: After Ctrl-C, once a checkpoint is saved. SIGTERM and SIGHUP raise SystemExit.

    Examples:
        >>> import dataclasses
        >>> config = dataclasses.replace(dadrl_jax.TrainConfig.recipe("smoke"), n=20, p=4, r=1, radius=0.3)
        >>> dadrl_jax.train_agents(config, "runs/first").info["updates"]
        80
        >>> len(dadrl_jax.plot_training("runs/first").axes)
        2
    """
    folder = local_or_bucket("workdir", workdir)
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(deferred_signals())

        def compiling(what: str, work: Callable[[], Any]) -> Any:
            signals.check()
            say(f"Compiling {what}...")
            return signals.wait_for(work)

        trainer = Trainer(config, problem, devices, compiling)
        introduce(trainer, folder)
        if jax.process_index() == 0:
            stack.enter_context(sole_use(folder))
        checkpoints = Checkpoints(folder / "checkpoints", problem_digest(problem) if problem else None)
        stack.callback(checkpoints.close)
        if _continues_old_network(config, checkpoints):
            config = dataclasses.replace(config, backbone=name_in_version_one(config.backbone))
            trainer = Trainer(config, problem, devices, compiling)
        try:
            state, position = _resume_or_start(trainer, checkpoints, folder, signals)
        except Abandoned:
            raise signals.as_exception() from None
        monitor = Monitor(folder, position, total_updates(config), callback)
        stack.callback(monitor.close)
        run = _Run(trainer, folder, checkpoints, monitor, signals, state, position.updates)
        agents = run.train(profile)
    if run.updates < total_updates(config):
        say(f"Saved at update {run.updates:,}. The same command resumes.")
        raise signals.as_exception()
    return agents


def _continues_old_network(config: TrainConfig, checkpoints: Checkpoints) -> bool:
    """Whether the run resumes or fine-tunes a network of format version 1, which it then keeps."""
    old_name = name_in_version_one(config.backbone)
    if old_name == config.backbone:
        return False
    if stored := checkpoints.stored_settings():
        return stored["backbone"] == old_name
    return bool(config.init) and load_agents(config.init)._model.backbone == old_name


def _resume_or_start(
    trainer: Trainer, checkpoints: Checkpoints, folder: Path, signals: Signals
) -> tuple[TrainState, Position]:
    if restored := checkpoints.restore(trainer.abstract_state(), trainer.config):
        say(f"Resuming {folder} at update {restored[1].updates:,} of {total_updates(trainer.config):,}.")
        return restored
    for name in (weights.FILE_NAME, log.FILE_NAME):
        if (folder / name).exists():
            raise InputError(f"{folder} has {name} but no checkpoint to resume: choose another --workdir")
    state = signals.wait_for(trainer.first_state)
    checkpoints.save(state, Position(), trainer.config, score=None)
    return state, Position()


@dataclasses.dataclass
class _Run:
    """`state` and `updates` move on only once an update has had its validation, so they can be saved."""

    trainer: Trainer
    folder: Path
    checkpoints: Checkpoints
    monitor: Monitor
    signals: Signals
    state: TrainState
    updates: int
    _unchecked: list[tuple[Turn, Metrics]] = dataclasses.field(default_factory=list)
    _saved_at: float = dataclasses.field(default_factory=time.monotonic)

    def train(self, profile: bool) -> Agents:
        """To the end, or to a signal."""
        try:
            if profile:
                self._profile()
            if self.updates == 0:
                self._validate(self.state, epoch=0, role=None, most=_OPENING_VALIDATION)
            goes_on = True
            while goes_on and self.updates < total_updates(self.trainer.config):
                goes_on = self._take_turn()
        except Abandoned:
            self.monitor.rewind(self.updates)
        return self._save(score=None)

    def _take_turn(self) -> bool:
        """One update, and the log, validation and checkpoint that are due after it. False means stop."""
        config = self.trainer.config
        turn = turn_at(config, self.updates)
        epoch_over = turn.last and turn.role == "interdiction"
        with_baselines = config.baseline == "greedy"
        validates = epoch_over or (turn.last and with_baselines)
        state, metrics = self._update(turn, validates)
        self._unchecked.append((turn, metrics))
        self.monitor.count_update()

        logged = is_logged(config, turn)
        if logged or turn.last:
            latest = self._checked_metrics()
        if logged:
            self.monitor.record(turn.role, turn.epoch, latest)
        if validates:
            state, score = self._validate(state, turn.epoch, turn.role if with_baselines else None)
        self.state, self.updates = state, self.updates + 1

        # Several processes must agree to save, and can only do so where all of them wait anyway.
        if jax.process_count() > 1 and not (logged or turn.last):
            return True
        due = time.monotonic() - self._saved_at >= config.checkpoint_seconds
        stop, due = on_any_process(bool(self.signals.caught), due)
        if due or epoch_over:
            self._save(score if epoch_over else None)
        return not stop

    def _update(self, turn: Turn, validates: bool) -> tuple[TrainState, Metrics]:
        """An update uses up its state. So a turn that is long enough to be given up works on a copy."""
        self.signals.check()
        self.trainer.compiled_update(turn)
        state = copied(self.state) if validates or self.trainer.on_cpu else self.state
        if not self.trainer.on_cpu:
            started = self.trainer.step(state, turn)
            # An accelerator gets this update before it ends the last. With more waiting, a stop would lag.
            jax.block_until_ready([metrics for _, metrics in self._unchecked[-1:]])
            return started
        began = time.perf_counter()
        finished = self.signals.wait_for(lambda: jax.block_until_ready(self.trainer.step(state, turn)))
        if self.updates == 0:
            estimate_long_run(self.trainer, time.perf_counter() - began)
        return finished

    def _validate(
        self, state: TrainState, epoch: int, role: str | None, most: int | None = None
    ) -> tuple[TrainState, float]:
        """The state with any new baseline, and the score by which the best checkpoint is chosen."""

        def watch(status: str, work: Callable[[], Any]) -> Any:
            self.monitor.show(status)
            return self.signals.wait_for(work)

        state, scores = self.trainer.validate(state, role, watch, most)
        self.monitor.record("validation", epoch, scores)
        return state, scores.get("exact_objective", scores["objective"])

    def _checked_metrics(self) -> dict[str, float]:
        updates, self._unchecked = self._unchecked, []
        return _finite_metrics(updates)

    def _save(self, score: float | None) -> Agents:
        """A checkpoint, and the weights alone, in a file that `solve` reads without Orbax."""
        config, position = self.trainer.config, self.monitor.position
        if self._unchecked:
            self._checked_metrics()
        info = {"config": dataclasses.asdict(config), **dataclasses.asdict(position)}
        agents = Agents(model_of(config), jax.device_get(self.state.params), info)
        chief = jax.process_index() == 0
        # Before the checkpoint, so that a run that is killed in between writes them again.
        self.monitor.flush()
        if chief and score is not None and score >= self.checkpoints.best_score():
            agents.save(self.folder / weights.BEST_FILE_NAME)
        self.checkpoints.save(self.state, position, config, score)
        if chief:
            agents.save(self.folder / weights.FILE_NAME)
        self._saved_at = time.monotonic()
        return agents

    def _profile(self) -> None:
        """The traced updates are thrown away, so a profiled run learns what any other does."""
        turns = [Turn(role, batch=0, epoch=1, last=False) for role in ROLES]
        for turn in turns:  # the first call of a program is slower than the rest
            jax.block_until_ready(self.trainer.step(copied(self.state), turn))
        with self.monitor.tracing():
            for turn in turns:
                with jax.profiler.TraceAnnotation(turn.role):
                    jax.block_until_ready(self.trainer.step(copied(self.state), turn))
        self.monitor.flush()
        say(f"Wrote a trace to {self.folder}/tensorboard/plugins/profile.")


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

"""A run of Algorithm 1 in a folder: starting or resuming it, its logs, its checkpoints, and stopping it."""

import contextlib
import dataclasses
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from dadrl_jax.agents import weights
from dadrl_jax.agents.weights import Agents, load_agents
from dadrl_jax.core import algorithm1
from dadrl_jax.core.algorithm1 import Metrics, Progress, TrainState, Turn
from dadrl_jax.core.rollout import ROLES
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.devices import copied
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import local_or_bucket
from dadrl_jax.support.options import flag
from dadrl_jax.support.versions import BACKBONES_OF_VERSION_1
from dadrl_jax.training import log
from dadrl_jax.training.announcements import estimate_long_run, introduce
from dadrl_jax.training.checkpoints import Checkpoints, Position
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.locking import sole_use
from dadrl_jax.training.monitor import Monitor, say
from dadrl_jax.training.recipe import review_of, total_updates, turns_of
from dadrl_jax.training.sources import problem_digest
from dadrl_jax.training.stopping import Abandoned, Signals, deferred_signals, on_any_process
from dadrl_jax.training.trainer import Trainer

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
            config = dataclasses.replace(config, backbone=BACKBONES_OF_VERSION_1[config.backbone])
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
    old_name = BACKBONES_OF_VERSION_1.get(config.backbone)
    if old_name is None:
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
            raise InputError(
                f"{folder} has {name} but no checkpoint to resume: choose another {flag('workdir')}"
            )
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
    _unchecked: list[tuple[str, int, Metrics]] = dataclasses.field(
        default_factory=list
    )  # with role and epoch
    _saved_at: float = dataclasses.field(default_factory=time.monotonic)

    def train(self, profile: bool) -> Agents:
        """To the end, or to a signal."""
        with contextlib.suppress(Abandoned):
            if profile:
                self._profile()
            if self.updates == 0:
                opening = self.trainer.validation(self.state, self._watch, _OPENING_VALIDATION)
                self.monitor.record("validation", 0, opening(self.state.params))
            for progress in self._algorithm1():
                if not self._take_note(progress):
                    break
        return self._save(score=None)

    def _algorithm1(self) -> Iterator[Progress]:
        config, validate = self.trainer.config, self.trainer.validation(self.state, self._watch)
        return algorithm1.train(
            self.state,
            config.epochs,
            config._batches,
            self._step,
            validate,
            done=self.updates,
            turns=turns_of(config),
            review=review_of(config),
        )

    def _take_note(self, progress: Progress) -> bool:
        """The log and the checkpoint that are due after an update. False means stop."""
        config, turn, scores = self.trainer.config, progress.turn, progress.scores
        self.state, self.updates = progress.state, self.updates + 1
        self._unchecked.append((progress.turn.role, progress.epoch, progress.metrics))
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
        stop, due = on_any_process(bool(self.signals.caught), due)
        if scores is not None and turn.role == "interdiction":  # the end of an epoch
            self._save(scores.get("exact_objective", scores["objective"]))
        elif due:
            self._save(score=None)
        return not stop

    def _step(self, state: TrainState, turn: Turn) -> tuple[TrainState, Metrics]:
        """An update uses up its state. So a turn that is long enough to be given up works on a copy."""
        self.signals.check()
        self.trainer.compiled_update(turn)
        state = copied(state) if turn.last or self.trainer.on_cpu else state
        if not self.trainer.on_cpu:
            started = self.trainer.step(state, turn)
            # An accelerator gets this update before it ends the last. With more waiting, a stop would lag.
            jax.block_until_ready([metrics for *_, metrics in self._unchecked[-1:]])
            return started
        began = time.perf_counter()
        finished = self.signals.wait_for(lambda: jax.block_until_ready(self.trainer.step(state, turn)))
        if self.updates == 0:
            estimate_long_run(self.trainer, time.perf_counter() - began)
        return finished

    def _watch(self, status: str, work: Callable[[], Any]) -> Any:
        self.monitor.show(status)
        return self.signals.wait_for(work)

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
        turns = [Turn(role, batch=0) for role in ROLES]
        for turn in turns:  # the first call of a program is slower than the rest
            jax.block_until_ready(self.trainer.step(copied(self.state), turn))
        with self.monitor.tracing():
            for turn in turns:
                with jax.profiler.TraceAnnotation(turn.role):
                    jax.block_until_ready(self.trainer.step(copied(self.state), turn))
        self.monitor.flush()
        say(f"Wrote a trace to {self.folder}/tensorboard/plugins/profile.")


def _finite_metrics(updates: list[tuple[str, int, Metrics]]) -> dict[str, float]:
    """The last update's metrics. A result that is not finite is refused, so it never reaches a checkpoint."""
    fetched = jax.device_get([metrics for *_, metrics in updates])
    for (role, epoch, _), metrics in zip(updates, fetched, strict=True):
        if broken := [name for name, value in metrics.items() if not math.isfinite(value)]:
            raise InputError(
                f"the {role} agent's {broken[0].replace('_', ' ')} is not finite in epoch {epoch}. "
                f"The last checkpoint is untouched; try a lower learning_rate in a new {flag('workdir')}"
            )
    return {name: float(value) for name, value in fetched[-1].items()}

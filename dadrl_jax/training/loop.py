"""Runs of Algorithm 1, from their start or their checkpoints to their end or a signal."""

import contextlib
import dataclasses
import functools
import itertools
import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import jax

from dadrl_jax.agents.agents import Agents, load_agents
from dadrl_jax.core import algorithm1
from dadrl_jax.core.algorithm1 import Metrics, Scores, TrainState, Turn, Validate
from dadrl_jax.core.generators import Generator
from dadrl_jax.core.rollout import ROLES
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.devices import copied
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.files import local_or_bucket
from dadrl_jax.support.versions import BACKBONES_OF_VERSION_1
from dadrl_jax.training.announcements import estimate_long_run, introduce
from dadrl_jax.training.checkpoints import Checkpoints
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.folder import Folder
from dadrl_jax.training.locking import sole_use
from dadrl_jax.training.monitor import Callback, say
from dadrl_jax.training.own import LeadersLoss, Optimizer, Own
from dadrl_jax.training.recipe import review_of, total_updates, turns_of
from dadrl_jax.training.stopping import Abandoned, Signals, deferred_signals
from dadrl_jax.training.trainer import Trainer

States = tuple[TrainState, ...]  # of the seeds that train together

# The validation before the first update only starts the curves and decides nothing, so these few will do.
_OPENING_VALIDATION = 1280


def train_agents(
    config: TrainConfig,
    workdir: str | os.PathLike[str],
    *,
    problem: Problem | None = None,
    instances: Generator | Sequence[Problem] | None = None,
    loss: LeadersLoss | None = None,
    optimizer: Optimizer | None = None,
    callback: Callback | None = None,
    profile: bool = False,
    devices: Sequence[jax.Device] | None = None,
) -> Agents:
    """Train both agents in `workdir`, or resume the run that is there.

    Args:
        config: The settings of the run.
        workdir: A folder or a gs:// path, for the checkpoints, the log and the weights.
        problem: If it is given, instances are random samples of its sites and customers.
        instances: A pure function from a JAX key to an `Instance`, or a list of problems to draw from. Either
            takes the place of the config's `instances`, `n`, `p`, `r` and `radius`.
        loss: The location agent's, as `loss(rewards, log_probs)` of one instance's sampled `plans`. Rewards
            are objectives, in customers of mean weight. The interdiction agent learns as the config says.
        optimizer: A function such as `optax.lion`, which is given the config's schedule of learning rates;
            or a finished optimizer, which has its own. Gradients are clipped as the config says.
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
    own, folder = Own(problem, instances, loss, optimizer), local_or_bucket("workdir", workdir)
    return _train(config, {config.seed: folder}, own, callback, profile, devices)[0]


def train_seeds(
    config: TrainConfig,
    workdir: str | os.PathLike[str],
    seeds: Iterable[int],
    *,
    problem: Problem | None = None,
    instances: Generator | Sequence[Problem] | None = None,
    loss: LeadersLoss | None = None,
    optimizer: Optimizer | None = None,
    devices: Sequence[jax.Device] | None = None,
) -> list[Agents]:
    """Train or resume a run for each seed. They compile once, and small networks train together under `vmap`.

    Each run has a folder like that of `train_agents`, which can also resume it alone. `plot_training` and
    `evaluate` take the folder that holds them.

    Args:
        config: The settings of the runs, but for its `seed`.
        workdir: The runs go into its folders `seed=0` and so on, or where it has `{seed}`, into that path.
        seeds: Different whole numbers.
        problem: As for `train_agents`.
        instances: As for `train_agents`.
        loss: As for `train_agents`.
        optimizer: As for `train_agents`.
        devices: As for `train_agents`.

    Returns:
        The agents of each seed.

    Raises:
        InputError: As for `train_agents`, or a seed is repeated.
    """
    numbers = [whole("a seed", seed, 0) for seed in seeds] if isinstance(seeds, Iterable) else []
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"seeds must be a list of one or more different numbers, and not {seeds!r}")
    path = os.fspath(workdir)
    pattern = path if "{seed}" in path else f"{path}/seed={{seed}}"
    folders = {seed: local_or_bucket("workdir", pattern.replace("{seed}", str(seed))) for seed in numbers}
    return _train(config, folders, Own(problem, instances, loss, optimizer), None, False, devices)


def _train(
    config: TrainConfig,
    paths: dict[int, Path],
    own: Own,
    callback: Callback | None,
    profile: bool,
    devices: Sequence[jax.Device] | None,
) -> list[Agents]:
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(deferred_signals())

        def compiling(what: str, work: Callable[[], Any]) -> Any:
            signals.check()
            say(f"Compiling {what}...")
            return signals.wait_for(work)

        trainer, fingerprints = Trainer(config, own, devices, compiling), own.fingerprints(config.plans)
        introduce(trainer, paths.values())
        stores = {}
        for seed, path in paths.items():
            if jax.process_index() == 0:
                stack.enter_context(sole_use(path))
            stores[seed] = stack.enter_context(
                contextlib.closing(Checkpoints(path / "checkpoints", fingerprints))
            )
        if _continues_old_network(config, next(iter(stores.values()))):
            config = dataclasses.replace(config, backbone=BACKBONES_OF_VERSION_1[config.backbone])
            trainer = Trainer(config, own, devices, compiling)
        try:
            folders = [Folder(trainer, seed, paths[seed], stores[seed], signals) for seed in paths]
        except Abandoned:
            raise signals.as_exception() from None

        agents: dict[int, Agents] = {}
        for group in _groups(folders, trainer.trains_seeds_together):
            with contextlib.ExitStack() as logs:
                for folder in group:
                    logs.enter_context(folder.logging(callback, shows_progress=folder is group[0]))
                _Loop(trainer, group, signals).run(profile)
                agents |= {folder.config.seed: folder.save(score=None) for folder in group}
            if group[0].updates < total_updates(config):
                break
    if stopped := [folder for folder in folders if folder.updates < total_updates(config)]:
        say(f"Saved at update {max(folder.updates for folder in stopped):,}. The same command resumes.")
        raise signals.as_exception()
    return [agents[seed] for seed in paths]


def _continues_old_network(config: TrainConfig, checkpoints: Checkpoints) -> bool:
    """Whether the run resumes or fine-tunes a network of format version 1, which it then keeps."""
    old_name = BACKBONES_OF_VERSION_1.get(config.backbone)
    if old_name is None:
        return False
    if stored := checkpoints.stored_settings():
        return stored["backbone"] == old_name
    return bool(config.init) and load_agents(config.init)._model.backbone == old_name


def _groups(folders: list[Folder], together: bool) -> list[list[Folder]]:
    """Runs can go `together` only from the same update."""
    if not together:
        return [[folder] for folder in folders]
    ordered = sorted(folders, key=lambda folder: folder.updates)
    return [list(group) for _, group in itertools.groupby(ordered, key=lambda folder: folder.updates)]


@dataclasses.dataclass
class _Loop:
    """Algorithm 1, with a state for each of some `folders` in the place of one."""

    trainer: Trainer
    folders: list[Folder]
    signals: Signals
    _latest: Any = None  # metrics, for which an accelerator may still be working

    def run(self, profile: bool) -> None:
        """To the end, or to a signal. A folder moves on only once an update has had its validation."""
        config, done = self.trainer.config, self.folders[0].updates
        with contextlib.suppress(Abandoned):
            if profile:
                self._profile()
            if done == 0:
                for folder in self.folders:
                    scores = self._validation(folder, _OPENING_VALIDATION)(folder.state.params)
                    folder.monitor.record("validation", 0, scores)
            states = tuple(folder.state for folder in self.folders)
            # To the algorithm, the states, their metrics and their scores are as one.
            train: Any = functools.partial(algorithm1.train, done=done, turns=turns_of(config))
            for progress in train(
                states, config.epochs, config._batches, self._step, None, review=self._review
            ):
                all_scores = progress.scores or [None] * len(states)
                each = zip(self.folders, progress.state, progress.metrics, all_scores, strict=True)
                goes_on = [
                    folder.take_note(progress._replace(state=state, metrics=metrics, scores=scores))
                    for folder, state, metrics, scores in each
                ]
                if not all(goes_on):
                    break

    def _step(self, states: States, turn: Turn) -> tuple[States, tuple[Metrics, ...]]:
        """An update uses up its state. So a turn that is long enough to be given up works on a copy."""
        self.signals.check()
        self.trainer.compiled_update(turn, len(states))
        states = copied(states) if turn.last or self.trainer.on_cpu else states
        if not self.trainer.on_cpu:
            started = self.trainer.step_all(states, turn)
            # An accelerator gets this update before it ends the last. With more waiting, a stop would lag.
            jax.block_until_ready(self._latest)
            self._latest = started[1]
            return started
        began = time.perf_counter()
        finished = self.signals.wait_for(lambda: jax.block_until_ready(self.trainer.step_all(states, turn)))
        if self.folders[0].updates == 0:
            estimate_long_run(self.trainer, time.perf_counter() - began)
        return finished

    def _review(self, states: States, role: str, _: None) -> tuple[States, list[Scores | None]]:
        review, pairs = review_of(self.trainer.config), zip(states, self.folders, strict=True)
        reviewed = [review(state, role, self._validation(folder)) for state, folder in pairs]
        return tuple(state for state, _ in reviewed), [scores for _, scores in reviewed]

    def _validation(self, folder: Folder, most: int | None = None) -> Validate:
        def watch(status: str, work: Callable[[], Any]) -> Any:
            self.folders[0].monitor.show(status)
            return self.signals.wait_for(work)

        return self.trainer.validation(folder.checkpoints.validation_seed, watch, most)

    def _profile(self) -> None:
        """The traced updates are thrown away, so a profiled run learns what any other does."""
        (folder,), turns = self.folders, [Turn(role, batch=0) for role in ROLES]
        for turn in turns:  # the first call of a program is slower than the rest
            jax.block_until_ready(self.trainer.step(copied(folder.state), turn))
        with folder.monitor.tracing():
            for turn in turns:
                with jax.profiler.TraceAnnotation(turn.role):
                    jax.block_until_ready(self.trainer.step(copied(folder.state), turn))
        folder.monitor.flush()
        say(f"Wrote a trace to {folder.path}/tensorboard/plugins/profile.")

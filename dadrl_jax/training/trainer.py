"""The compiled steps of Algorithm 1 for one config, on every device of the run."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from flax import traverse_util

from dadrl_jax.agents.model import Model
from dadrl_jax.agents.weights import Agents, load_agents
from dadrl_jax.core import algorithm1
from dadrl_jax.core.algorithm1 import (
    Generator,
    Metrics,
    Scores,
    TrainState,
    Turn,
    Validate,
)
from dadrl_jax.core.rollout import ROLES, Params
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.devices import (
    abstract,
    batch_mesh,
    compile_to_fit,
    equal_parts,
    memory_limit,
    replicated,
)
from dadrl_jax.support.errors import InputError
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.recipe import loss_of, make_optimizer
from dadrl_jax.training.sources import generators
from dadrl_jax.training.validation import Validator, Watch, unwatched

_CPU_MICROBATCH = 4  # the paper's networks' activations then stay within the processor's cache


class Trainer:
    """Holds compiled programs, and no state of the run.

    `compiling(what, work)` runs each compilation, so that a caller can announce it or give up on it.
    """

    def __init__(
        self,
        config: TrainConfig,
        problem: Problem | None = None,
        devices: Sequence[Any] | None = None,
        compiling: Watch = unwatched,
    ) -> None:
        self.mesh = batch_mesh(devices or jax.devices())
        if config.batch_size % self.mesh.size:
            raise InputError(
                f"batch_size={config.batch_size} is not a multiple of the {self.mesh.size} devices"
            )
        if problem is not None:
            model_of(config).check_fits(problem)
            if config._lists_attacks and (problem.p, problem.r) != (config.p, config.r):
                raise InputError("with the exact follower, the config's p and r must be the problem's")
        self.config = config
        self.generators = generators(config, problem)
        fixed = problem is None and config.instances == "uniform"
        self.validator = Validator(config, self.generators[0], self.mesh, fixed)
        self._compiling = compiling
        self._updates: dict[tuple[str, Generator], Any] = {}
        self._validation: Any = None

    @property
    def on_cpu(self) -> bool:
        return self.mesh.devices.flat[0].platform == "cpu"

    @property
    def share(self) -> int:
        """The instances of a batch that one device takes."""
        return self.config.batch_size // self.mesh.size

    def passes(self) -> list[int]:
        """The numbers of passes over a device's share that the config allows, fewest first."""
        if not self.config.microbatch_size and not self.on_cpu:
            return equal_parts(self.share, self.share)
        return equal_parts(self.share, self.config.microbatch_size or _CPU_MICROBATCH)[:1]

    def abstract_state(self) -> TrainState:
        """Shapes and shardings, into which a checkpoint from any number of devices is restored."""
        shapes = jax.eval_shape(lambda: self._initial_state(model_of(self.config).init(jax.random.key(0))))
        return abstract(shapes, self.mesh)

    def first_state(self) -> TrainState:
        """Fresh agents, or those that `config.init` names."""
        config, model = self.config, model_of(self.config)
        if config.init:
            params = _continued(load_agents(config.init), model, config)
        else:
            params = jax.jit(model.init)(jax.random.key(config.seed))
        start = jax.jit(self._initial_state, out_shardings=replicated(self.mesh))
        return start(jax.device_get(params))

    def _initial_state(self, params: dict[str, Params]) -> TrainState:
        optimizers = {role: make_optimizer(self.config, role) for role in ROLES}
        return algorithm1.initial_state(params, optimizers, self.config.seed)

    def program(self, role: str, generate: Generator, passes: int) -> Any:
        """The jitted update of one agent, which takes its batch in `passes` equal parts."""
        update = functools.partial(
            algorithm1.update,
            role=role,
            loss=loss_of(self.config, role),
            networks=model_of(self.config).networks(),
            optimizer=make_optimizer(self.config, role),
            generate=generate,
            batch_size=self.config.batch_size,
            passes=passes,
            mesh=self.mesh,
        )
        return jax.jit(update, out_shardings=replicated(self.mesh), donate_argnums=0)

    def compile_update(self, role: str, generate: Generator, limit: int | None) -> tuple[int, Any]:
        """The fewest passes that fit in `limit` bytes of a device, and the program that takes them."""
        arguments = self.abstract_state(), abstract(np.int32(0), self.mesh)

        def compile_with(passes: int) -> Any:
            what = f"the {role} agent's update, for a microbatch of {self.share // passes}"
            return self._compiling(
                what, lambda: self.program(role, generate, passes).lower(*arguments).compile()
            )

        return compile_to_fit(compile_with, self.passes(), limit)

    def compile_validation(self) -> Any:
        key, numbers = jax.eval_shape(jax.random.key, 0), np.zeros(self.validator.batch, np.int32)
        arguments = self.abstract_state().params, *abstract((key, numbers), self.mesh)
        return self._compiling("validation", lambda: self.validator.program.lower(*arguments).compile())

    def compiled_update(self, turn: Turn) -> Any:
        kind = turn.role, self.generators[turn.batch % len(self.generators)]
        if kind not in self._updates:
            self._updates[kind] = self.compile_update(*kind, memory_limit(jax.local_devices()[0]))[1]
        return self._updates[kind]

    def step(self, state: TrainState, turn: Turn) -> tuple[TrainState, Metrics]:
        """Starts one update, which uses up `state`. The results stay on the devices."""
        return self.compiled_update(turn)(state, np.int32(turn.batch))

    def validation(self, state: TrainState, watch: Watch = unwatched, most: int | None = None) -> Validate:
        """What scores any parameters on this run's validation instances, or on the first `most` of them."""
        key = algorithm1.stream(state, "validation")

        def validate(params: dict[str, Params]) -> Scores:
            self._validation = self._validation or self.compile_validation()
            return self.validator.scores(self._validation, params, key, watch, most)

        return validate


def _continued(agents: Agents, model: Model, config: TrainConfig) -> dict[str, Params]:
    """The parameters of `agents`. Where one backbone extends the other, only the shared layers carry over."""
    theirs = dataclasses.replace(agents._model, dtype=model.dtype)
    if theirs == model:
        return agents.params
    fresh = traverse_util.flatten_dict(jax.jit(model.init)(jax.random.key(config.seed)))
    given = traverse_util.flatten_dict(agents.params)
    shared = {name: array for name, array in given.items() if name in fresh}
    related = _extends(model, theirs) or _extends(theirs, model)
    if not related or any(fresh[name].shape != array.shape for name, array in shared.items()):
        raise InputError(f"init={config.init!r} is {agents._model}, but the config trains {model}")
    return traverse_util.unflatten_dict(fresh | shared)


def _extends(model: Model, base: Model) -> bool:
    """Whether the two differ only in that the networks of `model` are subclasses of those of `base`."""
    same_sizes = dataclasses.replace(base, backbone=model.backbone) == model
    return same_sizes and all(map(isinstance, model.networks(), map(type, base.networks())))

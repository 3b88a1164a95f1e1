"""The compiled steps of Algorithm 1 for one config, on every device of the run."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from dadrl_jax.agents.weights import load_agents
from dadrl_jax.games.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.sharding import batch_mesh, replicated
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.losses import Metrics
from dadrl_jax.training.memory import compile_to_fit
from dadrl_jax.training.schedule import Turn
from dadrl_jax.training.sources import Generator, generators
from dadrl_jax.training.update import TrainState, initial_state, stream, update
from dadrl_jax.training.validation import Validator


class Trainer:
    """Holds compiled programs, and no state of the run."""

    def __init__(self, config: TrainConfig, problem: Problem | None = None) -> None:
        self._mesh = batch_mesh(jax.devices())
        if config.batch_size % self._mesh.size:
            raise InputError(
                f"batch_size={config.batch_size} is not a multiple of the {self._mesh.size} devices"
            )
        if problem is not None:
            model_of(config).check_fits(problem)
            if config.follower == "exact" and (problem.p, problem.r) != (config.p, config.r):
                raise InputError("with the exact follower, the config's p and r must be the problem's")
        self.config = config
        self._teacher = load_agents(config.teacher) if config.teacher else None
        self.generators = generators(config, problem)
        fixed = problem is None and config.instances == "uniform"
        self.validator = Validator(config, self.generators[0], self._mesh, fixed)
        self._sharding = replicated(self._mesh)
        self._compiled: dict[tuple[str, Generator], Any] = {}

    def abstract_state(self) -> TrainState:
        """Shapes and shardings, into which a checkpoint from any number of devices is restored."""
        shapes = jax.eval_shape(
            lambda: initial_state(model_of(self.config).init(jax.random.key(0)), self.config)
        )
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._sharding), shapes)

    def first_state(self) -> TrainState:
        """Fresh agents, or those that `config.init` names."""
        config, model = self.config, model_of(self.config)
        if config.init:
            agents = load_agents(config.init)
            if dataclasses.replace(agents._model, dtype=model.dtype) != model:
                raise InputError(f"init={config.init!r} is {agents._model}, but the config trains {model}")
            params = agents.params
        else:
            params = jax.jit(model.init)(jax.random.key(config.seed))
        start = jax.jit(functools.partial(initial_state, config=config), out_shardings=self._sharding)
        return start(jax.device_get(params))

    def program(self, role: str, generate: Generator, passes: int) -> Any:
        """The jitted update of one agent, which takes its batch in `passes` equal parts."""
        step = functools.partial(
            update,
            role=role,
            generate=generate,
            config=self.config,
            mesh=self._mesh,
            passes=passes,
            teacher=self._teacher,
        )
        return jax.jit(step, out_shardings=self._sharding)

    def step(self, state: TrainState, turn: Turn) -> tuple[TrainState, Metrics]:
        """Starts one update, and does not wait for it: the results stay on the devices."""
        arguments = state, np.int32(turn.batch)
        kind = turn.role, self.generators[turn.batch % len(self.generators)]
        if kind not in self._compiled:
            self._compiled[kind] = compile_to_fit(
                lambda passes: self.program(*kind, passes).lower(*arguments).compile(),
                instances=self.config.batch_size // self._mesh.size,
                microbatch_size=self.config.microbatch_size,
                device=jax.local_devices()[0],
            )
        return self._compiled[kind](*arguments)

    def validate(self, state: TrainState, role: str | None = None) -> tuple[TrainState, dict[str, float]]:
        """Validation scores. With `role`, also lines 16 and 26: a win replaces that agent's baseline."""
        key = stream(state, "validation")
        scores = self.validator(state.params, key)
        if role is None:
            return state, scores
        # The frozen policy meets the same opponent as the current one.
        frozen = self.validator(state.params | {role: state.frozen[role]}, key)
        wins = {
            "location": scores["objective"] > frozen["objective"],
            "interdiction": scores["post"] < frozen["post"],
        }
        won = wins[role]
        if won:
            state = dataclasses.replace(state, frozen=state.frozen | {role: state.params[role]})
        return state, scores | {f"{role}_baseline_replaced": won}

"""The compiled steps of Algorithm 1 for one config, on every device of the run."""

import dataclasses
import functools
import math

import jax
import numpy as np

from dadrl_jax.agents.model import ROLES
from dadrl_jax.agents.weights import load_agents
from dadrl_jax.errors import InputError
from dadrl_jax.game.problem import Problem
from dadrl_jax.sharding import batch_mesh, replicated
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.schedule import Turn
from dadrl_jax.training.sources import generators
from dadrl_jax.training.update import TrainState, initial_state, stream, update
from dadrl_jax.training.validation import Validator
from dadrl_jax.xla import SMALL_KERNELS


class Trainer:
    """Holds compiled programs, and no state of the run."""

    def __init__(self, config: TrainConfig, problem: Problem | None = None) -> None:
        mesh = batch_mesh(jax.devices())
        if config.batch_size % mesh.size:
            raise InputError(f"batch_size={config.batch_size} is not a multiple of the {mesh.size} devices")
        if problem is not None:
            model_of(config).check_fits(problem)
            if config.follower == "exact" and (problem.p, problem.r) != (config.p, config.r):
                raise InputError("with the exact follower, the config's p and r must be the problem's")
        self.config = config
        self._sharding = replicated(mesh)
        self._generators = generators(config, problem)
        self._updates = {
            (role, generate): jax.jit(
                functools.partial(update, role=role, generate=generate, config=config, mesh=mesh),
                out_shardings=self._sharding,
                compiler_options=SMALL_KERNELS if config.follower == "learned" else None,
            )
            for role in ROLES
            for generate in self._generators
        }
        fixed = problem is None and config.instances == "uniform"
        self._validator = Validator(config, self._generators[0], mesh, fixed)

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
            params = jax.jit(model.init, compiler_options=SMALL_KERNELS)(jax.random.key(config.seed))
        start = jax.jit(functools.partial(initial_state, config=config), out_shardings=self._sharding)
        return start(jax.device_get(params))

    def step(self, state: TrainState, turn: Turn) -> tuple[TrainState, dict[str, float]]:
        """One update. A result that is not finite is refused, so it never reaches a checkpoint."""
        generate = self._generators[turn.batch % len(self._generators)]
        state, arrays = self._updates[turn.role, generate](state, np.int32(turn.batch))
        metrics = {name: float(value) for name, value in jax.device_get(arrays).items()}
        if broken := [name for name, value in metrics.items() if not math.isfinite(value)]:
            raise InputError(
                f"the {turn.role} agent's {broken[0].replace('_', ' ')} is not finite in epoch {turn.epoch}. "
                "The last checkpoint is untouched; try a lower learning_rate in a new --workdir"
            )
        return state, metrics

    def validate(self, state: TrainState, role: str | None = None) -> tuple[TrainState, dict[str, float]]:
        """Validation scores. With `role`, also lines 16 and 26: a win replaces that agent's baseline."""
        key = stream(state, "validation")
        scores = self._validator(state.params, key)
        if role is None:
            return state, scores
        # The frozen policy meets the same opponent as the current one.
        frozen = self._validator(state.params | {role: state.frozen[role]}, key)
        won = (
            scores["objective"] > frozen["objective"]
            if role == "location"
            else scores["post"] < frozen["post"]
        )
        if won:
            state = dataclasses.replace(state, frozen=state.frozen | {role: state.params[role]})
        return state, scores | {f"{role}_baseline_replaced": won}

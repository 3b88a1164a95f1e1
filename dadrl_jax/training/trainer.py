"""The compiled steps of Algorithm 1 for one config, on every device of the run."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents.inference import compiler_options
from dadrl_jax.core import algorithm1
from dadrl_jax.core.algorithm1 import Metrics, Scores, TrainState, Turn, Validate
from dadrl_jax.core.game import Instance
from dadrl_jax.core.generators import Generator
from dadrl_jax.core.rewards import is_enumerable
from dadrl_jax.core.rollout import ROLES, Params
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
from dadrl_jax.training.own import Own
from dadrl_jax.training.recipe import loss_of, make_optimizer
from dadrl_jax.training.sources import generators
from dadrl_jax.training.start import first_params
from dadrl_jax.training.validation import Validator, Watch, unwatched

_NOTHING = Own()
_SMALL_NETWORK = (
    200_000  # parameters of both agents; a CPU trains the seeds of a larger one no sooner together
)
_CPU_MICROBATCH = 4  # the paper's networks' activations then stay within the processor's cache


class Trainer:
    """Holds compiled programs, and no state of the run.

    `compiling(what, work)` runs each compilation, so that a caller can announce it or give up on it.
    """

    def __init__(
        self,
        config: TrainConfig,
        own: Own = _NOTHING,
        devices: Sequence[Any] | None = None,
        compiling: Watch = unwatched,
    ) -> None:
        self.mesh = batch_mesh(devices or jax.devices())
        if config.batch_size % self.mesh.size:
            raise InputError(
                f"batch_size={config.batch_size} is not a multiple of the {self.mesh.size} devices"
            )
        self.config, self.own = config, own
        for problem in own.problems:
            model_of(config).check_fits(problem)
        self.generators = generators(config, own)
        example = jax.eval_shape(self.generators[0], jax.random.key(0))
        _check_exact_follower(config, own, example)
        reads_values = example.site_values is not None and not model_of(config).probes
        columns = example.site_values.shape[1:] if reads_values else ()
        self.model = dataclasses.replace(model_of(config), columns=sum(columns))
        fixed = own.problem is None and own.instances is None and config.instances == "uniform"
        self.validator = Validator(config, self.generators[0], self.mesh, fixed)
        self._compiling = compiling
        self._updates: dict[tuple[str, Generator, int], Any] = {}
        self._validation: Any = None

    @property
    def on_cpu(self) -> bool:
        return self.mesh.devices.flat[0].platform == "cpu"

    @property
    def share(self) -> int:
        """The instances of a batch that one device takes."""
        return self.config.batch_size // self.mesh.size

    @property
    def parameters(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.model.shapes()))

    @property
    def trains_seeds_together(self) -> bool:
        return self.parameters <= _SMALL_NETWORK

    def passes(self) -> list[int]:
        """The numbers of passes over a device's share that the config allows, fewest first."""
        if not self.config.microbatch_size and not self.on_cpu:
            return equal_parts(self.share, self.share)
        return equal_parts(self.share, self.config.microbatch_size or _CPU_MICROBATCH)[:1]

    def abstract_state(self) -> TrainState:
        """Shapes and shardings, into which a checkpoint from any number of devices is restored."""
        return abstract(
            jax.eval_shape(functools.partial(self._initial_state, seed=0), self.model.shapes()), self.mesh
        )

    def first_state(self, seed: int | None = None) -> TrainState:
        """Fresh agents, or those that `config.init` names. By default the seed is the config's."""
        seed = self.config.seed if seed is None else seed
        params = jax.device_get(first_params(self.model, self.config.init, seed))
        return jax.jit(
            functools.partial(self._initial_state, seed=seed), out_shardings=replicated(self.mesh)
        )(params)

    def _initial_state(self, params: dict[str, Params], seed: int) -> TrainState:
        optimizers = {role: make_optimizer(self.config, self.own, role) for role in ROLES}
        return algorithm1.initial_state(params, optimizers, seed)

    def program(self, role: str, generate: Generator, passes: int, seeds: int = 1) -> Any:
        """The jitted update of one agent, which takes its batch in `passes` equal parts.

        For several `seeds`, it takes a tuple of states, and gives tuples.
        """
        update = functools.partial(
            algorithm1.update,
            role=role,
            loss=loss_of(self.config, self.own, role),
            networks=self.model.networks(),
            optimizer=make_optimizer(self.config, self.own, role),
            generate=generate,
            batch_size=self.config.batch_size,
            passes=passes,
            mesh=self.mesh,
        )
        return jax.jit(
            update if seeds == 1 else _together(update), out_shardings=replicated(self.mesh), donate_argnums=0
        )

    def compile_update(
        self, role: str, generate: Generator, limit: int | None, seeds: int = 1
    ) -> tuple[int, Any]:
        """The fewest passes that fit in `limit` bytes of a device, and the program that takes them."""
        state = self.abstract_state()
        arguments = state if seeds == 1 else (state,) * seeds, abstract(np.int32(0), self.mesh)

        def compile_with(passes: int) -> Any:
            what = f"the {role} agent's update, for a microbatch of {self.share // passes}"
            return self._compiled(what, self.program(role, generate, passes, seeds), arguments)

        return compile_to_fit(compile_with, self.passes(), limit)

    def compile_validation(self) -> Any:
        key, numbers = jax.eval_shape(jax.random.key, 0), np.zeros(self.validator.batch, np.int32)
        arguments = self.abstract_state().params, *abstract((key, numbers), self.mesh)
        return self._compiled("validation", self.validator.program, arguments)

    def _compiled(self, what: str, program: Any, arguments: tuple) -> Any:
        options = compiler_options(self.model.networks(), self.mesh)
        return self._compiling(what, lambda: program.lower(*arguments).compile(options))

    def compiled_update(self, turn: Turn, seeds: int = 1) -> Any:
        kind = role, generate, _ = turn.role, self.generators[turn.batch % len(self.generators)], seeds
        if kind not in self._updates:
            limit = memory_limit(jax.local_devices()[0])
            self._updates[kind] = self.compile_update(role, generate, limit, seeds)[1]
        return self._updates[kind]

    def step(self, state: TrainState, turn: Turn) -> tuple[TrainState, Metrics]:
        """Starts one update, which uses up `state`. The results stay on the devices."""
        return self.compiled_update(turn)(state, np.int32(turn.batch))

    def step_all(self, states: tuple[TrainState, ...], turn: Turn) -> tuple[tuple, tuple]:
        """The same for the states of one or more seeds."""
        if len(states) > 1:
            return self.compiled_update(turn, len(states))(states, np.int32(turn.batch))
        state, metrics = self.step(states[0], turn)
        return (state,), (metrics,)

    def validation(self, seed: int = 0, watch: Watch = unwatched, most: int | None = None) -> Validate:
        """What scores any parameters on the validation instances of `seed`, or on the first `most`."""
        stream = jax.jit(algorithm1.stream, static_argnums=1, out_shardings=replicated(self.mesh))
        key = stream(np.asarray(jax.random.key_data(jax.random.key(seed))), "validation")

        def validate(params: dict[str, Params]) -> Scores:
            self._validation = self._validation or self.compile_validation()
            return self.validator.scores(self._validation, params, key, watch, most)

        return validate


def _together(update: Callable) -> Callable:
    """`update` under `vmap`. Outside it each seed keeps arrays of its own, which it saves by itself."""

    def of_all(states: tuple[TrainState, ...], batch: jax.Array) -> tuple[tuple, tuple]:
        results = jax.vmap(update, (0, None))(jax.tree.map(lambda *arrays: jnp.stack(arrays), *states), batch)
        each = [jax.tree.map(operator.itemgetter(seed), results) for seed in range(len(states))]
        return tuple(state for state, _ in each), tuple(metrics for _, metrics in each)

    return of_all


def _check_exact_follower(config: TrainConfig, own: Own, example: Instance) -> None:
    if not config._lists_attacks:
        return
    if own.problem is not None and (own.problem.p, own.problem.r) != (config.p, config.r):
        raise InputError("with the exact follower, the config's p and r must be the problem's")
    if own.instances is not None and config.attack_reward == "imitation":
        raise InputError("imitation needs the config's own p and r, so it takes no instances")
    most_r = min(example.max_r, example.max_p // 2)
    if own.instances is not None and not is_enumerable(example.game, example.max_p, most_r):
        raise InputError("these instances have too many attacks for the exact follower to enumerate")

"""The training state, and one agent's update as a pure function of it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh

from dadrl_jax.agents.model import ROLES
from dadrl_jax.agents.rollout import Params
from dadrl_jax.support.sharding import Tree, split_batch
from dadrl_jax.training import losses
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.losses import Metrics, Players
from dadrl_jax.training.optimizer import make_optimizer
from dadrl_jax.training.sources import Generator

_LOSSES = {"location": losses.location_loss, "interdiction": losses.interdiction_loss}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class TrainState:
    """The arrays of a run. Each dict has an entry for each role."""

    params: dict[str, Params]
    frozen: dict[str, Params]  # the greedy baselines
    optimizer: dict[str, Any]
    key: jax.Array  # uint32 [2]; every draw folds its position into this, so it never changes


def initial_state(params: dict[str, Params], config: TrainConfig) -> TrainState:
    """Lines 4 and 5: the baselines start as copies of the agents."""
    optimizer = {role: make_optimizer(config, role).init(params[role]) for role in ROLES}
    return TrainState(params, params, optimizer, jax.random.key_data(jax.random.key(config.seed)))


@jax.jit
def copied(arrays: Tree) -> Tree:
    """In memory of their own. A compiled update writes over the state that it is given."""
    return jax.tree.map(jnp.copy, arrays)


def stream(state: TrainState, name: str) -> jax.Array:
    """An independent key for each use of randomness."""
    names = ("instances", "validation", *ROLES)
    return jax.random.fold_in(jax.random.wrap_key_data(state.key), names.index(name))


def update(
    state: TrainState,
    batch: jax.Array,
    *,
    role: str,
    generate: Generator,
    config: TrainConfig,
    mesh: Mesh,
    passes: int,
) -> tuple[TrainState, Metrics]:
    """One step of `role` on the run's batch number `batch`, whose instances both agents get."""
    model = model_of(config)

    def instance_loss(params: Params, instance_key: jax.Array, sample_key: jax.Array) -> Metrics:
        instance = generate(instance_key)
        current = Players.seat(model, state.params | {role: params}, instance)
        return _LOSSES[role](sample_key, current, Players.seat(model, state.frozen, instance), config)

    def loss(params: Params, keys: list[jax.Array]) -> tuple[jax.Array, Metrics]:
        each = jax.vmap(instance_loss, (None, 0, 0))(params, *split_batch(keys, mesh))
        metrics = jax.tree.map(jnp.mean, each)
        return metrics["loss"], metrics

    def keys_of(name: str) -> jax.Array:
        batch_key = jax.random.fold_in(stream(state, name), batch)
        return jax.random.split(batch_key, config.batch_size).reshape(passes, -1)

    def accumulate(total: Params, keys: list[jax.Array]) -> tuple[Params, Metrics]:
        gradient, metrics = jax.grad(loss, has_aux=True)(state.params[role], keys)
        return optax.tree.add_scale(total, 1 / passes, gradient), metrics

    keys = [keys_of("instances"), keys_of(role)]
    gradient, metrics = jax.lax.scan(accumulate, optax.tree.zeros_like(state.params[role]), keys)
    changes, optimizer = make_optimizer(config, role).update(
        gradient, state.optimizer[role], state.params[role]
    )
    params = optax.apply_updates(state.params[role], changes)
    state = dataclasses.replace(
        state, params=state.params | {role: params}, optimizer=state.optimizer | {role: optimizer}
    )
    norms = {"gradient_norm": optax.tree.norm(gradient), "parameter_norm": optax.tree.norm(params)}
    return state, jax.tree.map(jnp.mean, metrics) | norms

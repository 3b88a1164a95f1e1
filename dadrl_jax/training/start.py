"""The agents with which a run begins: fresh ones, or those that its config names."""

import dataclasses

import jax
from flax import traverse_util

from dadrl_jax.agents.agents import Agents, load_agents
from dadrl_jax.agents.model import Model
from dadrl_jax.core.rollout import Params
from dadrl_jax.support.errors import InputError
from dadrl_jax.training.config import TrainConfig, model_of


def new_agents(config: TrainConfig) -> Agents:
    """The agents with which `train_agents` would begin, for a training loop of your own.

    Args:
        config: Its `backbone`, sizes, `game`, `seed` and `init` count.

    Returns:
        Untrained agents, or those that `init` names. `Agents.with_params` gives them your trained parameters.

    Raises:
        InputError: The agents of `init` do not fit the config.

    Examples:
        >>> dadrl_jax.new_agents(dadrl_jax.TrainConfig(width=16, layers=1, heads=2))
        Agents(am, 10,320 parameters)
    """
    model = model_of(config)
    return Agents(model, first_params(model, config.init, config.seed), {})


def first_params(model: Model, init: str, seed: int) -> dict[str, Params]:
    """Fresh ones, or those of `init`. Where one backbone extends the other, the shared layers carry over."""
    if not init:
        return jax.jit(model.init)(jax.random.key(seed))
    agents = load_agents(init)
    theirs = dataclasses.replace(agents._model, dtype=model.dtype)
    if theirs == model:
        return agents.params
    fresh = traverse_util.flatten_dict(jax.jit(model.init)(jax.random.key(seed)))
    given = traverse_util.flatten_dict(agents.params)
    shared = {name: array for name, array in given.items() if name in fresh}
    related = _extends(model, theirs) or _extends(theirs, model)
    if not related or any(fresh[name].shape != array.shape for name, array in shared.items()):
        raise InputError(f"init={init!r} is {agents._model}, but the config trains {model}")
    return traverse_util.unflatten_dict(fresh | shared)


def _extends(model: Model, base: Model) -> bool:
    """Whether the two differ only in that the networks of `model` are subclasses of those of `base`."""
    same_sizes = dataclasses.replace(base, backbone=model.backbone) == model
    return same_sizes and all(map(isinstance, model.networks(), map(type, base.networks())))

"""Algorithm 2 as one compiled program: sample plans, and value each by an ensemble of attacks."""

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from dadrl_jax.agents.backbone import interdiction_view, location_view
from dadrl_jax.agents.model import Model
from dadrl_jax.agents.rollout import Agent, Params
from dadrl_jax.games.cover.rewards import covered_at_worst
from dadrl_jax.games.device import greedy_attack, location_reward, value_after
from dadrl_jax.model.instance import Instance
from dadrl_jax.support.sharding import split_batch

CHUNK = 64  # plans in memory at one time


def greedy_plan(params: dict[str, Params], instance: Instance, *, model: Model) -> jax.Array:
    """The location agent's most probable choice at every step."""
    leader = Agent.encode(model.networks()[0], params["location"], instance)
    return leader.greedy(location_view(instance)).choices


def valued_samples(
    params: dict[str, Params],
    instance: Instance,
    keys: jax.Array,
    attacks: jax.Array | None,
    *,
    model: Model,
    ensemble: int,
    rank: str,
    mesh: Mesh,
) -> tuple[jax.Array, jax.Array]:
    """`CHUNK` plans for each key, [plans, max_p], and their values [plans]. Each agent encodes once.

    A key's plans do not depend on `rank`. "exact" needs `attacks`, the masks of every attack.
    """
    location, interdiction = model.networks()
    leader = Agent.encode(location, params["location"], instance)
    follower = Agent.encode(interdiction, params["interdiction"], instance)

    temperature = _temperatures(instance, location._most_heat)

    def value(key: jax.Array, plan: jax.Array) -> jax.Array:
        if rank == "exact":
            assert attacks is not None
            post = covered_at_worst(instance, plan, attacks)
        elif rank == "greedy":
            post = value_after(instance, plan, greedy_attack(instance, plan))
        else:
            sampled = follower.sample(key, interdiction_view(instance, plan), ensemble).choices
            posts = jax.vmap(lambda attack: value_after(instance, plan, attack))(sampled)
            post = posts.mean() if rank == "mean" else posts.min()  # the mean gives Eq. 18
        return location_reward(instance, plan, post)

    def chunk(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        plan_key, attack_key = jax.random.split(key)
        plans = leader.sample(plan_key, location_view(instance), CHUNK, temperature).choices
        plans = split_batch(plans, mesh)
        return plans, jax.vmap(value)(jax.random.split(attack_key, CHUNK), plans)

    plans, values = jax.lax.map(chunk, keys)
    return plans.reshape(-1, instance.max_p), jnp.ravel(values)


def _temperatures(instance: Instance, most_heat: float) -> jax.Array:
    """For each pick."""
    sites = instance.allowed.sum()
    # Among many sites, a good choice has many slightly worse neighbours, which together draw most samples.
    last = jnp.clip((128 / sites) ** 0.4, 0.55, 1)
    # Among few, a trained policy repeats itself. Hot first picks vary the plan, and cool ones complete it.
    heat = jnp.clip(most_heat * 100 / sites, 1, most_heat)
    to_come = jnp.maximum(instance.p - 1 - jnp.arange(instance.max_p), 0)
    return last * heat ** (to_come / jnp.maximum(instance.p - 1, 1))

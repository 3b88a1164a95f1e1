"""A chain: a plan, the attacks that are known on it, and what its probes have taught."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance
from dadrl_jax.core.probing.drafts import Pool
from dadrl_jax.core.probing.probes import TINY, soft_worst

SOFTNESS = 5.0  # temperatures; attacks within about this of the worst count against a plan too


class Memory(NamedTuple):
    temperature: jax.Array  # in the game's own units, which have no known scale
    coldest: jax.Array  # below this temperature, float32 would round a gain by more than it
    price: jax.Array  # of the whole budget, likewise; it makes a dear site give way to cheap ones
    error: jax.Array  # of the sketch's prices, typically, as a feature
    surprise: jax.Array  # [sites]: how much more each added than the sketch said
    singles: jax.Array  # [max_p]: what the loss of each slot alone costs
    idle: jax.Array  # [max_p]: the swaps since each slot was tried
    hope: jax.Array  # [max_p]: the best gain that was then seen, and not taken
    stirred: jax.Array  # [max_p]: how near to it facilities have moved since


class Standing(NamedTuple):
    plan: jax.Array  # int32 [max_p]; under a budget, any slot may hold -1
    pre: jax.Array
    pool: Pool  # between two examinations, some of what it leaves is estimated


class Chain(NamedTuple):
    standing: Standing
    memory: Memory


def objective(instance: Instance, standing: Standing) -> jax.Array:
    """As far as the pool can tell, which just after an examination is never too low."""
    post = standing.pool.left.min() if len(standing.pool.left) else standing.pre
    return instance.pre_weight * standing.pre + instance.post_weight * post


def energy(instance: Instance, memory: Memory, standing: Standing) -> jax.Array:
    """The objective with a soft minimum for `post`, less the price of what is spent."""
    left = standing.pool.left
    post = soft_worst(left, softness(instance, memory)) if len(left) else standing.pre
    paid = memory.price * costs(instance, standing.plan).sum()
    return instance.pre_weight * standing.pre + instance.post_weight * post - paid


def softness(instance: Instance, memory: Memory) -> jax.Array:
    return SOFTNESS * memory.temperature * 2 / (instance.pre_weight + instance.post_weight)


def costs(instance: Instance, sites: jax.Array) -> jax.Array:
    """As shares of any budget."""
    if instance.budget is None or instance.site_costs is None:
        return jnp.zeros(sites.shape)
    return instance.site_costs[sites] * (sites >= 0) / (instance.budget + TINY)

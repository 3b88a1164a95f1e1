"""Coverage and rewards of one plan on the device; `vmap` batches them.

A plan is int32 [max_p] of sites, and an attack int32 [max_r] of slots in the plan; -1 fills both.
Every sum is over integers: a float32 matrix product would be rounded on a GPU or TPU.
"""

import jax
import jax.numpy as jnp

from dadrl_jax.game.instance import Instance
from dadrl_jax.game.kernel import attack_losses


def plan_rows(instance: Instance, plan: jax.Array) -> jax.Array:
    """bool [max_p, customers]: who each open facility covers."""
    return instance.cover[plan] & (plan >= 0)[:, None]


def weight_of(instance: Instance, customers: jax.Array) -> jax.Array:
    """The total weight of bool [..., customers], as int32 [...]."""
    return jnp.sum(jnp.where(customers, instance.weights, 0), axis=-1, dtype=jnp.int32)


def at_risk(instance: Instance, plan: jax.Array) -> jax.Array:
    """The weights [customers] of those who are covered, and by no hardened facility."""
    rows = plan_rows(instance, plan)
    safe = (rows & instance.hardened[plan][:, None]).any(0)
    return jnp.where(rows.any(0) & ~safe, instance.weights, 0)


def covered_before(instance: Instance, plan: jax.Array) -> jax.Array:
    """`pre`: the weight covered with every facility open."""
    return weight_of(instance, plan_rows(instance, plan).any(0))


def covered_after(instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
    """The weight covered after one attack (Eq. 4), which is at least the true `post`."""
    lost = (attack[:, None] == jnp.arange(len(plan))).any(0)
    return weight_of(instance, (plan_rows(instance, plan) & ~lost[:, None]).any(0))


def covered_at_worst(instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
    """The true `post`, given the `attack_masks` of the instance's p and r."""
    losses = attack_losses(plan_rows(instance, plan), at_risk(instance, plan), attacks)
    return covered_before(instance, plan) - losses.max()


def location_reward(instance: Instance, plan: jax.Array, post: jax.Array) -> jax.Array:
    """The objective (Eq. 1), as float32."""
    return instance.pre_weight * covered_before(instance, plan) + instance.post_weight * post


def greedy_attack(instance: Instance, plan: jax.Array) -> jax.Array:
    """The paper's greedy interdiction: r times, remove the facility that alone covers the most."""
    rows = plan_rows(instance, plan)
    exposed = (plan >= 0) & ~instance.hardened[plan]

    def strike(alive: jax.Array, step: jax.Array) -> tuple[jax.Array, jax.Array]:
        living = rows & alive[:, None]
        alone = weight_of(instance, living & (living.sum(0) == 1))
        slot = jnp.argmax(jnp.where(alive & exposed, alone, -1))
        slot = jnp.where((step < instance.r) & (alive & exposed).any(), slot, -1)
        return alive & (jnp.arange(len(plan)) != slot), slot

    return jax.lax.scan(strike, plan >= 0, jnp.arange(instance.max_r))[1]

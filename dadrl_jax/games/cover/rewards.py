"""The cover of one plan on the device; `vmap` batches it.

A plan is int32 [max_p] of sites, and an attack int32 [max_r] of slots in the plan; -1 fills both.
Every sum is over integers: a float32 matrix product would be rounded on a GPU or TPU.
"""

import jax
import jax.numpy as jnp

from dadrl_jax.games.cover.masks import attack_losses
from dadrl_jax.model.instance import Instance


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


def fair_share(instance: Instance) -> jax.Array:
    """The unit of a game's features: between a facility's share of all weight, and a site's usual reach."""
    total = jnp.maximum(weight_of(instance, instance.cover.any(0)), 1)
    reach = weight_of(instance, instance.cover).astype(jnp.float32)
    usual = (reach**2).sum() / jnp.maximum(reach.sum(), 1)
    return jnp.maximum(jnp.sqrt(total / instance.p * usual), 1e-6)


def covered_after_each(instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
    """[attacks]: what is left covered, given the `attack_masks` of the instance's p and r."""
    rows = plan_rows(instance, plan)
    return weight_of(instance, rows.any(0)) - attack_losses(rows, at_risk(instance, plan), attacks)

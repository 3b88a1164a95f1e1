"""Fading cover and the median in JAX. An instance's `distances` hold the service's costs."""

import jax
import jax.numpy as jnp

from dadrl_jax.games.built_in import BuiltIn
from dadrl_jax.model.instance import Instance


def nearest_costs(instance: Instance, plan: jax.Array, lost: jax.Array, cap: jax.Array | float) -> jax.Array:
    """[customers]."""
    assert instance.distances is not None
    standing = (plan >= 0) & ~lost
    return jnp.minimum(jnp.where(standing[:, None], instance.distances[plan], jnp.inf).min(axis=0), cap)


class FadeGame(BuiltIn):
    terms = ("fade",)

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return jnp.sum(instance.weights * (1 - nearest_costs(instance, plan, lost, 1.0)))


class MedianGame(BuiltIn):
    """Every one of its `site_values` is the most that a trip counts."""

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        assert instance.site_values is not None
        return -jnp.sum(instance.weights * nearest_costs(instance, plan, lost, instance.site_values[0]))

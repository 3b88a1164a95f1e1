"""Random failures: `site_values` are chances, there is no attack, and the loss leaves the expected cover."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import BuiltIn, Instance, fair_share, plan_rows, weight_of

_MOST_CHANCE = 0.5  # of an instance's typical site, in training


class FailureGame(BuiltIn):
    """For the agents, cover under failures is a game of its own, with no attack."""

    kind = "failure"
    keyword = "failure"

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return jnp.sum(instance.weights * (1 - _all_fail(instance, plan)))

    def value_before(self, instance: Instance, plan: jax.Array) -> jax.Array:
        return weight_of(instance, plan_rows(instance, plan).any(0))

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        """Half of the instances have one chance for all sites."""
        typical_key, alike_key, each_key = jax.random.split(key, 3)
        typical = jax.random.uniform(typical_key, maxval=_MOST_CHANCE)
        factors = jax.random.uniform(each_key, instance.allowed.shape, minval=0.2, maxval=1.8)
        chances = typical * jnp.where(jax.random.bernoulli(alike_key), 1, factors)
        return dataclasses.replace(instance, site_values=chances, r=jnp.int32(0), max_r=1)

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        assert instance.site_values is not None
        return {"failure": instance.site_values}

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """What each site would add to the objective, and its chance to fail."""
        chances, weights = _chances(instance), instance.weights / fair_share(instance)
        unsure = jnp.stack([~plan_rows(instance, plan).any(0), _all_fail(instance, plan)])
        before, after = (unsure * weights) @ instance.cover.T.astype(jnp.float32)
        gain = instance.pre_weight * before + instance.post_weight * (1 - chances) * after
        return jnp.column_stack([3 * gain / (gain.max() + 1e-6), after, 4 * chances])


def _chances(instance: Instance) -> jax.Array:
    assert instance.site_values is not None
    return jnp.where(instance.hardened, 0, instance.site_values)


def _all_fail(instance: Instance, plan: jax.Array) -> jax.Array:
    """[customers]: the chance that no facility in reach works."""
    return jnp.where(plan_rows(instance, plan), _chances(instance)[plan][:, None], 1).prod(axis=0)

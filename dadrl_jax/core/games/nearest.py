"""Fading cover and the median in JAX. An instance's `distances` hold the service's costs."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import BuiltIn, Instance

# The sites that the agents see as near a customer hold this many facilities of an evenly spread plan.
_NEIGHBOURS = 1.5
_FAR = 4.0  # typical trips; the agents' advice treats all longer ones alike
_DETOUR = 0.5  # the most that a road adds to a straight line, in training
_TINY = 1e-9


def nearest_costs(instance: Instance, plan: jax.Array, lost: jax.Array, cap: jax.Array | float) -> jax.Array:
    """[customers]."""
    assert instance.distances is not None
    standing = (plan >= 0) & ~lost
    return jnp.minimum(jnp.where(standing[:, None], instance.distances[plan], jnp.inf).min(axis=0), cap)


class FadeGame(BuiltIn):
    kind = "fade"
    keyword = "fade"
    reads_distances = True

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return jnp.sum(instance.weights * (1 - nearest_costs(instance, plan, lost, 1.0)))

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        return {"fade": 1.0, "radius": 0.0, "_reaches": 0.0}


class NearestGame(BuiltIn):
    """A game with no cover of its own. The networks are shown each customer's nearest sites in its place."""

    reads_distances = True

    def _as_seen(self, instance: Instance) -> Instance:
        distances = jnp.where(instance.allowed[:, None], _distances(instance), jnp.inf)
        count = jnp.ceil(_NEIGHBOURS * instance.allowed.sum() / instance.p).astype(jnp.int32)
        limit = jnp.sort(distances, axis=0)[jnp.minimum(count, len(distances)) - 1]
        return dataclasses.replace(instance, cover=instance.cover & (distances <= limit))

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """What each site would save: on all trips, on the longest, on short ones, and as a second choice."""
        costs, weights = _in_typical_trips(instance), instance.weights.astype(jnp.float32)
        open_costs = jnp.where((plan >= 0)[:, None], costs[plan], _FAR)
        first = open_costs.min(axis=0)
        is_first = jnp.arange(len(plan))[:, None] == open_costs.argmin(axis=0)
        second = jnp.where(is_first, _FAR, open_costs).min(axis=0)

        def saved(now: jax.Array) -> jax.Array:
            return jnp.sum(weights * jnp.maximum(now - costs, 0), axis=1) * instance.allowed

        on_all, on_short = saved(first), saved(jnp.minimum(first, 1))
        savings = jnp.stack([on_all, on_all - on_short, on_short, saved(second) - on_all])
        shares = savings / (savings.max(axis=1, keepdims=True) + _TINY)
        return 3 * jnp.vstack([shares, shares[0] ** 8]).T


class MedianGame(NearestGame):
    """Every one of its `site_values` is the most that a trip counts."""

    kind = "median"

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        assert instance.site_values is not None
        return -jnp.sum(instance.weights * nearest_costs(instance, plan, lost, instance.site_values[0]))

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        instance = with_all_distances(key, instance)
        cap = jnp.full(instance.allowed.shape, _FAR * _distances(instance).max())
        return self._as_seen(dataclasses.replace(instance, site_values=cap))

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        assert instance.site_values is not None
        cap = instance.site_values[0].item()
        return {"game": "median", "radius": cap, "_reaches": cap}

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """The travel that the loss of each slot would add."""
        added = self.value(instance, plan, lost) - self._without_each(instance, plan, lost)
        return (added / (added.max() + _TINY))[:, None]


def with_all_distances(key: jax.Array, instance: Instance) -> Instance:
    """A random instance in which a customer lives at each site and can reach all, some by detours.

    The unit is about one trip, so that rewards have the size that they have in covering games.
    """
    share_key, detour_key = jax.random.split(key)
    straight = jnp.linalg.norm(instance.xy[:, None] - instance.xy, axis=-1)
    detours = 1 + _DETOUR * jax.random.bernoulli(share_key, 0.2) * jax.random.uniform(
        detour_key, straight.shape
    )
    distances = straight * detours * 3 * jnp.sqrt(instance.p)
    return dataclasses.replace(instance, distances=distances, cover=jnp.isfinite(distances))


def _distances(instance: Instance) -> jax.Array:
    assert instance.distances is not None
    return instance.distances


def _in_typical_trips(instance: Instance) -> jax.Array:
    """The distances, from 0 to `_FAR`. A typical trip goes to the farthest of a customer's near sites."""
    farthest = jnp.max(jnp.where(instance.cover, _distances(instance), 0), axis=0)
    typical = jnp.sum(instance.weights * farthest) / jnp.maximum(instance.weights.sum(), 1)
    return jnp.minimum(_distances(instance) / (typical + _TINY), _FAR)

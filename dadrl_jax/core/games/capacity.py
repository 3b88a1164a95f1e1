"""Capacities: `site_values` are the most that each site serves, and a plan is worth its maximum flow.

A maximum flow is branchy work. Here customers move towards the emptier facilities for some rounds instead.
The fullest facilities are then those of the minimum cut, so the best cut in order of fullness is nearly
always the flow, and is never below it.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import BuiltIn, Instance, fair_share, plan_rows

_VALUE_ROUNDS, _FEATURE_ROUNDS = 12, 4
_MOST_SHIFT = 10  # the factor by which a pull may change in a round, which keeps it within float32
_TINY = 1e-9
_LEAST_SUPPLY, _MOST_SUPPLY = 0.5, 2.0  # in training: a site's capacity, over a fair share of the demand


class _Balance(NamedTuple):
    rows: jax.Array  # float32 [slots, customers], of the standing facilities
    capacity: jax.Array  # [slots]
    split: jax.Array  # [slots, customers]: the share of each customer that turns to each facility
    fullness: jax.Array  # [slots]: the demand that turns to it, over its capacity


class CapacityGame(BuiltIn):
    kind = "capacity"
    keyword = "capacity"
    _error = 0.05

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        rows, capacity, _, fullness = _balance(instance, plan, lost, _VALUE_ROUNDS)
        # A cut calls the facilities above some fullness full. It counts their capacities, and every customer
        # in reach of another.
        levels = jnp.append(fullness, -1)[:, None]
        emptiest = jnp.min(jnp.where(rows > 0, fullness[:, None], jnp.inf), axis=0)
        of_full = jnp.sum(jnp.where(fullness > levels, capacity, 0), axis=1)
        of_others = jnp.sum(jnp.where(emptiest <= levels, instance.weights, 0), axis=1, dtype=jnp.int32)
        return jnp.min(of_full + of_others)

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        """Half of the instances have one capacity for all sites."""
        supply_key, alike_key, each_key = jax.random.split(key, 3)
        supply = _LEAST_SUPPLY * (_MOST_SUPPLY / _LEAST_SUPPLY) ** jax.random.uniform(supply_key)
        factors = jnp.exp(0.4 * jax.random.normal(each_key, instance.allowed.shape))
        even_load = jnp.minimum(instance.weights.sum() / instance.p, fair_share(instance))
        capacity = supply * even_load * jnp.where(jax.random.bernoulli(alike_key), 1, factors)
        return dataclasses.replace(instance, site_values=capacity)

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        assert instance.site_values is not None
        return {"capacity": instance.site_values * unit}

    def _with_demand_share(self, instance: Instance, share: jax.Array) -> Instance:
        assert instance.site_values is not None
        return dataclasses.replace(instance, site_values=instance.site_values * share)

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """The demand in each site's reach that is unserved or could be handed over, against its capacity."""
        assert instance.site_values is not None
        rows, _, split, fullness = _balance(instance, plan, plan < 0, _FEATURE_ROUNDS)
        unit, uncovered = fair_share(instance), ~rows.any(0)
        wanting = jnp.stack([1 - 1 / jnp.maximum(fullness, 1), fullness > 1, jnp.minimum(fullness, 1) ** 2])
        weights = (wanting @ split + uncovered) * (instance.weights / unit)
        unserved, movable, pressed = weights @ instance.cover.T.astype(jnp.float32)
        capacity = jnp.minimum(instance.site_values, instance.weights.sum()) / unit
        sure, possible = jnp.minimum(capacity, unserved), jnp.minimum(capacity, movable)
        gain = sure + possible
        sizes = jnp.column_stack([sure, possible, jnp.minimum(capacity, pressed), capacity, unserved])
        use = jnp.column_stack([unserved, movable]) / (capacity[:, None] + _TINY)
        return jnp.column_stack([3 * gain / (gain.max() + _TINY), _squashed(sizes), _squashed(use)])

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """What each facility serves, and how much of that the others have room for."""
        rows, capacity, split, fullness = _balance(instance, plan, lost, _FEATURE_ROUNDS)
        unit = fair_share(instance)
        weights, capacity = instance.weights / unit, capacity / unit
        served = capacity * jnp.minimum(fullness, 1)
        room = capacity - served
        # A neighbour takes over what it can reach, up to its room.
        shared = (split * weights) @ rows.T * (1 - jnp.eye(len(plan)))
        taken_over = jnp.minimum(shared, room).sum(axis=1)
        loss = jnp.maximum(served - taken_over, 0)
        sizes = jnp.column_stack([loss, served, room, taken_over, shared @ (fullness < 1), fullness])
        return jnp.column_stack([3 * loss / (loss.max() + _TINY), _squashed(sizes)])


def _balance(instance: Instance, plan: jax.Array, lost: jax.Array, rounds: int) -> _Balance:
    """Each customer splits by the facilities' pulls, and a pull shrinks as its facility fills."""
    assert instance.site_values is not None
    capacity = jnp.minimum(instance.site_values[plan], instance.weights.sum())
    capacity = jnp.where((plan >= 0) & ~lost, capacity, 0)
    rows = (plan_rows(instance, plan) & (capacity > 0)[:, None]).astype(jnp.float32)

    def fullness_under(pull: jax.Array) -> tuple[jax.Array, jax.Array]:
        total = jnp.maximum(jnp.matmul(pull, rows, precision="highest"), _TINY**2)
        demand = pull * jnp.matmul(rows, instance.weights / total, precision="highest")
        return demand / (capacity + _TINY), total

    def shift(pull: jax.Array, _: None) -> tuple[jax.Array, None]:
        return pull / jnp.clip(fullness_under(pull)[0], 1 / _MOST_SHIFT, _MOST_SHIFT), None

    pull = jax.lax.scan(shift, jnp.ones(len(plan)), length=rounds)[0]
    fullness, total = fullness_under(pull)
    return _Balance(rows, capacity, rows * pull[:, None] / total, fullness)


def _squashed(sizes: jax.Array) -> jax.Array:
    """Nearly linear below 1, and bounded."""
    return 9 * sizes / (3 + sizes)

"""Random failures: `site_values` are chances, there is no attack, and the loss leaves the expected cover."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.games.built_in import BuiltIn
from dadrl_jax.games.cover.rewards import fair_share, plan_rows, weight_of
from dadrl_jax.games.replies import Position, Replies
from dadrl_jax.model.instance import Instance

_MOST_CHANCE = 0.5  # of an instance's typical site, in training
_POOL_DRAWS, _THOROUGH_DRAWS = 48, 1024  # for each candidate, and for the plan that a chain comes to


class FailureGame(BuiltIn):
    """For the agents, cover under failures is a game of its own, with no attack."""

    kind = "failure"
    terms = ("failure",)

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

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """What each site would add to the objective, and its chance to fail."""
        chances, weights = _chances(instance), instance.weights / fair_share(instance)
        unsure = jnp.stack([~plan_rows(instance, plan).any(0), _all_fail(instance, plan)])
        before, after = (unsure * weights) @ instance.cover.T.astype(jnp.float32)
        gain = instance.pre_weight * before + instance.post_weight * (1 - chances) * after
        return jnp.column_stack([3 * gain / (gain.max() + 1e-6), after, 4 * chances])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RandomFailures(Replies):
    """For the general search. A reply is float32 [max_p]: a slot fails if its number is below its chance."""

    chances: Any  # float32 [sites]

    def first_pool(self, key: jax.Array, position: Position) -> jax.Array:
        return _stratified(key, _POOL_DRAWS, len(position.plan))

    def post(self, position: Position, pool: jax.Array, softness: jax.Array) -> tuple[jax.Array, jax.Array]:
        chances = self.chances[position.plan] * position.exposed
        mean = self.values(position, pool < chances).mean()
        return mean, mean

    def examine(self, key: jax.Array, position: Position, pool: jax.Array) -> tuple[jax.Array, jax.Array]:
        slots, chances = len(position.plan), self.chances[position.plan] * position.exposed
        if 2**slots <= _THOROUGH_DRAWS:
            lost = jnp.arange(2**slots)[:, None] >> jnp.arange(slots) & 1 == 1
            odds = jnp.where(lost, chances, 1 - chances).prod(axis=1)
            post = jnp.sum(odds * self.values(position, lost))
        else:  # the same draws for every plan, so that two plans differ by less noise than either has
            post = self.values(
                position, _stratified(jax.random.key(0), _THOROUGH_DRAWS, slots) < chances
            ).mean()
        return post, self.first_pool(key, position)

    def evaluations(self, position: Position) -> tuple[int, int]:
        return _POOL_DRAWS, min(2 ** len(position.plan), _THOROUGH_DRAWS)


def _stratified(key: jax.Array, draws: int, slots: int) -> jax.Array:
    """A Latin hypercube, in which each slot fails as often as its chance says."""
    return (jnp.argsort(jax.random.uniform(key, (draws, slots)), axis=0) + 0.5) / draws


def _chances(instance: Instance) -> jax.Array:
    assert instance.site_values is not None
    return jnp.where(instance.hardened, 0, instance.site_values)


def _all_fail(instance: Instance, plan: jax.Array) -> jax.Array:
    """[customers]: the chance that no facility in reach works."""
    return jnp.where(plan_rows(instance, plan), _chances(instance)[plan][:, None], 1).prod(axis=0)

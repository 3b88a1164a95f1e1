"""The paper's game: a customer counts while any facility in reach stands."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.games.built_in import BuiltIn
from dadrl_jax.games.cover.masks import attack_losses
from dadrl_jax.games.cover.rewards import at_risk, covered_after_each, fair_share, plan_rows, weight_of
from dadrl_jax.model.instance import Instance

_SLOTS = 16  # the most exposed facilities, among which attacks are listed
_LISTED = 2048  # attacks; these are all of them at the last pick of MCLIP100
_RIVALS = 16  # attacks against which each site is weighed; 64 choose no better
_SHARPNESS = 6.0  # of the soft minimum over the rivals, for each fair share
_FLOOR = 1.0  # fair shares below the best site, beyond which all sites are alike


class CoverGame(BuiltIn):
    kind = "cover"
    _lists_attacks_quickly = True

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return weight_of(instance, (plan_rows(instance, plan) & ~lost[:, None]).any(0))

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array:
        """At the last pick, each site's worth against the worst attacks on the plan so far. Before, zeros.

        The last pick must answer several attacks at once, which no sum over customers shows.
        """
        nothing = jnp.zeros((len(instance.cover), 2))
        return jax.lax.cond(is_last, lambda: _last_pick(instance, plan), lambda: nothing)

    def _left_by(self, instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        return covered_after_each(instance, plan, attacks)

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        living = plan_rows(instance, plan) & ~lost[:, None]
        return weight_of(instance, living.any(0)) - weight_of(instance, living & (living.sum(0) == 1))


def _last_pick(instance: Instance, plan: jax.Array) -> jax.Array:
    rows = plan_rows(instance, plan)
    uncovered = ~rows.any(0)
    cut_off = jnp.vstack([uncovered, _cut_off_by_rivals(instance, plan, rows) | uncovered])
    weights = cut_off * (instance.weights / fair_share(instance))
    regained = weights @ instance.cover.T.astype(jnp.float32)
    after = regained[1:] - weights[1:].sum(axis=1, keepdims=True)
    post = -jax.nn.logsumexp(-_SHARPNESS * after, axis=0) / _SHARPNESS
    mean_weight = (instance.pre_weight + instance.post_weight) / 2
    worth = (instance.pre_weight * regained[0] + instance.post_weight * post) / mean_weight
    free = instance.allowed & ~(plan[:, None] == jnp.arange(len(worth))).any(0)
    behind = jnp.clip(worth - jnp.max(jnp.where(free, worth, -jnp.inf)), -_FLOOR, 0)
    near_best = jnp.exp(4 * behind)
    return jnp.column_stack([4 * (behind + _FLOOR) + near_best, 3 * near_best])


def _cut_off_by_rivals(instance: Instance, plan: jax.Array, rows: jax.Array) -> jax.Array:
    """bool [rivals, customers]: who has no cover left under each of the worst listed attacks."""
    weights, counts = at_risk(instance, plan), rows.sum(0)
    stake = rows @ (weights / jnp.maximum(counts, 1))
    exposed = rows[jnp.argsort(-stake)[:_SLOTS]]
    weights = jnp.where(exposed.sum(0) == counts, weights, 0)
    listed = _listed_attacks(min(instance.max_p - 1, _SLOTS), instance.max_r)
    attacks = jnp.asarray(listed)[jnp.minimum(instance.r, len(listed) - 1)]
    # The worst of each of some equal parts serves as well as the very worst few, and needs no sorting.
    losses = attack_losses(exposed, weights, attacks).reshape(-1, _RIVALS)
    rivals = attacks[losses.argmax(0) * _RIVALS + jnp.arange(_RIVALS)]
    struck = rivals[:, None] >> jnp.arange(len(exposed), dtype=rivals.dtype) & 1
    return (struck.astype(jnp.float32) @ exposed.astype(jnp.float32) >= counts) & (weights > 0)


@functools.cache
def _listed_attacks(slots: int, max_r: int) -> np.ndarray:
    """uint16 [r, attacks]. In rising order, masks exhaust the first slots before they touch another."""
    masks, sizes = np.arange(2**slots, dtype=np.uint16), range(min(max_r, slots) + 1)
    count = min(max(math.comb(slots, size) for size in sizes), _LISTED)
    count += -count % _RIVALS
    return np.stack([np.resize(masks[np.bitwise_count(masks) == size], count) for size in sizes])

"""The rival in JAX, for the agents. Its attack is not slots of the plan, but the r sites that it opens.

`distances` hold each pair's remoteness, and every one of the `site_values` is 1 if the nearer side wins all.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, Network
from dadrl_jax.core.games.nearest import NearestGame, nearest_costs, with_all_distances
from dadrl_jax.support.errors import InputError

_RATES = 0.5, 8.0  # the least and the most for exponential attraction, per typical trip, in training


class RivalGame(NearestGame):
    kind = "rival"
    keyword = "rival"

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """The demand in reach, while there is no rival."""
        return jnp.sum(instance.weights * jnp.isfinite(nearest_costs(instance, plan, lost, jnp.inf)))

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        """Each attraction is as likely. The rival has from one site to as many as we have."""
        distance_key, kind_key, rate_key, count_key = jax.random.split(key, 4)
        instance = with_all_distances(distance_key, instance)
        assert instance.distances is not None
        kind = jax.random.randint(kind_key, (), 0, 3)
        rate = _RATES[0] * (_RATES[1] / _RATES[0]) ** jax.random.uniform(rate_key)
        instance = dataclasses.replace(
            instance,
            distances=jnp.where(kind == 1, jnp.log1p(rate * instance.distances), rate * instance.distances),
            site_values=jnp.full(instance.allowed.shape, kind == 0, jnp.float32),
            hardened=instance.hardened & False,
            r=jax.random.randint(count_key, (), 1, instance.p + 1),
            max_r=instance.max_p,
        )
        return self._as_seen(instance)

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        assert instance.site_values is not None
        # Remoteness is minus the logarithm of the pull, whatever the attraction was.
        attraction = "nearest" if instance.site_values[0] == 1 else "exp:1"
        return {"rival": instance.r.item(), "r": 0, "attraction": attraction}

    def _followers_network(self, location: Network, interdiction: Network) -> Network:
        return location

    def _struck(self, instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
        return jnp.zeros((*attack.shape[:-1], len(plan)), bool)

    def _count_attacks(self, p: int, r: int) -> float:
        return math.inf

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        raise InputError(
            "greedy interdiction removes facilities, which a rival does not: choose another rank"
        )

    def _after(self, instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
        theirs = nearest_costs(instance, attack, attack < -1, jnp.inf)
        return jnp.sum(instance.weights * _kept(instance, plan, theirs))

    def _followers_problem(self, instance: Instance, plan: jax.Array) -> Instance:
        """A p-median problem, in which a customer's cost is the share that we keep."""
        assert instance.distances is not None
        return dataclasses.replace(
            instance,
            distances=_kept(instance, plan, instance.distances),
            kept=instance.kept & (instance.p < 0),  # none; XLA would spend seconds folding a constant mask
            p=jnp.minimum(instance.r, instance.allowed.sum()),
            max_p=instance.max_r,
        )


def _kept(instance: Instance, plan: jax.Array, theirs: jax.Array) -> jax.Array:
    """[..., customers]: our share of each customer, given the rival's remoteness. We win a tie."""
    assert instance.site_values is not None
    ours = nearest_costs(instance, plan, plan < -1, jnp.inf)
    reached = jnp.isfinite(ours)
    lead = theirs - jnp.where(reached, ours, 0)
    return reached * jnp.where(instance.site_values[0] == 1, lead >= 0, jax.nn.sigmoid(lead))

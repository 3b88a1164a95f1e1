"""What a game must tell the agents."""

import jax
import jax.numpy as jnp

from dadrl_jax.model.instance import Instance


class Game:
    """The rewards of a location-interdiction game. Subclass it, define `value`, and `register_game` it.

    Methods are pure JAX functions of one unbatched instance, whose fields `Instance` lists. A `plan` is
    int32 [max_p] of sites, filled with -1, and `lost` is bool [max_p] of its slots.
    """

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """What the plan is worth after a loss, in the unit of `instance.weights`."""
        raise NotImplementedError

    def value_before(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """What it is worth before any loss."""
        return self.value(instance, plan, plan < -1)

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        """A random instance for training, with whatever this game adds to it, such as `site_values`."""
        return instance

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array | None:
        """float32 [sites, any]: numbers of about 1 on what each site would add to the `plan` so far.

        The compact backbone reads them. It starts out by preferring the sites whose first one is large.
        """
        return None

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array | None:
        """float32 [max_p, any]: likewise, on what the loss of each slot would add to those `lost` so far."""
        return None

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array | None:
        """`location_features`, told whether the pick `is_last`, which unlike `plan` no `vmap` batches."""
        return self.location_features(instance, plan)

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """[max_p]: the value if each slot is lost too. A game may know a quicker way."""
        return jax.vmap(self.value, (None, None, 0))(instance, plan, lost | jnp.eye(len(plan), dtype=bool))

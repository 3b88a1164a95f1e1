"""What a researcher subclasses, in JAX: a `Game`, which is a service, and a `Threat`."""

import jax
import jax.numpy as jnp

from dadrl_jax.model.instance import Instance


class Game:
    """What a set of standing sites is worth. Subclass it, and define `value`.

    Pass it to a `Problem` as `game=`, to solve it. To train agents on it, name it with `register_game`.
    `check_game` tells whether it keeps the rules below.

    Methods are pure JAX functions of one unbatched instance, whose fields `Instance` lists. A `plan` is
    int32 [max_p] of sites in any order, filled with -1, and `lost` is bool [max_p] of its slots.

    Set `monotone` if one more standing site never lowers the value, and `submodular` if besides it never
    adds more than it would to fewer sites. Proofs then end sooner, and answers come with a bound.

    Examples:
        >>> class Reach(dadrl_jax.Game):
        ...     def value(self, instance, plan, lost):
        ...         standing = (plan >= 0) & ~lost
        ...         return (instance.cover[plan] & standing[:, None]).any(axis=0) @ instance.weights
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [9, 0]], 2, 1, 1.5, game=Reach())
        >>> dadrl_jax.solve(problem).objective
        4
    """

    monotone: bool = False
    submodular: bool = False

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """What the plan is worth after a loss: one number, which is better when it is higher."""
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

    # The built-in games may override the rest.

    _error = 0.0  # the most by which `value` may differ from the host's definition, as a share of it
    _lists_attacks_quickly = False  # `_left_by` is a kernel of its own, which beats scoring on the host
    _follower_builds = False  # an attack is sites, chosen by a location network from `_followers_problem`

    def _as_seen(self, instance: Instance) -> Instance:
        """A user's problem, as the networks are shown it."""
        return instance

    def _after(self, instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
        """What one attack leaves."""
        return self.value(instance, plan, struck_slots(plan, attack))

    def _followers_problem(self, instance: Instance, plan: jax.Array) -> Instance:
        raise NotImplementedError

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array | None:
        """`location_features`, told whether the pick `is_last`, which unlike `plan` no `vmap` batches."""
        return self.location_features(instance, plan)

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """[max_p]: the value if each slot is lost too."""
        return jax.vmap(self.value, (None, None, 0))(instance, plan, lost | jnp.eye(len(plan), dtype=bool))

    def _left_by(self, instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        """[attacks]: what each leaves, given all of the instance's p and r as bit masks of slots."""
        exposed = (plan >= 0) & ~instance.hardened[plan]
        lost = (attacks[:, None] >> jnp.arange(len(plan), dtype=attacks.dtype) & 1 == 1) & exposed
        values = jax.vmap(self.value, (None, None, 0))(instance, plan, lost)
        complete = lost.sum(axis=1) == jnp.minimum(instance.r, exposed.sum())
        return jnp.where(complete, values, values.max())

    def _with_demand_share(self, instance: Instance, share: jax.Array) -> Instance:
        """A sample of a larger instance, which holds this `share` of its weight."""
        return instance


class Threat:
    """What can happen to a plan. Subclass it, define `strikes`, and pass it to a `Problem` as `threat=`.

    The follower makes the worst `r` of the strikes at once. Hardened and fortified facilities survive any.

    Examples:
        >>> class EastOrWest(dadrl_jax.Threat):
        ...     def strikes(self, instance, plan):
        ...         return (instance.xy[plan, 0] > 0.5) == jnp.array([[True], [False]])
        >>> import jax.numpy as jnp
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [9, 0]], 2, 1, 1.5, threat=EastOrWest())
        >>> dadrl_jax.solve(problem).post
        1
    """

    def strikes(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """bool [strikes, max_p]: the slots of `plan` that each possible strike takes. A pure JAX function."""
        raise NotImplementedError


def struck_slots(plan: jax.Array, attack: jax.Array) -> jax.Array:
    """bool [..., max_p], for attacks [..., max_r] that list slots of `plan`."""
    return (attack[..., None] == jnp.arange(len(plan))).any(axis=-2)

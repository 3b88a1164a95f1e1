"""The rewards of a plan on the device. An attack is int32 [max_r] of slots in the plan, filled with -1."""

import dataclasses

import jax
import jax.numpy as jnp

from dadrl_jax.games.device import game_named
from dadrl_jax.games.replies import STATIC
from dadrl_jax.model.game import Game
from dadrl_jax.model.instance import Instance


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Referee:
    """A game on one instance, which need not be the padded or shrunk one that the agents see."""

    game: Game = dataclasses.field(metadata=STATIC)
    instance: Instance
    sites: jax.Array | None = None  # int32: the site here that each of the agents' sites stands for

    @classmethod
    def of(cls, instance: Instance) -> "Referee":
        """In the instance's own game."""
        return cls(game_named(instance.game), instance)

    def before(self, plan: jax.Array) -> jax.Array:
        """`pre`."""
        return self.game.value_before(self.instance, self._own(plan))

    def after(self, plan: jax.Array, attack: jax.Array) -> jax.Array:
        """What one attack leaves (Eq. 4), which is at least the true `post`."""
        lost = (attack[:, None] == jnp.arange(self.instance.max_p)).any(0)
        return self.game.value(self.instance, self._own(plan), lost)

    def worst(self, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        """`post`, given the `attack_masks` of the instance's p and r."""
        return self.game._worst(self.instance, self._own(plan), attacks)

    def objective(self, plan: jax.Array, post: jax.Array) -> jax.Array:
        """Eq. 1, as float32."""
        return self.instance.pre_weight * self.before(plan) + self.instance.post_weight * post

    def greedy_attack(self, plan: jax.Array) -> jax.Array:
        """The paper's greedy interdiction: r times, remove the facility whose loss alone costs the most."""
        instance, plan = self.instance, self._own(plan)
        exposed = (plan >= 0) & ~instance.hardened[plan]

        def strike(lost: jax.Array, step: jax.Array) -> tuple[jax.Array, jax.Array]:
            left = self.game._without_each(instance, plan, lost)
            above_all = 2 * jnp.abs(left).max() + 1  # infinity would turn integers into floats
            slot = jnp.argmin(jnp.where(exposed & ~lost, left, above_all))
            slot = jnp.where((step < instance.r) & (exposed & ~lost).any(), slot, -1)
            return lost | (jnp.arange(len(plan)) == slot), slot

        return jax.lax.scan(strike, plan < -1, jnp.arange(instance.max_r))[1]

    def _own(self, plan: jax.Array) -> jax.Array:
        return plan if self.sites is None else self.sites[plan[: self.instance.max_p]]

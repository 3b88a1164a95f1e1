"""The rewards of a plan on the device. An attack is int32 [max_r] of slots in the plan, filled with -1."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.games.device import game_named
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.replies import STATIC
from dadrl_jax.model.game import Game, struck_slots
from dadrl_jax.model.instance import Instance

_SOFTNESS = 0.1  # of what one loss costs; attacks within about this of the worst count against a plan too


class Verdict(NamedTuple):
    """A plan's values under some attacks."""

    objective: jax.Array
    energy: jax.Array  # the same with a soft minimum for `post`, so that easing a near-worst attack counts
    blame: jax.Array  # [max_p]: each slot's share of the worst attacks


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Referee:
    """A game on one instance."""

    game: Game = dataclasses.field(metadata=STATIC)
    instance: Instance

    @classmethod
    def of(cls, instance: Instance) -> "Referee":
        """In the instance's own game."""
        return cls(game_named(instance.game), instance)

    @classmethod
    def of_problem(cls, problem: Problem, instance: Instance) -> "Referee":
        """In the problem's game, if that is a user's: the agents may be playing for another."""
        service = problem._rules.service
        return cls(service.game(), instance) if service.reads_instance else cls.of(instance)

    def before(self, plan: jax.Array) -> jax.Array:
        """`pre`."""
        return self.game.value_before(self.instance, plan)

    def after(self, plan: jax.Array, attack: jax.Array) -> jax.Array:
        """What one attack leaves (Eq. 4), which is at least the true `post`."""
        return self.game._after(self.instance, plan, attack)

    def worst(self, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        """`post`, given the `attack_masks` of the instance's p and r."""
        return self.game._left_by(self.instance, plan, attacks).min()

    def listed(self, plan: jax.Array, attacks: jax.Array) -> tuple[jax.Array, jax.Array]:
        """What each of the `attack_masks` leaves, and the slots that it strikes, bool [attacks, max_p]."""
        lost = attacks[:, None] >> jnp.arange(len(plan), dtype=attacks.dtype) & 1
        return self.game._left_by(self.instance, plan, attacks), lost == 1

    def against_listed(self, plan: jax.Array, attacks: jax.Array) -> Verdict:
        """The true values, given `attack_masks`."""
        return self._verdict(plan, *self.listed(plan, attacks))

    def against(self, plan: jax.Array, attacks: jax.Array) -> Verdict:
        """The values under the worst of some `attacks` [any, max_r], which flatter the plan."""
        lost = struck_slots(plan, attacks) & (not self.game._follower_builds)
        return self._verdict(plan, jax.vmap(self.after, (None, 0))(plan, attacks), lost)

    def _verdict(self, plan: jax.Array, left: jax.Array, lost: jax.Array) -> Verdict:
        instance, post = self.instance, left.min()
        per_loss = jnp.abs(self.before(plan) - post) / jnp.maximum(instance.r, 1)
        softness = jnp.maximum(_SOFTNESS * per_loss, 1e-20)
        # (1 - x / 4)^4 stands for exp(-x), and takes a fraction of its time.
        nearness = jnp.maximum(1 - (left - post) / (4 * softness), 0) ** 4
        worth = self.objective(plan, post)
        energy = worth - instance.post_weight * softness * jnp.log(nearness.sum())
        return Verdict(worth, energy, nearness @ lost.astype(jnp.float32) / nearness.sum())

    def objective(self, plan: jax.Array, post: jax.Array) -> jax.Array:
        """Eq. 1, as float32."""
        return self.instance.pre_weight * self.before(plan) + self.instance.post_weight * post

    def greedy_attack(self, plan: jax.Array) -> jax.Array:
        """The paper's greedy interdiction: r times, remove the facility whose loss alone costs the most."""
        instance = self.instance
        exposed = (plan >= 0) & ~instance.hardened[plan]

        def strike(lost: jax.Array, step: jax.Array) -> tuple[jax.Array, jax.Array]:
            left = self.game._without_each(instance, plan, lost)
            above_all = 2 * jnp.abs(left).max() + 1  # infinity would turn integers into floats
            slot = jnp.argmin(jnp.where(exposed & ~lost, left, above_all))
            slot = jnp.where((step < instance.r) & (exposed & ~lost).any(), slot, -1)
            return lost | (jnp.arange(len(plan)) == slot), slot

        return jax.lax.scan(strike, plan < -1, jnp.arange(instance.max_r))[1]

"""The compact location agent, with layers for its last picks and for what a revision removes.

The new layers start at zero, so that training can go on from agents of the compact backbone.
"""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Game, Instance
from dadrl_jax.core.networks.backbone import REMOVED, State, View, closeness
from dadrl_jax.core.networks.compact.encoder import EPSILON, Context
from dadrl_jax.core.networks.compact.location import Carry, CompactLocation, dynamic_features, with_last_pick


class RevisingLocation(CompactLocation):
    def setup(self) -> None:
        super().setup()
        width, dtype, zeros = self.width, self.dtype, nn.initializers.zeros
        self.late_in = nn.Dense(width // 2, use_bias=False, dtype=dtype)
        self.late_bias = nn.Dense(width // 2, kernel_init=zeros, dtype=dtype)
        self.late_mode = nn.Dense(width, dtype=dtype)
        self.late_out = nn.Dense(width + 2, kernel_init=zeros, dtype=dtype)
        self.removal_in = nn.Dense(width, dtype=dtype)
        self.removal_hidden = nn.Dense(width // 2, dtype=dtype)
        self.removal_out = nn.Dense(1, kernel_init=zeros, use_bias=False, dtype=dtype)

    def begin(self, memory: Context, view: View) -> tuple[tuple[Context, jax.Array], Carry]:  # type: ignore[override]
        context, carry = super().begin(memory, view)
        return (context, self.late_bias(context.nodes)), carry

    def resume(self, context: tuple, carry: Carry, view: View, earlier: jax.Array) -> Carry:
        return super().resume(context[0], carry, view, earlier)

    def step(self, contexts: tuple, carry: Carry, view: View, state: State) -> tuple[jax.Array, Carry]:
        context = contexts[0]
        carry = with_last_pick(carry, view, context.structure, state)
        features, summary = dynamic_features(view, context.structure, state, carry)
        game = view.instance.game
        advice = game._features_at(view.instance, carry.plan, state.to_come == 0)
        if advice is None:
            advice = _marginal_values(game, view, carry.plan, state)
        return self._scores(contexts, state, features, summary, advice), carry

    @functools.partial(nn.remat, prevent_cse=False)  # storing each site's hidden layers takes longer
    def _scores(
        self, contexts: tuple, state: State, features: jax.Array, summary: jax.Array, advice: jax.Array
    ) -> jax.Array:
        context, late_bias = contexts
        logits = self.advised_logits(context, state, features, summary, advice)

        def corrected() -> jax.Array:
            overlaps = [state.removed @ context.structure.overlap**power for power in (1, 4)]
            vacated = jnp.column_stack([3 * state.removed, 2 * overlaps[0], 3 * overlaps[1]])
            stage = jax.nn.one_hot(state.to_come + REMOVED * state.removed.any(), 2 * REMOVED)
            mode = nn.relu(self.late_mode(jnp.concatenate([3 * stage, summary, context.setting])))
            sharpness, trust, shift, readout = jnp.split(self.late_out(mode), [1, 2, 2 + self.width // 2])
            hidden = nn.relu(
                self.late_in(jnp.column_stack([features, advice, vacated])) + late_bias + shift / 4
            )
            correction = trust * advice[:, 0] + hidden @ readout / 4
            return (logits * jnp.exp(sharpness / 4) + correction).astype(logits.dtype)

        if self.is_initializing():
            return corrected()
        return jax.lax.cond(state.to_come < REMOVED, corrected, lambda: logits)

    def removal(
        self, contexts: tuple, view: View, plan: jax.Array, blame: jax.Array, taken: jax.Array
    ) -> jax.Array:
        context = contexts[0]
        close = closeness(view, plan)
        own = jnp.column_stack([_stakes(context, view, plan, blame), 3 * blame])
        whole = jnp.concatenate([jax.nn.one_hot(taken.sum(), REMOVED), context.setting])
        so_far = taken @ own / jnp.maximum(taken.sum(), 1)
        features = [
            own,
            close @ own,
            4 * (close @ taken),
            4 * (close * taken).max(axis=1),
            jnp.tile(jnp.concatenate([whole, so_far]), (len(plan), 1)),
            context.nodes[plan] / 3,
        ]
        hidden = nn.relu(self.removal_hidden(nn.relu(self.removal_in(jnp.column_stack(features)))))
        return super().removal(context, view, plan, blame, taken) + 2 * self.removal_out(hidden)[:, 0]


def _stakes(context: Context, view: View, plan: jax.Array, blame: jax.Array) -> jax.Array:
    """[slots, 8]: what rests on each facility, and what the sites that overlap it could win."""
    cover, weights, _, overlap, unit = context.structure
    rows = cover[plan] * (plan >= 0)[:, None]
    counts, weights = rows.sum(axis=0), weights / jnp.sqrt(unit)
    at_risk = jnp.exp(jnp.log(blame + 0.01) @ rows) * (
        counts > 0
    )  # as if the slots were struck independently
    kinds = jnp.stack([counts == 1, counts == 2, counts > 2, at_risk, counts == 0]) * weights
    wanting = kinds[3:] @ cover.T
    nearby = jnp.max(overlap[plan] * wanting[:, None], axis=2)
    a_step_away = jnp.max(overlap[plan] ** 4 * wanting.sum(axis=0), axis=1)
    sizes = jnp.vstack([kinds[:4] @ rows.T, nearby, a_step_away]).T
    return jnp.column_stack([9 * sizes / (3 + sizes), view.instance.hardened[plan]])


def _marginal_values(game: Game, view: View, plan: jax.Array, state: State) -> jax.Array:
    """[sites, 2]: advice for a game that gives none, from what each site would add before any loss."""
    instance: Instance = view.instance
    sites = jnp.arange(len(view.available))
    plans = jnp.where(jnp.arange(len(plan)) == state.step, sites[:, None], plan)
    values = jax.vmap(game.value_before, (None, 0))(instance, plans).astype(jnp.float32)
    free = view.available & ~state.chosen & jnp.isfinite(values)
    best, worst = jnp.max(values, where=free, initial=-jnp.inf), jnp.min(values, where=free, initial=jnp.inf)
    standing = jnp.where(free, (values - worst) / (best - worst + EPSILON), 0)
    return 3 * jnp.column_stack([standing, standing**8])

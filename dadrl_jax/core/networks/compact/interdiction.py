"""The compact interdiction agent: it drafts an attack around each facility, and then chooses among them."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.networks.backbone import State, View
from dadrl_jax.core.networks.compact import messages

_ROUNDS = 6  # in which the drafts sharpen
_SHARPNESS = 5.0, 20.0  # of the first round and the last, before any learning
_SPARED = 0.02  # the least membership of a facility in a draft, so that its logarithm is finite
_BISECTIONS = 6  # enough for one step of Newton's method to finish
_PACE = 3.0  # multiplies the few scalar parameters, which would otherwise learn more slowly than a layer

_FEATURES = 6
# Added to the logit of a member's own first facility, which outweighs the drafts' votes. It is not learned,
# since the members would lower it until they all made the same attack.
_OWN_START = 30.0


class Context(NamedTuple):
    """Draft k holds facility k."""

    shared: messages.Context
    soft: jax.Array  # [drafts, facilities]: memberships from 0 to 1, which add up to r
    hard: jax.Array  # bool [drafts, facilities]: the r strongest
    behind: jax.Array  # [drafts]: the weight that each hard draft uncovers, less the most


class CompactInterdiction(messages.MessagePassing):
    def setup(self) -> None:
        super().setup()
        self.drafting = self.param("drafting", nn.initializers.zeros, (_ROUNDS, 4))
        self.heeding = self.param("heeding", nn.initializers.zeros, (4,))
        self.advice_in = nn.Dense(self.width // 2, use_bias=False, dtype=self.dtype)
        self.trust = self.param("trust", nn.initializers.zeros, ())

    def begin(self, memory: None, view: View) -> tuple[Any, None]:
        shared = super().begin(memory, view)[0]
        own = jnp.eye(len(view.available), dtype=bool)
        others, wanted = view.available & ~own, view.picks - 1

        def redraft(drafts: tuple, settings: tuple) -> tuple[tuple, None]:
            (soft, _), (first_sharpness, (sharpness, inertia, pairing, popularity)) = drafts, settings
            scores = _marginal_losses(shared, soft) * first_sharpness * jnp.exp(sharpness)
            scores += (1 + inertia) * soft + pairing * shared.pairing + popularity * soft.mean(axis=0)
            return (jnp.where(others, _about(wanted, scores, others), own), scores), None

        undecided = jnp.where(others, 0.4, own).astype(jnp.float32)
        rounds = jnp.linspace(*_SHARPNESS, _ROUNDS), _PACE * self.drafting
        soft, scores = jax.lax.scan(redraft, (undecided, undecided), rounds)[0]
        hard = own | (others & (ranks(jnp.where(others, scores, -jnp.inf)) < wanted))
        loss = (hard @ shared.cover >= shared.counts) @ shared.weights
        loss = jnp.where(view.available, loss, -1)
        return Context(shared, soft, hard, loss - loss.max()), None

    def step(self, context: Any, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        return self.logits(context, view, state, self.heeding), None

    def logits(self, context: Context, view: View, state: State, heeding: jax.Array) -> jax.Array:
        advice = view.instance.game.interdiction_features(view.instance, view.sites, state.chosen)
        shared = context.shared
        if advice is not None:
            shared = shared._replace(bias=shared.bias + self.advice_in(advice))
        logits = super().step(shared, None, view, state)[0]

        # The drafts that uncover the most, and that hold what was chosen so far, vote for their members.
        by_loss, by_fit, soft_vote, hard_vote = jnp.exp(_PACE * heeding)
        fit = jnp.log(context.soft + _SPARED) @ state.chosen
        say = jax.nn.softmax(15 * by_loss * context.behind + by_fit * fit)
        logits += 4 * say @ (soft_vote * context.soft + hard_vote * context.hard)
        return logits if advice is None else logits + 3 * jnp.exp(_PACE * self.trust) * advice[:, 0]


def _marginal_losses(shared: messages.Context, soft: jax.Array) -> jax.Array:
    """[drafts, facilities]: the expected loss that each facility adds, if memberships were chances."""
    chances = soft + _SPARED * (1 - soft)
    all_struck = jnp.exp(jnp.log(chances) @ shared.cover)
    return (all_struck * shared.weights) @ shared.cover.T / chances


def _about(wanted: jax.Array, scores: jax.Array, among: jax.Array) -> jax.Array:
    """Sigmoids of the `scores`, shifted so that those `among` each row add up to about `wanted`."""

    def shares(threshold: jax.Array) -> jax.Array:
        return among * jax.nn.sigmoid(scores - threshold)

    low, high = scores.min(axis=1, keepdims=True) - 2, scores.max(axis=1, keepdims=True) + 2

    def bisect(threshold: jax.Array, step: jax.Array) -> tuple[jax.Array, None]:
        return threshold + step * jnp.sign(shares(threshold).sum(axis=1, keepdims=True) - wanted), None

    steps = (high - low) / 4 / 2 ** jnp.arange(_BISECTIONS)[:, None, None]
    threshold = jax.lax.stop_gradient(jax.lax.scan(bisect, (low + high) / 2, steps)[0])
    rough = shares(threshold)
    slope = (rough * (1 - rough)).sum(axis=1, keepdims=True) + 0.1
    return shares(threshold + (rough.sum(axis=1, keepdims=True) - wanted) / slope)


def ranks(scores: jax.Array) -> jax.Array:
    """Within each row, from 0 for the largest. XLA compares all pairs sooner than it sorts short rows."""
    ours, theirs = scores[:, :, None], scores[:, None, :]
    earlier = jnp.tri(scores.shape[1], k=-1, dtype=bool)
    return ((theirs > ours) | ((theirs == ours) & earlier)).sum(axis=2)


class EnsembleInterdiction(CompactInterdiction):
    """The same agent as an ensemble, whose members are trained to attack in different ways.

    Member 0 is the agent itself. Any attack but its best draft holds a facility from outside that draft, so
    each other member begins with another of those, and learns the rest.
    """

    _variants = 10  # the paper's E

    def setup(self) -> None:
        super().setup()
        zeros, hidden = nn.initializers.zeros, self.width // 2
        self.member_in = self.param("member_in", zeros, (self._variants, _FEATURES, hidden))
        self.member_heeding = self.param("member_heeding", zeros, (self._variants, 4))
        self.member_manner = self.param("member_manner", zeros, (self._variants, 3))

    def step(self, context: Any, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        best = context.hard[context.behind.argmax()]
        outsiders = view.available & ~best
        rank = ranks(jnp.where(outsiders, context.behind, -jnp.inf)[None])[0]
        is_own = (
            outsiders & (rank == (view.variant - 1) % jnp.maximum(outsiders.sum(), 1)) & (view.variant > 0)
        )
        own_draft = is_own @ context.soft
        features = [jnp.ones_like(own_draft), best, own_draft, 3 * context.behind, context.soft.mean(axis=0)]
        features.append(best * (best @ state.chosen.astype(jnp.float32)) / jnp.maximum(view.picks, 1))
        bias = context.shared.bias + jnp.column_stack(features) @ self.member_in[view.variant]
        context = context._replace(shared=context.shared._replace(bias=bias))

        logits = self.logits(context, view, state, self.heeding + self.member_heeding[view.variant])
        sharpness, by_best, by_own = 3 * self.member_manner[view.variant]
        logits = logits * jnp.exp(sharpness) + 4 * (by_best * best + by_own * own_draft)
        return logits + _OWN_START * is_own * (state.step == 0), None

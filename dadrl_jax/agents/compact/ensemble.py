"""The compact interdiction agent as an ensemble, whose members are trained to attack in different ways.

Member 0 is the agent itself. Any attack but its best draft holds a facility from outside that draft, so each
other member begins with another of those, and learns the rest.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.agents.backbone import State, View
from dadrl_jax.agents.compact.interdiction import CompactInterdiction, ranks

_FEATURES = 6
# Added to the logit of a member's own first facility, which outweighs the drafts' votes. It is not learned,
# since the members would lower it until they all made the same attack.
_OWN_START = 30.0


class EnsembleInterdiction(CompactInterdiction):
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

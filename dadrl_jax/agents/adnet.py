"""ADNet (Miao and others): AM's encoder, with recurrent queries and dynamic logit keys."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.agents.am import AmInterdiction, AmLocation, Context
from dadrl_jax.agents.attention import masked_mean
from dadrl_jax.agents.backbone import State, View

Carry = tuple[jax.Array, jax.Array]  # the query's state [width], and each choice's state [choices, width]


class AdnetLocation(AmLocation):
    """The GRU of the dynamic features runs along decoding steps, so the order of rows does not matter."""

    def setup(self) -> None:
        super().setup()
        self.query_cell = nn.GRUCell(self.width, dtype=self.dtype)
        self.embed_dynamic = nn.Dense(self.width, dtype=self.dtype)
        self.dynamic_cell = nn.GRUCell(self.width, dtype=self.dtype)

    def begin(self, memory: jax.Array, view: View) -> tuple[Context, Carry]:
        context, _ = super().begin(memory, view)
        return context, (context.graph, jnp.zeros_like(context.nodes))

    def step(self, context: Context, carry: Carry, view: View, state: State) -> tuple[jax.Array, Carry]:
        query, _ = self.query_cell(carry[0], masked_mean(context.nodes, state.last))
        covers = self.covers(view, state)
        weights = view.weights / jnp.maximum(view.weights.sum(), 1) * view.instance.p
        counted = jnp.stack([weights * (covers == count) for count in (0, 1, 2)], axis=-1)
        features = jnp.column_stack([view.cover @ counted, state.chosen])
        dynamic, _ = self.dynamic_cell(carry[1], self.embed_dynamic(features))
        scaled = context._replace(logit_keys=context.logit_keys * (1 + dynamic))
        return self.point(self.to_query(query), scaled, view, state), (query, dynamic)

    def covers(self, view: View, state: State) -> jax.Array:
        """How many other facilities would cover each customer of the next choice."""
        return state.counts


class AdnetInterdiction(AdnetLocation, AmInterdiction):
    """The same decoder, over the open facilities."""

    def covers(self, view: View, state: State) -> jax.Array:
        return view.cover.sum(0) - state.counts - 1

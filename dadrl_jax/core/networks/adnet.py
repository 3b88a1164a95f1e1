"""ADNet (Miao and others): AM's encoder, with recurrent queries and dynamic logit keys."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.am import Keys, clipped_logits, glimpse, other_survivors, weight_by_covers
from dadrl_jax.core.networks.attention import masked_mean
from dadrl_jax.core.networks.backbone import Backbone, State, View
from dadrl_jax.core.networks.encoder import UNIFORM, Encoder, Projections, linear


class Context(NamedTuple):
    """What the decoder needs at every step."""

    keys: Keys
    nodes: jax.Array  # [choices, width]
    graph: jax.Array  # [width]


class Carry(NamedTuple):
    """The states of the two GRUs."""

    query: jax.Array  # [width]
    dynamic: jax.Array  # [choices, width]


class AdnetLocation(Backbone):
    """The GRU of the dynamic features runs along decoding steps, so the order of rows does not matter."""

    def setup(self) -> None:
        self.encoder = Encoder(self.width, self.layers, self.heads, self.dtype)
        self.to_keys = Projections(3, self.dtype)
        self.from_glimpse = linear(self.width, self.dtype)
        # Stands for the last choice while there is none.
        self.placeholder = self.param("placeholder", nn.initializers.normal(0.5), (self.width,))
        self.query_cell = self._cell()
        # Its input layer is the features' embedding: two linear layers in a row are one.
        self.dynamic_cell = self._cell()

    def encode(self, instance: Instance) -> Context:
        nodes = self.encoder(instance)
        keys = Keys(*self.to_keys(nodes))
        return Context(keys, nodes, masked_mean(nodes, instance.allowed))

    def begin(self, memory: Context, view: View) -> tuple[Context, Carry]:
        return memory, Carry(memory.graph, jnp.zeros_like(memory.nodes))

    def step(self, context: Context, carry: Carry, view: View, state: State) -> tuple[jax.Array, Any]:
        last = masked_mean(context.nodes, state.last)
        last = jnp.where(state.step == 0, self.placeholder.astype(self.dtype), last)
        query, _ = self.query_cell(carry.query, last)
        mixed = glimpse(query, context.keys, view.available & ~state.chosen, self.heads)

        features = weight_by_covers(view, self.other_covers(view, state))
        dynamic, _ = self.dynamic_cell(carry.dynamic, features)
        logits = clipped_logits(context.keys.logit * (1 + dynamic), self.from_glimpse(mixed))
        return logits, Carry(query, dynamic)

    def other_covers(self, view: View, state: State) -> jax.Array:
        """[customers]: how many facilities besides the next choice would cover each customer."""
        return state.counts

    def _cell(self) -> nn.GRUCell:
        return nn.GRUCell(self.width, dtype=self.dtype, kernel_init=UNIFORM, recurrent_kernel_init=UNIFORM)


class AdnetInterdiction(AdnetLocation):
    """The same network over the open facilities."""

    def begin(self, memory: Context, view: View) -> tuple[Context, Carry]:
        keys = Keys(*(part[view.sites] for part in memory.keys))
        return super().begin(Context(keys, memory.nodes[view.sites], memory.graph), view)

    def other_covers(self, view: View, state: State) -> jax.Array:
        return other_survivors(view, state)

"""The networks of format version 1. They are imported only to open its files: never change what they compute.

Its AM and ADNet are not the published networks. Their graph embedding is the same for every instance, and
their logits are divided by the width instead of its square root. Its compact location agent has 20 features,
and none from the game.
"""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, weight_of
from dadrl_jax.core.networks.attention import FeedForward, SelfAttention, masked_mean, split_heads
from dadrl_jax.core.networks.backbone import MASKED, Backbone, State, View
from dadrl_jax.core.networks.compact.encoder import EPSILON, CompactEncoder, Structure
from dadrl_jax.core.networks.compact.encoder import Context as CompactContext
from dadrl_jax.core.networks.compact.messages import MessagePassing

_LOGIT_CLIP = 10.0
Carry = tuple[jax.Array, jax.Array]  # ADNet's query state [width], and each choice's state [choices, width]


class Context(NamedTuple):
    """What the decoder needs at every step."""

    nodes: jax.Array  # [choices, width]
    graph: jax.Array  # [width]
    glimpse_keys: jax.Array  # [heads, choices, width / heads]
    glimpse_values: jax.Array  # [heads, choices, width / heads]
    logit_keys: jax.Array  # [choices, width]


class EncoderLayer(nn.Module):
    """Attention and a feed-forward layer, each with a skip connection and a normalisation."""

    heads: int
    dtype: Any

    @nn.compact
    def __call__(self, nodes: jax.Array, mask: jax.Array) -> jax.Array:
        width = nodes.shape[-1]
        nodes = self._normalise(nodes + SelfAttention(self.heads, self.dtype)(nodes, mask), mask)
        return self._normalise(nodes + FeedForward(4 * width, width, self.dtype)(nodes), mask)

    def _normalise(self, nodes: jax.Array, mask: jax.Array) -> jax.Array:
        # Over the nodes of one instance, not over the batch: a plan then depends on its instance alone,
        # and an update is the same on any number of devices.
        norm = nn.LayerNorm(reduction_axes=0, epsilon=1e-5, dtype=self.dtype, use_fast_variance=False)
        return norm(nodes, mask=(mask | ~mask.any())[:, None])


class AmLocation(Backbone):
    """An encoder of the sites, and a pointer whose query sees the graph and the choices so far."""

    def setup(self) -> None:
        self.embed = nn.Dense(self.width, dtype=self.dtype)
        self.encoder = [EncoderLayer(self.heads, self.dtype) for _ in range(self.layers)]
        self.to_keys = nn.Dense(3 * self.width, use_bias=False, dtype=self.dtype)
        self.to_query = nn.Dense(self.width, dtype=self.dtype)
        self.to_graph = nn.Dense(self.width, use_bias=False, dtype=self.dtype)
        self.from_glimpse = nn.Dense(self.width, use_bias=False, dtype=self.dtype)

    def encode(self, instance: Instance) -> jax.Array:
        # The reach, in fair shares of the demand, is how weights and separate customers get in.
        reach = weight_of(instance, instance.cover) / jnp.maximum(instance.weights.sum(), 1) * instance.p
        nodes = self.embed(jnp.column_stack([2 * instance.xy - 1, reach]))
        for layer in self.encoder:
            nodes = layer(nodes, instance.allowed)
        return nodes

    def begin(self, memory: jax.Array, view: View) -> tuple[Context, Any]:
        nodes = self.choices(memory, view)
        keys, values, logit_keys = jnp.split(self.to_keys(nodes), 3, axis=-1)
        graph = self.to_graph(masked_mean(memory, view.instance.allowed))
        glimpse = split_heads(keys, self.heads), split_heads(values, self.heads)
        return Context(nodes, graph, *glimpse, logit_keys), None

    def step(self, context: Context, carry: Any, view: View, state: State) -> tuple[jax.Array, Any]:
        history = [masked_mean(context.nodes, state.chosen), masked_mean(context.nodes, state.last)]
        return self.point(context.graph + self.to_query(jnp.concatenate(history)), context, view, state), None

    def choices(self, nodes: jax.Array, view: View) -> jax.Array:
        """The embeddings of what this agent chooses from."""
        return nodes

    def point(self, query: jax.Array, context: Context, view: View, state: State) -> jax.Array:
        """A glimpse at the remaining choices, then clipped logits."""
        query = query.reshape(self.heads, -1)
        scores = jnp.einsum("hd,hcd->hc", query / query.shape[-1] ** 0.5, context.glimpse_keys)
        weights = jax.nn.softmax(jnp.where(view.available & ~state.chosen, scores, MASKED))
        glimpse = self.from_glimpse(jnp.einsum("hc,hcd->hd", weights, context.glimpse_values).ravel())
        # The clip saturates at the start unless the logits are small.
        return _LOGIT_CLIP * jnp.tanh(context.logit_keys @ glimpse / self.width)


class AmInterdiction(AmLocation):
    """The same, with one more encoder layer among the open facilities, so that it sees the plan."""

    def setup(self) -> None:
        super().setup()
        self.plan_layer = EncoderLayer(self.heads, self.dtype)

    def choices(self, nodes: jax.Array, view: View) -> jax.Array:
        return self.plan_layer(nodes[view.sites], view.sites >= 0)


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


class CompactLocation(CompactEncoder):
    def step(self, context: CompactContext, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        return self.logits(context, state, *_dynamic_features(view, context.structure, state)), None


def _dynamic_features(view: View, structure: Structure, state: State) -> tuple[jax.Array, jax.Array]:
    """What opening each site would do [sites, 20], and the state of the whole plan [7]."""
    cover, weights, degree, overlap, unit = structure
    chosen = state.chosen.astype(jnp.float32)
    # A customer with a hardened cover counts as covered beyond any attack.
    counts = state.counts + 99 * ((chosen * view.instance.hardened) @ cover)
    weights = weights / jnp.sqrt(unit)
    none, once, twice = (weights * (counts == count) for count in (0, 1, 2))
    often = weights * ((counts > 2) & (counts <= view.instance.r)) * 3 / jnp.maximum(counts, 1)
    gain, single, double, multiple = (cover @ part for part in (none, once, twice, often))
    top = jnp.max(gain) + EPSILON

    # For each customer: the gain of the better sites that could cover it, and what its covers stand to lose.
    prospect = jnp.sqrt(jnp.sqrt((gain / top) ** 4 @ cover / degree))
    exposure = chosen * single
    alone = exposure @ cover / jnp.maximum(state.counts, 1)
    paired = (chosen * double) @ cover / jnp.maximum(state.counts, 1)
    # An attack takes a neighbourhood, so a facility is in as much danger as those that it overlaps.
    stake = chosen * (single + double / 2 + multiple / 3)
    danger = (chosen * (stake @ overlap)) @ cover / jnp.maximum(state.counts, 1)
    danger = (danger / (jnp.max(danger) + EPSILON)) ** 2
    second_hop = [
        none / (prospect * top + 0.1) / 2,
        none * prospect,
        (once + twice + often) * prospect,
        once * alone,
        once * alone**2,
        once * paired,
        twice * alone,
        twice * paired,
        once * danger,
        twice * danger,
        often * danger,
        weights * (counts == 3),
    ]
    sizes = [gain, single, double, multiple, *(cover @ part for part in second_hop)]
    shapes = [gain / top, chosen @ overlap**2, chosen @ overlap**4, state.last @ overlap]
    # Heavy weights give rare, huge sums; this keeps them in range and is nearly linear below 1.
    features = jnp.stack([12 * size / (3 + size) for size in sizes] + [3 * shape for shape in shapes], -1)

    left = jnp.maximum(view.picks - state.step, 1)
    totals = [part.sum() / weights.sum().clip(EPSILON) for part in (none, once, twice)]
    summary = jnp.stack(
        [state.step / view.picks, 1 / left, *totals, jnp.tanh(top / 2), jnp.tanh(exposure.max() / 2)]
    )
    return features, summary


BACKBONES: dict[str, tuple[type[Backbone], type[Backbone]]] = {
    "am-v1": (AmLocation, AmInterdiction),
    "adnet-v1": (AdnetLocation, AdnetInterdiction),
    "compact-v1": (CompactLocation, MessagePassing),
}

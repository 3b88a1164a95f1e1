"""The attention model (AM) of Kool, van Hoof and Welling (2019), for either role."""

import functools
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.attention import by_platform, masked_mean, row_times, split_heads
from dadrl_jax.core.networks.backbone import MASKED, Backbone, State, View
from dadrl_jax.core.networks.encoder import UNIFORM, Encoder, Projections, fair_shares, linear

_LOGIT_CLIP = 10.0  # C in their Eq. 7


class Keys(NamedTuple):
    """What a query meets in each choice. All are [choices, width]."""

    glimpse: jax.Array
    values: jax.Array
    logit: jax.Array


class Context(NamedTuple):
    """The query is linear in the embeddings, so each node's part in it is projected only once."""

    keys: Keys
    graph: jax.Array  # [width]: the graph embedding's part in every query
    as_chosen: jax.Array  # [choices, width]: a node's part as one of the choices so far
    as_last: jax.Array  # [choices, width]: its part as the latest choice


class AmLocation(Backbone):
    """An encoder of the sites, and a pointer whose query sees the graph and the choices so far."""

    def setup(self) -> None:
        self.encoder = Encoder(self.width, self.layers, self.heads, self.dtype)
        self.to_keys = Projections(3, self.dtype)
        self.to_graph = linear(self.width, self.dtype)
        self.to_history = Projections(2, self.dtype)
        self.from_glimpse = self.param("from_glimpse", UNIFORM, (self.width, self.width))
        # Stands for the choices so far while there are none.
        self.placeholder = self.param("placeholder", nn.initializers.normal(0.5), (self.width,))

    def encode(self, instance: Instance) -> Context:
        nodes = self.encoder(instance)
        glimpse, values, logit = self.to_keys(nodes)
        # The glimpse's output projection is folded into the logit keys: k . (g W) = (k W^T) . g.
        logit = logit @ self.from_glimpse.astype(self.dtype).T
        graph = self.to_graph(masked_mean(nodes, instance.allowed))
        as_chosen, as_last = self.to_history(nodes)
        return Context(Keys(glimpse, values, logit), graph, as_chosen, as_last)

    def step(self, context: Context, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        history = masked_mean(context.as_chosen, state.chosen) + masked_mean(context.as_last, state.last)
        query = context.graph + jnp.where(state.step == 0, self.placeholder.astype(self.dtype), history)
        keys = self.current_keys(context.keys, view, state)
        mixed = glimpse(query, keys, view.available & ~state.chosen, self.heads)
        return clipped_logits(keys.logit, mixed), None

    def current_keys(self, keys: Keys, view: View, state: State) -> Keys:
        """The keys at this step. The leader's never change."""
        return keys


class AmInterdiction(AmLocation):
    """The same network over the open facilities.

    It learns of the plan as AM learns of remaining demands in split delivery routing (their Appendix C.3):
    a projection of each choice's changing features is added to its keys and values.
    """

    def setup(self) -> None:
        super().setup()
        self.to_changes = linear(3 * self.width, self.dtype)

    def begin(self, memory: Context, view: View) -> tuple[Context, None]:
        keys = Keys(*(part[view.sites] for part in memory.keys))
        return Context(keys, memory.graph, memory.as_chosen[view.sites], memory.as_last[view.sites]), None

    def current_keys(self, keys: Keys, view: View, state: State) -> Keys:
        features = weight_by_covers(view, other_survivors(view, state))
        changes = jnp.split(self.to_changes(features), 3, axis=-1)
        return Keys(*(part + change for part, change in zip(keys, changes, strict=True)))


def glimpse(query: jax.Array, keys: Keys, remaining: jax.Array, heads: int) -> jax.Array:
    """Multi-head attention from the query [width] to the remaining choices (their Eqs. 5 and 6)."""
    query = query / (len(query) / heads) ** 0.5
    ways = (functools.partial(way, heads=heads) for way in (_head_by_head, _all_heads_at_once))
    return by_platform(*ways, query, keys, remaining)


def _head_by_head(query: jax.Array, keys: Keys, remaining: jax.Array, heads: int) -> jax.Array:
    scores = jnp.einsum("hd,hcd->hc", query.reshape(heads, -1), split_heads(keys.glimpse, heads))
    weights = jax.nn.softmax(jnp.where(remaining, scores, MASKED))
    return jnp.einsum("hc,hcd->hd", weights, split_heads(keys.values, heads)).ravel()


def _all_heads_at_once(query: jax.Array, keys: Keys, remaining: jax.Array, heads: int) -> jax.Array:
    """With a row for each head, that is zero outside it. A TPU's matrix unit takes only whole matrices."""
    in_head = np.arange(len(query)) // (len(query) // heads) == np.arange(heads)[:, None]
    weights = jax.nn.softmax(jnp.where(remaining, (query * in_head) @ keys.glimpse.T, MASKED))
    return jnp.sum(weights @ keys.values * in_head, axis=0)


def clipped_logits(keys: jax.Array, query: jax.Array) -> jax.Array:
    """One head of attention, clipped (their Eq. 7)."""
    return _LOGIT_CLIP * jnp.tanh(row_times(query, keys.T) / len(query) ** 0.5)


def weight_by_covers(view: View, others: jax.Array) -> jax.Array:
    """[choices, 3]: the demand in each choice's reach that has 0, 1 or 2 `others` [customers] to cover it."""
    weights = fair_shares(view.instance, view.weights)
    split = jnp.stack([weights * (others == count) for count in (0, 1, 2)], axis=-1)
    # Choices differ by about a quarter of a fair share, which this makes a difference of 1.
    return 4 * (view.cover @ split)


def other_survivors(view: View, state: State) -> jax.Array:
    """[customers]: how many covers each customer keeps, should the follower strike one more of them."""
    return view.cover.sum(0) - state.counts - 1

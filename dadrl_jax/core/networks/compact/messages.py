"""Layers on the open facilities and the weight that they share. Alone, they are version 1's follower."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.networks.attention import masked_mean
from dadrl_jax.core.networks.backbone import Backbone, State, View

_EPSILON = 1e-6


class Context(NamedTuple):
    """What the decoder needs at every step."""

    cover: jax.Array  # [facilities, customers]
    weights: jax.Array  # [customers]
    counts: jax.Array  # [customers]: covers before the attack
    bias: jax.Array  # [facilities, hidden]
    pairing: jax.Array  # [facilities, facilities]: learned worth of losing two together


class MessagePassing(Backbone):
    """Message passing over the facilities' overlaps, then a small MLP on each one's changing counts."""

    def setup(self) -> None:
        hidden, dtype = self.width // 2, self.dtype
        self.embed = nn.Dense(hidden, dtype=dtype)
        self.messages = [nn.Dense(hidden, dtype=dtype) for _ in range(self.layers + 1)]
        self.pooled = [nn.Dense(hidden, use_bias=False, dtype=dtype) for _ in range(self.layers + 1)]
        self.norm = nn.LayerNorm(dtype=dtype)
        self.to_bias = nn.Dense(hidden, dtype=dtype)
        self.to_keys = nn.Dense(hidden, dtype=dtype)
        self.counts_in = nn.Dense(hidden, use_bias=False, dtype=dtype)
        self.readout = nn.Dense(1, use_bias=False, dtype=dtype)

    def begin(self, memory: None, view: View) -> tuple[Context, None]:
        cover = view.cover.astype(jnp.float32)
        counts = cover.sum(0)
        # Customers with more covers than there are strikes cannot be lost. The rest are scaled so that
        # the largest share of any facility is 1.
        weights = jnp.where(counts <= view.picks, view.weights, 0)
        weights /= jnp.max(cover @ (weights / jnp.maximum(counts, 1))) + _EPSILON
        own = cover @ _by_count(weights, counts).T
        # A customer's weight is spread over the pairs among its covers.
        pairs = 2 * weights / jnp.maximum(counts * (counts - 1), 1) * (counts > 1)
        edges = (cover * pairs) @ cover.T * (1 - jnp.eye(len(cover)))
        setting = jnp.stack([3 * view.picks / view.instance.p, 2 / jnp.maximum(view.picks, 1)])
        best_pair = jnp.max(edges + own[:, 0], axis=1)
        features = [3 * own, 3 * best_pair, 3 * edges.max(1), jnp.tile(setting, (len(cover), 1))]
        nodes = self.embed(jnp.column_stack(features))
        for message, pooled in zip(self.messages, self.pooled, strict=True):
            peak = jnp.max(jnp.where(view.available[:, None], nodes, 0), axis=0)
            whole = pooled(jnp.concatenate([masked_mean(nodes, view.available), peak]))
            nodes += nn.relu(message(jnp.column_stack([nodes, edges.astype(self.dtype) @ nodes])) + whole / 2)
        nodes = self.norm(nodes)
        pairing = self.to_keys(nodes) @ nodes.T / nodes.shape[-1]
        return Context(cover, weights, counts, self.to_bias(nodes), pairing), None

    def step(self, context: Context, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        cover, left = context.cover, jnp.maximum(view.picks - state.step, 1)
        living = context.counts - state.counts
        weights = jnp.where(living <= left, context.weights, 0)
        split = _by_count(weights, living)
        own = split @ cover.T
        alive = view.available & ~state.chosen
        # What the partners of each facility are worth, through the customers that two or three still share.
        partners = (own[0] * alive) @ cover
        shared = (
            jnp.stack([split[1] * partners, split[2] * partners, split[4] * (state.counts > 0)]) @ cover.T
        )
        best = jnp.max(own * alive, axis=1, keepdims=True)
        progress = jnp.stack([1 / left, left / jnp.maximum(view.picks, 1)])[:, None] * jnp.ones(len(cover))
        features = jnp.concatenate([own, (own - best)[::4], shared, progress / 2])
        logits = self.readout(nn.relu(self.counts_in(4 * features.T) + context.bias))[:, 0]
        # The last strike's best choice is the largest own[0]; the sum starts the agent near greedy.
        return 2 * logits + state.chosen @ context.pairing + 4 * (own[0] / left + own[4]), None


def _by_count(weights: jax.Array, counts: jax.Array) -> jax.Array:
    """[5, customers]: the weights with 1, 2, 3 and more covers, and each cover's share of them all."""
    share = weights / jnp.maximum(counts, 1)
    return jnp.stack([*(weights * (counts == count) for count in (1, 2, 3)), 3 * share * (counts > 3), share])

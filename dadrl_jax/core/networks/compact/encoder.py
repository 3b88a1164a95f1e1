"""The compact location agent's layers. Version 1 shares them, so a change needs a new backbone name."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.attention import FeedForward, SelfAttention, masked_mean
from dadrl_jax.core.networks.backbone import Backbone, State, View, location_view

EPSILON = 1e-6


class Structure(NamedTuple):
    """The cover as floats. Weights sum to p, so 1 is a facility's fair share at any size."""

    cover: jax.Array  # [sites, customers]
    weights: jax.Array  # [customers]
    degree: jax.Array  # [customers]: how many sites cover each
    overlap: jax.Array  # [sites, sites]: shared weight over the geometric mean of the two reaches
    unit: jax.Array  # []: the typical reach, in which the features are measured


class Context(NamedTuple):
    """What the decoder needs at every step."""

    structure: Structure
    setting: jax.Array  # [6]
    nodes: jax.Array  # [sites, width]
    keys: jax.Array  # [sites, width]
    bias: jax.Array  # [sites, hidden]


class CompactEncoder(Backbone):
    """Attention among overlapping sites, a pointer, and a small MLP on each site's changing counts."""

    def setup(self) -> None:
        width, dtype = self.width, self.dtype
        self.embed = nn.Dense(width, dtype=dtype)
        self.norms = [nn.LayerNorm(dtype=dtype) for _ in range(2 * self.layers + 1)]
        self.attentions = [SelfAttention(self.heads, dtype) for _ in range(self.layers)]
        self.feed_forwards = [FeedForward(2 * width, width, dtype) for _ in range(self.layers)]
        self.to_keys = nn.Dense(width, dtype=dtype)
        self.to_bias = nn.Dense(width // 2, dtype=dtype)
        self.to_query = FeedForward(width, 2 * width, dtype)
        self.counts_in = nn.Dense(width // 2, use_bias=False, dtype=dtype)

    def encode(self, instance: Instance) -> Context:
        view = location_view(instance)
        structure = _structure(view)
        setting = _setting_features(instance, structure)
        overlap = structure.overlap
        neighbours = (overlap / (overlap.sum(1, keepdims=True) + EPSILON)).astype(self.dtype)
        static = _static_features(view, structure, neighbours)
        nodes = self.embed(jnp.column_stack([static, jnp.tile(setting, (len(static), 1))]))
        for layer in range(self.layers):
            nodes += self.attentions[layer](self.norms[2 * layer](nodes), view.available, overlap)
            normed = self.norms[2 * layer + 1](nodes)
            nodes += self.feed_forwards[layer](jnp.column_stack([normed, neighbours @ normed]))
        nodes = self.norms[-1](nodes)
        return Context(structure, setting, nodes, self.to_keys(nodes), self.to_bias(nodes) / 4)

    def logits(self, context: Context, state: State, features: jax.Array, summary: jax.Array) -> jax.Array:
        """From the `features` of each site, and a `summary` of the plan so far."""
        history = [masked_mean(context.nodes, state.chosen), masked_mean(context.nodes, state.last)]
        outputs = self.to_query(jnp.concatenate([*history, 2 * summary, 2 * context.setting]))
        query, shift, readout = jnp.split(outputs, [self.width, self.width * 3 // 2])
        hidden = nn.relu(self.counts_in(features) + context.bias + shift / 4)
        # The query sets the MLP's output layer too, so that the counts can mean more or less as a plan grows.
        signs = jnp.where(jnp.arange(len(readout)) % 2, 1, -1).astype(self.dtype)
        return context.keys @ query / self.width + hidden @ (signs + readout) / 2


def _structure(view: View) -> Structure:
    cover = view.cover.astype(jnp.float32)
    weights = view.weights / jnp.maximum(view.weights.sum(), 1) * view.picks
    reach = cover @ weights
    scale = jax.lax.rsqrt(reach + EPSILON)
    degree = jnp.maximum(cover.sum(0), 1)
    unit = jnp.maximum(weights @ (reach @ cover / degree) / view.picks, EPSILON)
    return Structure(cover, weights, degree, (cover * weights) @ cover.T * scale * scale[:, None], unit)


def _setting_features(instance: Instance, structure: Structure) -> jax.Array:
    """[6]: p, r, the weight of `post` and the density of cover, each scaled to about 1."""
    p, r = instance.p, instance.r
    balance = 2 * (instance.post_weight - instance.pre_weight) / (instance.post_weight + instance.pre_weight)
    return jnp.stack([jnp.log(p / 12), 3 * r / p, r >= 1, r >= 2, balance, jnp.log(structure.unit)])


def _static_features(view: View, structure: Structure, neighbours: jax.Array) -> jax.Array:
    """[sites, 8]: the reach, how it compares at growing distances, and how much of it is hard to cover."""
    cover, weights, degree, _, unit = structure
    reach = cover @ weights / unit
    near = neighbours @ reach
    far = neighbours @ (neighbours @ near)
    best = jnp.max(cover * reach[:, None], axis=0)
    rare = cover @ (weights / degree) * view.available.sum() / view.picks
    sizes = jnp.log(
        jnp.column_stack([reach, near, far, rare, cover @ (weights / (best + 0.05)) / unit]) + 0.1
    )
    return jnp.column_stack([2 * sizes, 6 * (sizes[:, 0] - sizes[:, 1]), view.forced, view.instance.hardened])

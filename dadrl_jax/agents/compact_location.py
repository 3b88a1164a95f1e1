"""The compact location agent. It reads only who covers whom, so units and coordinates cannot matter."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.agents.attention import FeedForward, SelfAttention, masked_mean
from dadrl_jax.agents.backbone import Backbone, State, View, location_view
from dadrl_jax.game.instance import Instance

_EPSILON = 1e-6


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


class CompactLocation(Backbone):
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
        neighbours = (overlap / (overlap.sum(1, keepdims=True) + _EPSILON)).astype(self.dtype)
        static = _static_features(view, structure, neighbours)
        nodes = self.embed(jnp.column_stack([static, jnp.tile(setting, (len(static), 1))]))
        for layer in range(self.layers):
            nodes += self.attentions[layer](self.norms[2 * layer](nodes), view.available, overlap)
            normed = self.norms[2 * layer + 1](nodes)
            nodes += self.feed_forwards[layer](jnp.column_stack([normed, neighbours @ normed]))
        nodes = self.norms[-1](nodes)
        return Context(structure, setting, nodes, self.to_keys(nodes), self.to_bias(nodes) / 4)

    def step(self, context: Context, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        features, summary = _dynamic_features(view, context.structure, state)
        history = [masked_mean(context.nodes, state.chosen), masked_mean(context.nodes, state.last)]
        outputs = self.to_query(jnp.concatenate([*history, 2 * summary, 2 * context.setting]))
        query, shift, readout = jnp.split(outputs, [self.width, self.width * 3 // 2])
        hidden = nn.relu(self.counts_in(features) + context.bias + shift / 4)
        # The query sets the MLP's output layer too, so that the counts can mean more or less as a plan grows.
        signs = jnp.where(jnp.arange(len(readout)) % 2, 1, -1).astype(self.dtype)
        return context.keys @ query / self.width + hidden @ (signs + readout) / 2, None


def _structure(view: View) -> Structure:
    cover = view.cover.astype(jnp.float32)
    weights = view.weights / jnp.maximum(view.weights.sum(), 1) * view.picks
    reach = cover @ weights
    scale = jax.lax.rsqrt(reach + _EPSILON)
    degree = jnp.maximum(cover.sum(0), 1)
    unit = jnp.maximum(weights @ (reach @ cover / degree) / view.picks, _EPSILON)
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
    top = jnp.max(gain) + _EPSILON

    # For each customer: the gain of the better sites that could cover it, and what its covers stand to lose.
    prospect = jnp.sqrt(jnp.sqrt((gain / top) ** 4 @ cover / degree))
    exposure = chosen * single
    alone = exposure @ cover / jnp.maximum(state.counts, 1)
    paired = (chosen * double) @ cover / jnp.maximum(state.counts, 1)
    # An attack takes a neighbourhood, so a facility is in as much danger as those that it overlaps.
    stake = chosen * (single + double / 2 + multiple / 3)
    danger = (chosen * (stake @ overlap)) @ cover / jnp.maximum(state.counts, 1)
    danger = (danger / (jnp.max(danger) + _EPSILON)) ** 2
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
    totals = [part.sum() / weights.sum().clip(_EPSILON) for part in (none, once, twice)]
    summary = jnp.stack(
        [state.step / view.picks, 1 / left, *totals, jnp.tanh(top / 2), jnp.tanh(exposure.max() / 2)]
    )
    return features, summary

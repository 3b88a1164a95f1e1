"""The encoder of Kool, van Hoof and Welling (2019, Section 3.1), which AM and ADNet share."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, weight_of
from dadrl_jax.core.networks.attention import FeedForward, SelfAttention

# Uniform within 1 / sqrt(inputs), as published. Flax's default has three times that variance: the clipped
# logits then saturate from the start, and training collapses.
UNIFORM = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
_FEED_FORWARD_FACTOR = 4  # 512 hidden units at the published width of 128


class Encoder(nn.Module):
    """Embeds each site, then applies layers of attention among the allowed sites."""

    width: int
    layers: int
    heads: int
    dtype: Any

    @nn.compact
    def __call__(self, instance: Instance) -> jax.Array:
        """The embeddings [sites, width]."""
        nodes = linear(self.width, self.dtype, bias=True)(_inputs(instance))
        for _ in range(self.layers):
            attention = SelfAttention(self.heads, self.dtype, UNIFORM)
            nodes = self._normalise(nodes + attention(nodes, instance.allowed))
            feed_forward = FeedForward(_FEED_FORWARD_FACTOR * self.width, self.width, self.dtype, UNIFORM)
            nodes = self._normalise(nodes + feed_forward(nodes))
        return nodes

    def _normalise(self, nodes: jax.Array) -> jax.Array:
        # Within each node, not over the batch: an update is then the same on any number of devices. Not over
        # an instance's nodes either, whose mean, the graph embedding, would then be a constant.
        return nn.LayerNorm(epsilon=1e-5, dtype=self.dtype)(nodes)


class Projections(nn.Module):
    """`count` linear maps with one kernel. A product for each saves the copy that splits a joint result."""

    count: int
    dtype: Any

    @nn.compact
    def __call__(self, nodes: jax.Array) -> list[jax.Array]:
        width = nodes.shape[-1]
        kernel = self.param("kernel", UNIFORM, (width, self.count * width)).astype(self.dtype)
        return [nodes @ part for part in jnp.split(kernel, self.count, axis=1)]


def linear(width: int, dtype: Any, bias: bool = False) -> nn.Dense:
    """A dense layer with the published initialisation."""
    return nn.Dense(width, use_bias=bias, dtype=dtype, kernel_init=UNIFORM)


def fair_shares(instance: Instance, weight: jax.Array) -> jax.Array:
    """`weight` in units of the demand divided by p, which is about 1 for a facility at any size."""
    return weight / jnp.maximum(instance.weights.sum(), 1) * instance.p


def _inputs(instance: Instance) -> jax.Array:
    """[sites, 3]: the position, and the reach, through which weights and separate customers get in."""
    reach = fair_shares(instance, weight_of(instance, instance.cover))
    # Centred, and spread about as widely as the first layer's outputs should be.
    return jnp.column_stack([4 * instance.xy - 2, 2 * reach - 2])

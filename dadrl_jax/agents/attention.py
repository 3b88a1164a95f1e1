"""Attention over a padded set of nodes."""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.agents.rollout import MASKED


def masked_mean(values: jax.Array, mask: jax.Array) -> jax.Array:
    """The mean [width] of the rows of `values` that `mask` selects; zeros if it selects none."""
    return (mask / jnp.maximum(mask.sum(), 1)).astype(values.dtype) @ values


def split_heads(values: jax.Array, heads: int) -> jax.Array:
    """[nodes, width] to [heads, nodes, width / heads]."""
    return values.reshape(len(values), heads, -1).swapaxes(0, 1)


class SelfAttention(nn.Module):
    """Multi-head attention among the nodes in `mask`. It sows its weights as `attention`."""

    heads: int
    dtype: Any
    kernel_init: nn.initializers.Initializer = nn.initializers.lecun_normal()

    @nn.compact
    def __call__(self, nodes: jax.Array, mask: jax.Array, affinity: jax.Array | None = None) -> jax.Array:
        """`affinity` [nodes, nodes] is added to the scores, times a learned factor for each head."""
        width = nodes.shape[-1]
        dense = functools.partial(nn.Dense, use_bias=False, dtype=self.dtype, kernel_init=self.kernel_init)
        projected = dense(3 * width)(nodes)
        query, key, value = (split_heads(part, self.heads) for part in jnp.split(projected, 3, axis=-1))
        scores = (query / query.shape[-1] ** 0.5 @ key.mT).astype(jnp.float32)
        if affinity is not None:
            # The heads start out from global to local.
            factors = self.param("locality", lambda _: jnp.linspace(0.0, 8.0, self.heads))
            scores += factors[:, None, None] * affinity
        weights = jax.nn.softmax(jnp.where(mask, scores, MASKED))
        self.sow("intermediates", "attention", weights)
        mixed = (weights.astype(self.dtype) @ value).swapaxes(0, 1).reshape(-1, width)
        return dense(width)(mixed)


class FeedForward(nn.Module):
    """Two dense layers, applied to each node."""

    hidden: int
    width: int
    dtype: Any
    kernel_init: nn.initializers.Initializer = nn.initializers.lecun_normal()

    @nn.compact
    def __call__(self, nodes: jax.Array) -> jax.Array:
        dense = functools.partial(nn.Dense, dtype=self.dtype, kernel_init=self.kernel_init)
        # Flax names layers in the order of their making, and stored weights have the output layer first.
        output, hidden = dense(self.width), dense(self.hidden)
        return output(nn.relu(hidden(nodes)))

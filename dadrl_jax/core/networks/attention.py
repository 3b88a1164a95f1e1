"""Attention over a padded set of nodes."""

import functools
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.networks.backbone import MASKED

_HIGHEST_SCORE = 75.0  # above the mean; float32 holds the sum of such exponentials for 100,000 nodes


def masked_mean(values: jax.Array, mask: jax.Array) -> jax.Array:
    """The mean [width] of the rows of `values` that `mask` selects; zeros if it selects none."""
    return row_times((mask / jnp.maximum(mask.sum(), 1)).astype(values.dtype), values)


def row_times(row: jax.Array, matrix: jax.Array) -> jax.Array:
    """`row @ matrix`."""
    return by_platform(jnp.matmul, _as_first_of_two_rows, row, matrix)


def _as_first_of_two_rows(row: jax.Array, matrix: jax.Array) -> jax.Array:
    """A TPU's compiler gives one row to the vector unit, which takes four times the matrix unit's cycles."""
    return (jnp.stack([row, jnp.zeros_like(row)]) @ matrix).sum(axis=0)


def split_heads(values: jax.Array, heads: int) -> jax.Array:
    """[nodes, width] to [heads, nodes, width / heads]."""
    return values.reshape(len(values), heads, -1).swapaxes(0, 1)


class _Projections(nn.Module):
    """Scaled queries, centred keys and values, each [heads, width / heads, nodes].

    With the nodes last, and from a product each, they need no copying before attention reads them.
    """

    heads: int
    dtype: Any
    kernel_init: nn.initializers.Initializer

    @nn.compact
    def __call__(self, nodes: jax.Array, mask: jax.Array) -> list[jax.Array]:
        count, width = nodes.shape
        to_query, to_key, to_value = jnp.split(
            self.param("kernel", self.kernel_init, (width, 3 * width)), 3, axis=1
        )
        centred = nodes - jax.lax.stop_gradient(masked_mean(nodes, mask))  # which a softmax does not notice

        def project(rows: jax.Array, kernel: jax.Array) -> jax.Array:
            return jnp.einsum("nw,wc->cn", rows, kernel.astype(self.dtype)).reshape(self.heads, -1, count)

        scale = (width / self.heads) ** -0.5
        return [project(nodes, scale * to_query), project(centred, to_key), project(nodes, to_value)]


class SelfAttention(nn.Module):
    """Multi-head attention among the nodes in `mask`. It sows its weights as `attention`."""

    heads: int
    dtype: Any
    kernel_init: nn.initializers.Initializer = nn.initializers.lecun_normal()

    @nn.compact
    def __call__(self, nodes: jax.Array, mask: jax.Array, affinity: jax.Array | None = None) -> jax.Array:
        """`affinity` [nodes, nodes] is added to the scores, times a learned factor for each head."""
        width = nodes.shape[-1]
        # Stored weights have the two layers under these names.
        query, key, value = _Projections(self.heads, self.dtype, self.kernel_init, name="Dense_0")(
            nodes, mask
        )
        output = nn.Dense(
            width, use_bias=False, dtype=self.dtype, kernel_init=self.kernel_init, name="Dense_1"
        )
        bias = jnp.where(mask, 0.0, MASKED)[:, None]
        if affinity is not None:
            # The heads start out from global to local.
            factors = self.param("locality", lambda _: jnp.linspace(0.0, 8.0, self.heads))
            bias += factors[:, None, None] * affinity.T
        odds = by_platform(_odds_below_the_best, _odds_about_the_mean, query, key, bias)
        # Dividing the mixed values, and not the odds, saves a pass over the largest array of the network.
        total = odds.sum(axis=1, keepdims=True)
        self.sow("intermediates", "attention", (odds / total).mT)
        mixed = value @ odds.astype(self.dtype) / total
        return output(mixed.reshape(width, -1).T)


def by_platform(usual: Callable[..., jax.Array], on_tpu: Callable[..., jax.Array], *arrays: Any) -> jax.Array:
    """One of two ways to the same result, chosen when the program is compiled."""
    return jax.lax.platform_dependent(*arrays, tpu=on_tpu, default=usual)


def _odds_below_the_best(query: jax.Array, key: jax.Array, bias: jax.Array) -> jax.Array:
    """[heads, attended, attending]: a softmax before its division."""
    scores = jnp.matmul(key.mT, query, preferred_element_type=jnp.float32) + bias
    return jnp.exp(scores - jax.lax.stop_gradient(scores.max(axis=1, keepdims=True)))


def _odds_about_the_mean(query: jax.Array, key: jax.Array, bias: jax.Array) -> jax.Array:
    """The same in one pass, which takes a TPU half cycles. The keys are centred, so the scores are too."""
    scores = jnp.matmul(key.mT, query, preferred_element_type=jnp.float32) + bias
    excess = jnp.maximum(scores - _HIGHEST_SCORE, 0)
    return jnp.exp(scores - jax.lax.stop_gradient(excess))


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

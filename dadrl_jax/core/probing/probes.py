"""Probes: a game's own values, which are all that these agents know of its rules."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, taken_by

TINY = 1e-30


def unfused(values: Callable[..., jax.Array], instance: Instance, *arguments: jax.Array) -> jax.Array:
    """A game's `values`, as float32, compiled apart from the code around them.

    On a CPU, XLA would work the arguments out afresh in the game's innermost loop, which then runs seven
    times slower. It fuses nothing into a branch, and it cannot tell that this one is always taken.
    """

    def plainly() -> jax.Array:
        return values(instance, *arguments).astype(jnp.float32)

    def in_a_branch() -> jax.Array:
        nothing = jnp.zeros(jax.eval_shape(plainly).shape, jnp.float32)
        return jax.lax.cond(_is_positive(instance.p), plainly, lambda: nothing)

    return jax.lax.platform_dependent(cpu=in_a_branch, default=plainly)


@jax.custom_batching.custom_vmap
def _is_positive(count: jax.Array) -> jax.Array:
    """One answer for a whole batch. Given one for each instance, `vmap` would do away with the branch."""
    return jnp.all(count > 0)


_is_positive.def_vmap(lambda size, batched, counts: (_is_positive(counts), False))


def before(instance: Instance, plan: jax.Array) -> jax.Array:
    """What the plan is worth before any loss."""
    return unfused(instance.game.value_before, instance, plan)


def without(instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
    """[rows]: what is left after each of some losses [rows, max_p]."""
    if not len(lost):
        return jnp.zeros(0)
    return unfused(jax.vmap(instance.game.value, (None, None, 0)), instance, plan, lost)


def after(instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
    """[rows]: what is left after each of some attacks [rows, max_r]."""
    return without(instance, plan, taken_by(instance, plan, attacks))


def for_each(function: Callable[..., Any], *rows: Any) -> Any:
    """`vmap`, but on a CPU one row after another: then a row's arrays stay in its cache."""
    if jax.default_backend() == "cpu":
        return jax.lax.map(lambda row: function(*row), rows)
    return jax.vmap(function)(*rows)


def soft_worst(left: jax.Array, softness: jax.Array) -> jax.Array:
    """The least of `left` [..., attacks], less a charge for the attacks that come within `softness` of it."""
    worst = left.min(axis=-1, keepdims=True)
    return worst[..., 0] - softness * jnp.log(jnp.exp((worst - left) / softness).sum(axis=-1))


def largest(numbers: jax.Array, count: int) -> jax.Array:
    """[..., count]: where the largest of `numbers` [..., any] are, the very largest first.

    On a CPU, `top_k` is quick only for a table, and sorts anything with more axes. So this keeps `vmap` out.
    """

    @jax.custom_batching.custom_vmap
    def of_rows(numbers: jax.Array) -> jax.Array:
        places = jax.lax.top_k(numbers.reshape(-1, numbers.shape[-1]), count)[1]
        return places.reshape(*numbers.shape[:-1], count)

    of_rows.def_vmap(lambda size, batched, numbers: (largest(numbers, count), True))
    if not count:
        return jnp.zeros((*numbers.shape[:-1], 0), int)
    return of_rows(jax.lax.stop_gradient(numbers))

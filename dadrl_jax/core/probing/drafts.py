"""Drafts of attacks, of which the sketch can price hundreds for the cost of a few probes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, count_strikes, strikes_on
from dadrl_jax.core.probing.probes import largest

DRAWS = 3  # random numbers for a draft
_RANDOM_STRIKES = 0.5  # of those that go into a known attack; the others are from drafts around a customer
_SCATTER = 97.3  # a random number times this has later digits in front, which serve as another


class Pool(NamedTuple):
    """Some of the worst attacks on a plan. A row that is no attack leaves infinity."""

    attacks: jax.Array  # int32 [pool, max_r]
    left: jax.Array  # [pool]


def no_pool(instance: Instance, size: int) -> Pool:
    return Pool(jnp.full((size, instance.max_r), -1), jnp.full(size, jnp.inf))


def count_attacks(instance: Instance) -> int:
    """On one plan, at most."""
    strikes = count_strikes(instance)
    return math.comb(strikes, min(instance.max_r, strikes))


def drafted(
    instance: Instance, plan: jax.Array, use: jax.Array, stakes: jax.Array, known: Pool, draws: jax.Array
) -> jax.Array:
    """int32 [drafts, max_r], for `draws` [DRAWS, drafts]. Some are no attacks, and some are the same.

    Half strike the facilities that are of most `use` [max_p, customers] to a customer, who is drawn by its
    `stakes`. The others are `known` attacks with one strike changed.
    """
    taken, available = strikes_on(instance, plan)
    picks, places = _picks(instance, available), jnp.arange(instance.max_r)
    (customer, _, _), (parent, place, strike) = jnp.array_split(draws, 2, axis=1)

    liking = use.T[_drawn(stakes, customer)] @ taken.T.astype(jnp.float32)
    # Where a customer has too few facilities, any others make up the number.
    filling = -((customer[:, None] * _SCATTER * (1 + jnp.arange(len(available))) ** 2) % 1)
    liking = jnp.where(available, jnp.where(liking > 0, liking, filling), -2)
    built = largest(liking, min(instance.max_r, len(available)))
    built = jnp.pad(built, ((0, 0), (0, instance.max_r - built.shape[1])))

    parents = jnp.where(
        jnp.isfinite(known.left)[:, None], known.attacks, jnp.resize(built, known.attacks.shape)
    )
    parents = parents[(parent**2 * len(parents)).astype(int)]  # the first, which are the worst, most often
    at_random = _drawn(available, strike / _RANDOM_STRIKES)
    nearby = built[jnp.arange(len(strike)), (strike * _SCATTER).astype(int) % jnp.maximum(picks, 1)]
    strikes = jnp.where(strike < _RANDOM_STRIKES, at_random, nearby)
    children = jnp.where(places == (place * picks).astype(int)[:, None], strikes[:, None], parents)
    return jnp.where(places < picks, jnp.vstack([built, children]), -1)


def is_attack(instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
    """bool [rows]: whether each is as many different strikes as the follower must make."""
    available = strikes_on(instance, plan)[1]
    repeats = jnp.tril(attacks[:, :, None] == attacks[:, None], -1).any(axis=2)
    counts = (attacks >= 0) & available[attacks] & ~repeats
    needed = jnp.arange(instance.max_r) < _picks(instance, available)
    return jnp.where(needed, counts, attacks < 0).all(axis=1)


def is_first(attacks: jax.Array, counts: jax.Array) -> jax.Array:
    """bool [rows]: whether each `counts`, and no earlier one that does has the same strikes."""
    mixed = attacks.astype(jnp.uint32) + 1
    for factor in (0x85EBCA6B, 0xC2B2AE35):  # those of MurmurHash3
        mixed *= jnp.uint32(factor)
        mixed ^= mixed >> 15
    names = mixed.sum(axis=1)
    return counts & ~jnp.tril((names[:, None] == names) & counts, -1).any(axis=1)


def _picks(instance: Instance, available: jax.Array) -> jax.Array:
    return jnp.minimum(instance.r, available.sum())


def _drawn(odds: jax.Array, draws: jax.Array) -> jax.Array:
    totals = jnp.cumsum(odds)
    return jnp.minimum(jnp.sum(totals <= draws[:, None] * totals[-1], axis=1), len(odds) - 1)

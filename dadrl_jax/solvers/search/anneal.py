"""Simulated annealing that keeps the cover left by every attack, so that each value is exact."""

import os
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata

from dadrl_jax.solvers.search.tables import BLOCK

CHAINS = "chains"
E = lambda k, d: float(os.environ.get(k, d))


class Chain(NamedTuple):
    plan: jax.Array  # int32 [slots]
    masks: jax.Array  # [customers]: a bit for each slot that covers the customer
    posts: jax.Array  # [CRITICAL, group]
    pre: jax.Array
    hardened: jax.Array
    energy: jax.Array
    best_plan: jax.Array
    best: jax.Array


def _blocks(tables, sites, active=True):
    return jax.lax.pmax(jnp.max(jnp.where(active, (tables.degree[sites] + BLOCK - 1) // BLOCK, 0)), CHAINS)


def _customers(tables, sites, block):
    return tables.blocks[
        jnp.where(block * BLOCK < tables.degree[sites], tables.first_block[sites] + block, 0)
    ]


def _shift(tables, masks, posts, pre, hardened, bit, site, sign):
    """Add or take the weight that `site`, in the slot `bit`, alone keeps covered after each attack."""
    lasting = hardened & ~bit | jnp.where(tables.hardened[site], bit, 0)

    def block(index, sums):
        posts, pre = sums
        customers = _customers(tables, site, index)
        others, weights = masks[customers] & ~bit, sign * tables.weights[customers]
        alive = tables.survivors[0] | lasting
        for i in range(BLOCK):
            posts += jnp.where((others[i] | bit) & alive == bit, weights[i], 0)
        return posts, pre + jnp.sum(jnp.where(others == 0, weights, 0), dtype=pre.dtype)

    return *jax.lax.fori_loop(0, _blocks(tables, site), block, (posts, pre)), lasting


def _toggle(tables, masks, bit, site):
    def block(index, masks):
        return masks.at[_customers(tables, site, index)].add(bit, mode="promise_in_bounds")

    return jax.lax.fori_loop(0, _blocks(tables, site, bit != 0), block, masks)


def _energy(tables, pre, worst, softness):
    """worst [..., CRITICAL]"""
    worst = worst.astype(jnp.float32)
    low = worst.min(-1)
    softness, sw = softness[0], softness[1]
    ties = jnp.maximum(1 - (worst - low[..., None]) / softness, 0).sum(-1)
    return pre + tables.post_weight * low, pre + tables.post_weight * (
        low - sw * softness * ties / worst.shape[-1]
    )


def start(tables, plan):
    dtype = tables.survivors.dtype
    zero = jnp.zeros((), tables.weights.dtype)

    def add(slot, s):
        masks, posts, pre, hardened = s
        bit = (1 << slot).astype(dtype)
        posts, pre, hardened = _shift(tables, masks, posts, pre, hardened, bit, plan[slot], 1)
        return _toggle(tables, masks, bit, plan[slot]), posts, pre, hardened

    s = (
        jnp.zeros(len(tables.weights), dtype),
        jnp.zeros(tables.survivors.shape[1:], zero.dtype),
        zero,
        jnp.zeros((), dtype),
    )
    return jax.lax.fori_loop(0, tables.p, add, s)


def step(tables, chain, draws, noise, temperature, softness):
    J = len(noise) - 1
    slot = tables.kept + draws[0, 0] % (tables.p - tables.kept)
    bit = (1 << slot).astype(chain.masks.dtype)
    old = chain.plan[slot]
    without, pre, _ = _shift(tables, chain.masks, chain.posts, chain.pre, chain.hardened, bit, old, -1)

    customer = tables.blocks.ravel()[
        tables.first_block[old] * BLOCK + draws[0, 1:] % jnp.maximum(tables.degree[old], 1)
    ]
    first, last = tables.first_coverer[customer], tables.first_coverer[customer + 1]
    near = tables.coverers[first + draws[1, 1:] % jnp.maximum(last - first, 1)]
    far = tables.far_sites[draws[1, 1:] % len(tables.far_sites)]
    sites = jnp.where((jnp.arange(J) < J * softness[3]) & (last > first), near, far)

    groups, size = without.shape
    mix = (jnp.arange(groups) % 4)[:, None]
    key = chain.posts.astype(jnp.int32) * (3 - mix) + without * mix
    column = jnp.min((key << 8) + jnp.arange(size), axis=1) & 255
    alive = tables.survivors[0][jnp.arange(groups), column] | chain.hardened & ~bit
    base = without[jnp.arange(groups), column]
    alive = alive[None] | jnp.where(tables.hardened[sites], bit, 0)[:, None]

    def block(index, sums):
        posts, pres = sums
        customers = _customers(tables, sites, index)
        others, weights = chain.masks[customers] & ~bit, tables.weights[customers]
        for i in range(BLOCK):
            posts += jnp.where((others[:, i, None] | bit) & alive == bit, weights[:, i, None], 0)
            pres += jnp.where(others[:, i] == 0, weights[:, i], 0)
        return posts, pres

    posts, pres = jax.lax.fori_loop(
        0, _blocks(tables, sites), block, (jnp.tile(base, (J, 1)), jnp.full(J, pre))
    )
    hope = _energy(tables, pres, posts, softness)[1] + temperature * noise[1:]
    hope = jnp.where((sites[:, None] == chain.plan).any(1), -jnp.inf, hope)
    pick = jnp.argmax(hope)
    new = sites[pick]
    need = chain.energy + temperature * (noise[0] + softness[2])

    posts, pre, hardened = _shift(tables, chain.masks, without, pre, chain.hardened, bit, new, 1)
    value, energy = _energy(tables, pre, posts.min(1), softness)
    accept = (energy + temperature * noise[1 + pick] >= need) & (hope[pick] > -jnp.inf)
    change = jnp.where(accept, bit, 0)
    masks = _toggle(tables, _toggle(tables, chain.masks, -change, old), change, new)
    plan = jnp.where(accept & (jnp.arange(len(chain.plan)) == slot), new, chain.plan)
    record = accept & (value > chain.best)
    keep = lambda a, b: jnp.where(accept, a, b)
    return Chain(
        plan,
        masks,
        keep(posts, chain.posts),
        keep(pre, chain.pre),
        keep(hardened, chain.hardened),
        keep(energy, chain.energy),
        jnp.where(record, plan, chain.best_plan),
        jnp.where(record, value, chain.best),
    ), jnp.stack([accept, hope[pick] >= need])


def anneal(tables, plans, key, temperatures, softness, J):
    a, b = jax.random.split(key)
    draws = (jax.random.bits(a, (len(plans), len(temperatures), 2, J + 1)) >> 1).astype(jnp.int32)
    noise = jax.random.gumbel(b, (len(plans), len(temperatures), J + 1))

    def one(tables, temperatures, softness, plan, draws, noise):
        masks, posts, pre, hardened = start(tables, plan)
        value, energy = _energy(tables, pre, posts.min(1), softness)
        chain, acc = jax.lax.scan(
            lambda c, x: step(tables, c, *x, softness),
            Chain(plan, masks, posts, pre, hardened, energy, plan, value),
            (draws, noise, temperatures),
        )
        return chain.plan, chain.best_plan, chain.best, acc.reshape(4, -1, 2).mean(1)

    f = jax.vmap(one, (None, None, None, 0, 0, 0), axis_name=CHAINS)
    return set_xla_metadata(
        jax.jit(f)(tables, temperatures, softness, plans, draws, noise),
        xla_cpu_small_call="true",
        inlineable="false",
    )

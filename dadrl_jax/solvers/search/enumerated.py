"""Annealing with the exact worst case. A chain keeps the cover that every attack would leave.

A swap changes those values only through the customers of its two sites, so a step's cost does not grow
with the problem. A few critical attacks screen the candidates, and the one drawn is then valued in full.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.game.instance import bucket
from dadrl_jax.solvers.search.moves import Dice, Outcome, choose, propose, roll
from dadrl_jax.solvers.search.tables import BLOCK, Tables
from dadrl_jax.xla import as_single_kernel

_GROUPS = 32  # of attacks, each of which gives one critical attack; as int16 they fill a 512-bit vector
_MAX_MASKS = 2**18
_MAX_WORDS = 8
_CHAINS = "chains"
# Plans tie often. Each group whose worst attack is within _NEAR_WORST shares of the worst of all costs
# energy, which leads the search to plans with fewer weak spots.
_NEAR_WORST = 0.25
_TIE_COST = 1.5


class Cover(NamedTuple):
    """A plan's cover. A set of slots is a mask of `words` integers."""

    masks: jax.Array  # [customers, words]: the slots that cover each customer
    hardened: jax.Array  # [words]: the slots that cannot be lost
    pre: jax.Array  # int []
    posts: jax.Array  # int [_GROUPS, attacks / _GROUPS]


def mask_count(p: int, r: int) -> float:
    """The words that hold every attack, or infinity if they are too many for this annealer."""
    words = math.ceil(p / 32)
    count = words * math.comb(p, r)
    return count if count <= _MAX_MASKS and words <= _MAX_WORDS else math.inf


@functools.lru_cache(maxsize=8)
def survivor_masks(p: int, r: int) -> jax.Array:
    """Who survives each attack, [words, _GROUPS, attacks / _GROUPS], shuffled and filled up with repeats."""
    attacks = np.array(list(itertools.combinations(range(p), r)), int)
    lost = np.zeros((len(attacks), 16 if p <= 16 else 32 * math.ceil(p / 32)), bool)
    np.put_along_axis(lost, attacks, True, axis=1)
    masks = np.packbits(~lost, axis=1, bitorder="little").view("<u2" if p <= 16 else "<u4")
    order = np.resize(np.random.default_rng(0).permutation(len(masks)), bucket(len(masks), 4 * _GROUPS))
    return jax.device_put(masks[order].T.reshape(masks.shape[1], _GROUPS, -1))


def anneal(
    tables: Tables,
    survivors: jax.Array,
    temperatures: jax.Array,
    steps: jax.Array,
    plans: jax.Array,
    keys: jax.Array,
) -> Outcome:
    """`steps` steps of each chain. Compile it with `SINGLE_KERNEL`."""
    dice = jax.vmap(roll, (None, 0, None))(tables, keys, temperatures)
    chains = jax.vmap(_chain, (None, None, None, 0, 0), axis_name=_CHAINS)
    return as_single_kernel(chains, tables, survivors, steps, plans, dice)


def _chain(tables: Tables, survivors: jax.Array, steps: jax.Array, plan: jax.Array, dice: Dice) -> Outcome:
    def fill(slot: jax.Array, cover: Cover) -> Cover:
        bit = _bit(slot, survivors)
        cover = _shift(tables, survivors, cover, bit, plan[slot], 1)
        return cover._replace(masks=_mark(tables, cover.masks, bit, plan[slot]))

    def step(index: jax.Array, state: tuple[Cover, Outcome]) -> tuple[Cover, Outcome]:
        return _step(tables, survivors, *state, jax.tree.map(lambda each: each[index], dice))

    no_slots = jnp.zeros(len(survivors), survivors.dtype)
    posts = jnp.zeros(survivors.shape[1:], tables.weights.dtype)
    empty = Cover(jnp.tile(no_slots, (len(tables.weights), 1)), no_slots, posts[0, 0], posts)
    cover = jax.lax.fori_loop(0, tables.p, fill, empty)
    value, energy = _value_and_energy(tables, cover.pre, cover.posts.min(1))
    return jax.lax.fori_loop(0, steps, step, (cover, Outcome(plan, energy, plan, value)))[1]


def _step(
    tables: Tables, survivors: jax.Array, cover: Cover, now: Outcome, dice: Dice
) -> tuple[Cover, Outcome]:
    slot, sites = propose(tables, now.plan, dice)
    bit, old = _bit(slot, survivors), now.plan[slot]
    without = _shift(tables, survivors, cover, bit, old, -1)
    new, needed = choose(now.plan, sites, _screen(tables, survivors, cover, without, bit, sites), dice)
    swapped = _shift(tables, survivors, without, bit, new, 1)
    value, energy = _value_and_energy(tables, swapped.pre, swapped.posts.min(1))

    accept = energy - now.energy >= needed
    change = jnp.where(accept, bit, 0)
    masks = _mark(tables, _mark(tables, cover.masks, -change, old), change, new)
    plan = jnp.where(accept & (jnp.arange(len(now.plan)) == slot), new, now.plan)
    record = accept & (value > now.best)
    return (
        Cover(masks, *(jnp.where(accept, *pair) for pair in zip(swapped[1:], cover[1:], strict=True))),
        Outcome(
            plan,
            jnp.where(accept, energy, now.energy),
            jnp.where(record, plan, now.best_plan),
            jnp.where(record, value, now.best),
        ),
    )


def _screen(
    tables: Tables, survivors: jax.Array, cover: Cover, without: Cover, bit: jax.Array, sites: jax.Array
) -> jax.Array:
    """Each candidate's energy, were the critical attacks the only ones."""
    group, size = jnp.arange(_GROUPS), cover.posts.shape[1]
    # A near candidate must face the worst attacks on the plan as it is, and a far one those on the plan with
    # a hole in it. The groups blend the two to different degrees.
    blend = group[:, None] % 4
    danger = cover.posts * (3 - blend) + without.posts * blend
    # With the position in the low bits, a plain minimum finds it; that vectorises and argmin does not.
    low_bits = size.bit_length()
    spare = jnp.maximum(low_bits + 3 - jax.lax.clz(cover.pre.astype(jnp.int32)), 0)
    critical = jnp.min((danger >> spare << low_bits) + jnp.arange(size), axis=1) % 2**low_bits
    hardened = without.hardened & ~bit | jnp.where(tables.hardened[sites, None], bit, 0)
    alive = survivors[:, None, group, critical] | hardened.T[:, :, None]

    def add_block(index: jax.Array, sums: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        pres, posts = sums
        customers = _customers(tables, sites, index)
        masks, weights = cover.masks[customers] | bit, tables.weights[customers]
        for i in range(BLOCK):
            pres += jnp.where((masks[:, i] == bit).all(-1), weights[:, i], 0)
            posts += jnp.where(_alone(masks[:, i].T[..., None], alive, bit), weights[:, i, None], 0)
        return pres, posts

    sums = jnp.full(len(sites), without.pre), jnp.tile(without.posts[group, critical], (len(sites), 1))
    return _value_and_energy(tables, *jax.lax.fori_loop(0, _block_count(tables, sites), add_block, sums))[1]


def _shift(
    tables: Tables, survivors: jax.Array, cover: Cover, bit: jax.Array, site: jax.Array, sign: int
) -> Cover:
    """Add or take the weight that `site`, in the slot `bit`, alone would cover. `masks` is left as it is."""
    hardened = cover.hardened & ~bit | jnp.where(tables.hardened[site], bit, 0)

    def add_block(index: jax.Array, sums: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        pre, posts = sums
        customers = _customers(tables, site, index)
        masks, weights = cover.masks[customers] | bit, sign * tables.weights[customers]
        alive = survivors | hardened[:, None, None]
        for i in range(BLOCK):
            posts += jnp.where(_alone(masks[i], alive, bit), weights[i], 0)
        return pre + jnp.sum(jnp.where((masks == bit).all(-1), weights, 0), dtype=pre.dtype), posts

    sums = jax.lax.fori_loop(0, _block_count(tables, site), add_block, (cover.pre, cover.posts))
    return Cover(cover.masks, hardened, *sums)


def _alone(mask: jax.Array, alive: jax.Array, bit: jax.Array) -> jax.Array:
    """Whether the slot `bit` is the one survivor in `mask`. Words are the first axis."""
    return functools.reduce(jnp.logical_and, (mask[w] & alive[w] == bit[w] for w in range(len(bit))))


def _mark(tables: Tables, masks: jax.Array, change: jax.Array, site: jax.Array) -> jax.Array:
    """Add `change` to the masks of the site's customers."""

    def mark_block(index: jax.Array, masks: jax.Array) -> jax.Array:
        return masks.at[_customers(tables, site, index)].add(change, mode="promise_in_bounds")

    return jax.lax.fori_loop(0, _block_count(tables, site, change.any()), mark_block, masks)


def _value_and_energy(tables: Tables, pre: jax.Array, worst: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The objective and what the annealer maximises, from each group's worst post [..., _GROUPS]."""
    worst = worst.astype(jnp.float32)
    post = worst.min(-1)
    ties = jnp.maximum(_NEAR_WORST * tables.share - (worst - post[..., None]), 0).mean(-1)
    return pre + tables.post_weight * post, pre + tables.post_weight * (post - _TIE_COST * ties)


def _bit(slot: jax.Array, survivors: jax.Array) -> jax.Array:
    return jnp.where(jnp.arange(len(survivors)) == slot // 32, 1 << slot % 32, 0).astype(survivors.dtype)


def _customers(tables: Tables, sites: jax.Array, index: jax.Array) -> jax.Array:
    """Block `index` of each site's customers, or the empty block once they run out."""
    return tables.blocks[
        jnp.where(index * BLOCK < tables.degree[sites], tables.first_block[sites] + index, 0)
    ]


def _block_count(tables: Tables, sites: jax.Array, needed: jax.Array | bool = True) -> jax.Array:
    # One count for all chains: with a count each, `vmap` would copy a loop's arrays in every pass.
    return jax.lax.pmax(needed * (tables.degree[sites].max() + BLOCK - 1) // BLOCK, _CHAINS)

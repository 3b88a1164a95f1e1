"""Annealing against a pool of attacks, where there are too many to try them all.

The pool screens the candidates, and a local search then hunts for a worse attack on the one drawn. Values
are therefore estimates from above; the caller scores the final plans exactly.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.solvers.search.moves import Dice, Outcome, choose, propose, roll
from dadrl_jax.solvers.search.tables import Tables

POOL = 48
HUNTERS = 12
_SURVEYS = 12  # hunts that fill the pool at the start of a round, and that check the plan at its end

# Sums of integer weights are exact in float32, but not at an accelerator's default precision.
_dot = functools.partial(jnp.matmul, precision="highest")


class Pool(NamedTuple):
    """Attacks that have been the worst of late."""

    lost: jax.Array  # bool [POOL, slots]
    used: jax.Array  # int32 [POOL]: the step at which each was last the worst


class Open(NamedTuple):
    """A plan as dense rows."""

    rows: jax.Array  # float32 [slots, customers]
    exposed: jax.Array  # bool [slots]: filled, and not hardened
    weights: jax.Array  # float32 [customers]

    def living(self, lost: jax.Array) -> jax.Array:
        """Covers [attacks, customers] that outlive each attack."""
        return _dot(~(lost & self.exposed), self.rows)

    def posts(self, lost: jax.Array) -> jax.Array:
        return _dot(self.living(lost) > 0, self.weights)


def anneal(
    tables: Tables,
    cover: jax.Array,
    temperatures: jax.Array,
    steps: jax.Array,
    plans: jax.Array,
    keys: jax.Array,
) -> Outcome:
    """`steps` steps of each chain. `cover` is the dense table, bool [sites, customers]."""
    return jax.vmap(functools.partial(_chain, tables, cover, temperatures, steps))(plans, keys)


def _chain(
    tables: Tables,
    cover: jax.Array,
    temperatures: jax.Array,
    steps: jax.Array,
    plan: jax.Array,
    key: jax.Array,
) -> Outcome:
    dice_key, hunt_key = jax.random.split(key)
    dice = roll(tables, dice_key, temperatures)

    def step(index: jax.Array, state: tuple[jax.Array, Pool]) -> tuple[jax.Array, Pool]:
        plan, pool = state
        moving = (index >= _SURVEYS) & (index < _SURVEYS + steps)
        step_dice = jax.tree.map(lambda each: each[(index - _SURVEYS) % len(each)], dice)
        return _step(tables, cover, plan, pool, step_dice, jax.random.fold_in(hunt_key, index), index, moving)

    empty = Pool(jnp.zeros((POOL, len(plan)), bool), jnp.full(POOL, -1, jnp.int32))
    plan, pool = jax.lax.fori_loop(0, steps + 2 * _SURVEYS, step, (plan, empty))
    value = _value(tables, _open(tables, cover, plan), pool.lost)
    return Outcome(plan, value, plan, value)


def _step(
    tables: Tables,
    cover: jax.Array,
    plan: jax.Array,
    pool: Pool,
    dice: Dice,
    key: jax.Array,
    index: jax.Array,
    moving: jax.Array,
) -> tuple[jax.Array, Pool]:
    """One swap, accepted or not. Unless `moving`, only the hunt, on the plan as it is."""
    slot, sites = propose(tables, plan, dice)
    now = _open(tables, cover, plan)
    without = now._replace(rows=now.rows.at[slot].set(0))
    # The first row is no attack at all, and gives pre.
    lost = jnp.concatenate([jnp.zeros_like(pool.lost[:1]), pool.lost])
    uncovered = jnp.where(without.living(lost) == 0, now.weights, 0)
    survives = ~lost[:, slot, None] | tables.hardened[sites]
    covered = _dot(uncovered, cover[sites].T) * survives - uncovered.sum(1, keepdims=True)
    new, needed = choose(plan, sites, covered[0] + tables.post_weight * covered[1:].min(0), dice)

    swapped_plan = jnp.where(moving, plan.at[slot].set(new), plan)
    swapped = _open(tables, cover, swapped_plan)
    posts = swapped.posts(pool.lost)
    found, post = _hunt(swapped, tables.r, pool.lost, posts, now.rows[slot], key)
    # A new worst attack takes the place of the one that has been idle longest; a survey adds all it finds.
    fresh = (post < posts.min()) | ~moving
    place = jnp.where(fresh, pool.used.argmin(), posts.argmin())
    pool = Pool(jnp.where(fresh, pool.lost.at[place].set(found), pool.lost), pool.used.at[place].set(index))
    accept = _value(tables, swapped, pool.lost) - _value(tables, now, pool.lost) >= needed
    return jnp.where(accept, swapped_plan, plan), pool


def _hunt(
    plan: Open, r: jax.Array, pool: jax.Array, posts: jax.Array, vacated: jax.Array, key: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The worst of `HUNTERS` attacks, each a part of a pooled one completed greedily, and its post."""
    hunter = jnp.arange(HUNTERS)
    dice = jax.random.uniform(key, (2, HUNTERS, len(plan.rows)))
    parents = pool[jnp.where(hunter % 2, posts.argmin(), jnp.argsort(posts)[hunter])]
    lost = parents & plan.exposed & (dice[0] < jnp.linspace(0, 0.9, HUNTERS)[:, None])
    # Some hunters begin next to the vacated site, where the plan has just become weaker.
    lure = (hunter % 3 != 2)[:, None] * dice[1] * (_dot(plan.rows, vacated) > 0) * 4
    # Others count a customer with several covers for less, and so go for quick gains.
    patient = (hunter % 4 < 2)[:, None]

    def strike(number: jax.Array, lost: jax.Array) -> jax.Array:
        left = r - lost.sum(1, keepdims=True)
        living = plan.living(lost)
        share = plan.weights / jnp.where(patient, living, living**2).clip(1)
        gains = _dot(jnp.where(living <= left, share, 0), plan.rows.T)
        gains *= 1 + 0.3 * dice[1] + (number == 0) * lure
        targets = plan.exposed & ~lost & (left > 0)
        target = jnp.argmax(jnp.where(targets, gains, -1), axis=1)
        return lost | targets & (jnp.arange(lost.shape[1]) == target[:, None])

    lost = jax.lax.fori_loop(0, r, strike, lost)
    left = plan.posts(lost)
    return lost[left.argmin()], left.min()


def _open(tables: Tables, cover: jax.Array, plan: jax.Array) -> Open:
    rows = (cover[plan] & (plan >= 0)[:, None]).astype(jnp.float32)
    weights = tables.weights[: cover.shape[1]].astype(jnp.float32)
    return Open(rows, (plan >= 0) & ~tables.hardened[plan], weights)


def _value(tables: Tables, plan: Open, lost: jax.Array) -> jax.Array:
    return _dot(plan.rows.any(0), plan.weights) + tables.post_weight * plan.posts(lost).min()

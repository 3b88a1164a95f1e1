"""Revising by probes. A revision is some swaps by the leader, and then the follower's examination."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, affordable
from dadrl_jax.core.probing.choices import Guide, Sizes, Table
from dadrl_jax.core.probing.drafts import Pool, count_attacks, no_pool
from dadrl_jax.core.probing.examining import Examination, examine, singles_of
from dadrl_jax.core.probing.probes import TINY, after, before, for_each, largest
from dadrl_jax.core.probing.sketch import sketch_of
from dadrl_jax.core.probing.state import Chain, Memory, Standing, energy, objective
from dadrl_jax.core.probing.swapping import Climate, Swap, count_draws, swap
from dadrl_jax.core.revising import History
from dadrl_jax.support.arithmetic import selection

POOL = 32  # attacks; with 12, half of all revisions are fooled where losses are steep
_PROBED_FOR_EACH = 3  # new attacks that the follower probes, for each member of an ensemble
_SWAPS_FOR_EACH_SLOT = (
    0.2  # in a revision, so that a slot is tried as often in a large plan as in a small one
)
_LEAST_SWAPS = 8  # in a revision; with 4, plans of ten sites end four times as far from the best
_LESSON = 4  # attacks that a chain learns from a plan that it turns back from
_FIRST_HEAT = 0.1  # of what a facility's loss costs; the temperature soon follows the rate instead
_ROUNDING = 1e-7  # of a value in float32
_FIRST_RATE, _LAST_RATE = 0.33, 0.12  # of swaps that make a plan worse, along the course of a search
_FREEZING = 0.93  # from this point of the course, no swap should
_STAGES = 8  # of a search; before each, the sketch is fitted again and the weakest chains are replaced
_HOT_STAGES = 3  # but no chain is replaced before these, while its objective says little
_REVISIONS = 160  # of each chain; more samples first add chains, up to `_CHAINS`, and then both
_CHAINS = 8


class Revision(NamedTuple):
    plan: jax.Array
    objective: jax.Array  # by the follower, and so never too low
    accepted: jax.Array
    swaps: Swap


class Course(NamedTuple):
    chains: int
    stages: int
    rounds: int  # in a stage; each has a revision of every chain

    @classmethod
    def of(cls, samples: int) -> "Course":
        """For at most `samples` revisions."""
        chains = max(samples // _REVISIONS, 1)
        chains = min(chains, max(math.isqrt(chains * _CHAINS), 1))
        stages = min(_STAGES, samples // chains)
        return cls(chains, stages, samples // chains // stages)


def sizes_for(instance: Instance, ensemble: int, post_is_pre: bool = False) -> Sizes:
    attacks = count_attacks(instance)
    return Sizes(
        swaps=max(int(_SWAPS_FOR_EACH_SLOT * instance.max_p), _LEAST_SWAPS),
        pool=0 if post_is_pre else min(POOL, attacks),
        fresh=min(_PROBED_FOR_EACH * ensemble, attacks),
    )


def search(guide: Guide, instance: Instance, key: jax.Array, course: Course, sizes: Sizes) -> History:
    """A whole search in one program. A plan's parent is -1 until its chain has accepted one."""
    count, stages, rounds = course
    start_key, stage_key = jax.random.split(key)

    def stage(state: tuple[Chain, jax.Array], number: jax.Array) -> tuple[tuple, History]:
        rows = survivors(instance, state[0], number / stages)
        chains, places = jax.tree.map(lambda field: field[rows], state)
        table = Table(instance, sketch_of(instance, chains.standing.plan), guide)
        done = number * rounds + jnp.arange(rounds)
        points = (done + 1) / (stages * rounds)
        chains, made = advance(table, sizes, jax.random.fold_in(stage_key, number), chains, points)
        new_places = jnp.where(made.accepted, done[:, None] * count + jnp.arange(count), -1)
        places = jax.lax.cummax(jnp.vstack([places, new_places]))
        return (chains, places[-1]), History(made.plan, made.objective, made.accepted, places[:-1])

    start = first_chains(instance, sizes, random_plans(instance, start_key, count)), jnp.full(count, -1)
    history = jax.lax.scan(stage, start, jnp.arange(stages))[1]
    return jax.tree.map(lambda field: jax.lax.collapse(field, 0, 2), history)


def survivors(instance: Instance, chains: Chain, point: jax.Array) -> jax.Array:
    """The chain that each goes on from, at this `point` of the course."""
    rows = selection(jax.vmap(objective, (None, 0))(instance, chains.standing))
    return jnp.where(point >= _HOT_STAGES / _STAGES, rows, jnp.arange(len(rows)))


def random_plans(instance: Instance, key: jax.Array, count: int) -> jax.Array:
    """int32 [count, max_p]: the kept sites, and then random ones that fit."""
    sites, slots = jnp.arange(len(instance.allowed)), jnp.arange(instance.max_p)

    def add(liking: jax.Array, plan: jax.Array, slot: jax.Array) -> tuple[jax.Array, None]:
        free = instance.allowed & (sites[:, None] != plan).all(axis=1) & (slot < instance.p)
        free &= instance.kept | affordable(instance, plan)
        return plan.at[slot].set(jnp.where(free.any(), jnp.argmax(jnp.where(free, liking, -1)), -1)), None

    def plan_by(liking: jax.Array) -> jax.Array:
        return jax.lax.scan(functools.partial(add, liking), jnp.full(instance.max_p, -1), slots)[0]

    return jax.vmap(plan_by)(jax.random.uniform(key, (count, len(sites))) + instance.kept)


def first_chains(instance: Instance, sizes: Sizes, plans: jax.Array) -> Chain:
    """They know no attack yet."""

    def start(plan: jax.Array) -> Chain:
        singles, pre = singles_of(instance, plan), before(instance, plan)
        coldest = _ROUNDING * jnp.abs(jnp.nan_to_num(pre, posinf=0, neginf=0)) / len(plan) + math.sqrt(TINY)
        at_stake, nothing = jnp.abs(singles).sum(), jnp.zeros(len(plan))
        at_stake = jnp.where(at_stake > 0, at_stake, coldest / _ROUNDING)
        memory = Memory(
            temperature=_FIRST_HEAT * at_stake / (plan >= 0).sum(),
            coldest=coldest,
            price=at_stake / 2,
            error=jnp.float32(0),
            surprise=jnp.zeros(len(instance.allowed)),
            singles=singles,
            idle=nothing,
            hope=nothing,
            stirred=nothing,
        )
        return Chain(Standing(plan, pre, no_pool(instance, sizes.pool)), memory)

    return jax.vmap(start)(plans)


def climate_at(instance: Instance, key: jax.Array, point: jax.Array) -> Climate:
    """The course runs from 0, where plans melt, to 1, where they are frozen."""
    rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** (point / _FREEZING) * (point <= _FREEZING)
    return Climate(rate, jax.random.gumbel(key, (2 * len(instance.allowed),)))


def advance(
    table: Table, sizes: Sizes, key: jax.Array, chains: Chain, points: jax.Array
) -> tuple[Chain, Revision]:
    """A round at each of these `points` of the course. The revisions are [rounds, chains, ...]."""
    turns = jax.random.split(key, len(points)), points
    return jax.lax.scan(lambda chains, turn: one_round(table, sizes, turn[0], chains, turn[1]), chains, turns)


def one_round(
    table: Table, sizes: Sizes, key: jax.Array, chains: Chain, point: jax.Array
) -> tuple[Chain, Revision]:
    keys = jax.random.split(key, 1 + len(chains.standing.plan))
    climate = climate_at(table.instance, keys[0], point)
    return for_each(functools.partial(revise, table, sizes, climate), keys[1:], chains)


def revise(
    table: Table, sizes: Sizes, climate: Climate, key: jax.Array, chain: Chain
) -> tuple[Chain, Revision]:
    instance = table.instance
    draw_key, examine_key = jax.random.split(key)
    draws = jax.random.uniform(draw_key, (sizes.swaps + 1, count_draws(instance, sizes)), minval=TINY)
    walk, swaps = jax.lax.scan(functools.partial(swap, table, sizes, climate), chain, draws[1:])
    plan, memory = walk.standing.plan, walk.memory
    if not sizes.pool:
        return walk, Revision(plan, objective(instance, walk.standing), jnp.array(True), swaps)

    found = examine(table, sizes.fresh, examine_key, plan, walk.standing.pool)
    examined = walk.standing._replace(pool=found.pool)
    # Some flattery is in every pool, so a chain goes on unless its plan is both flattered and no better.
    expected = jnp.minimum(energy(instance, memory, walk.standing), energy(instance, memory, chain.standing))
    accepted = ~(expected - energy(instance, memory, examined) > -memory.temperature * jnp.log(draws[0, 0]))
    onward = Chain(examined, memory._replace(singles=found.singles))
    back = Chain(_with_lesson(instance, chain.standing, found), memory._replace(singles=chain.memory.singles))
    revision = Revision(plan, objective(instance, examined), accepted, swaps)
    return jax.tree.map(functools.partial(jnp.where, accepted), onward, back), revision


def _with_lesson(instance: Instance, standing: Standing, found: Examination) -> Standing:
    """The mildest attacks of its pool give way to the worst new ones that were `found` on another plan."""
    size = len(found.is_new)
    taught = largest(found.is_new - jnp.arange(size) / size, min(_LESSON, size // 2))
    attacks, mildest = found.pool.attacks[taught], largest(standing.pool.left, len(taught))

    def merged(own: jax.Array, new: jax.Array) -> jax.Array:
        return own.at[mildest].set(jax.vmap(jnp.where)(found.is_new[taught], new, own[mildest]))

    lesson = Pool(attacks, after(instance, standing.plan, attacks))
    return standing._replace(pool=jax.tree.map(merged, standing.pool, lesson))

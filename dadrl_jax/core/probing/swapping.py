"""The leader's step: it chooses a facility to remove, probes a few sites in its place, and judges them.

A logit is a gain in temperatures, so a site is drawn as an annealer would draw it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance
from dadrl_jax.core.probing.choices import Choice, Sizes, Table, feature, gumbel, scores, squashed
from dadrl_jax.core.probing.drafts import DRAWS
from dadrl_jax.core.probing.examining import blame
from dadrl_jax.core.probing.gap import Gap
from dadrl_jax.core.probing.probes import TINY, largest
from dadrl_jax.core.probing.state import Chain, Memory, costs, softness

_TRUST = 0.5  # in the odds of a removal, as a power; in full, facilities that rarely move are never tried
_NEARNESS = 20.0  # a nearby site is listed with odds of its closeness to this power
_PACE = 0.04  # about the most by which one swap changes the logarithm of the temperature, or of the price
_MOST_COOLING = 3.0  # times that pace
_LEAST_LIKENESS = 0.4  # about that of sites which cover customers at random


class Climate(NamedTuple):
    rate: jax.Array  # the share of swaps that should make a plan worse; the temperature follows it
    noise: jax.Array  # [2 * sites] of Gumbel's; a swap takes a slice, which is quicker than new draws


class Swap(NamedTuple):
    """What was asked in one swap, from which the networks learn."""

    chain: Chain  # before it, with the attacks that it drafted
    removal: Choice  # among the slots
    slot: jax.Array
    shortlist: Choice  # among all sites
    listed: jax.Array  # int32 [any] of them
    proposal: Choice  # among those
    probed: jax.Array  # int32 [any] of those
    judgement: Choice  # among those
    verdicts: jax.Array  # their logits, beside 0 for no change


def count_draws(instance: Instance, sizes: Sizes) -> int:
    return sum(_draws(instance, sizes))


def _draws(instance: Instance, sizes: Sizes) -> tuple[int, ...]:
    """For the slot, the drafts, the slice of noise, the listed sites, and an empty slot or no change."""
    return instance.max_p, DRAWS * sizes.drafts, 1, sizes.chosen + sizes.nearby, 2


def swap(table: Table, sizes: Sizes, climate: Climate, chain: Chain, draws: jax.Array) -> tuple[Chain, Swap]:
    instance, guide = table.instance, table.guide
    for_slot, for_drafts, offset, for_listed, for_others = jax.lax.split(draws, _draws(instance, sizes))
    setting = _setting(table, climate, chain)

    removal = _removal(table, chain, setting)
    slot = jnp.argmax(_TRUST * scores(guide, "removal", removal) + gumbel(for_slot))
    gap = Gap(table, min(sizes.focus, sizes.pool), chain, slot, for_drafts.reshape(DRAWS, -1))

    shortlist = gap.shortlist(setting | {"was_empty": jnp.float32(gap.old < 0)})
    listed = _listed(scores(guide, "shortlist", shortlist), gap, sizes, climate.noise, offset[0])

    proposal, prices = gap.proposal(listed, shortlist)
    noise = gumbel(for_listed[: len(listed)])
    best = largest(scores(guide, "proposal", proposal) + noise, min(sizes.probed, len(listed)))
    probed, prices, noise = listed[best], prices[best], noise[best]
    if instance.budget is not None:  # the slot may stay empty
        probed, prices = jnp.append(probed, -1), jnp.append(prices, jnp.nan)
        noise = jnp.append(noise, gumbel(for_others[0]))

    judgement, gains, outcomes = gap.judgement(probed, prices, shortlist)
    verdicts = jnp.where(removal.allowed[slot], scores(guide, "judgement", judgement), -jnp.inf)
    # The proposal's noise is used again, so that with true prices this is a draw from the whole list.
    pick = jnp.argmax(jnp.append(verdicts + noise, gumbel(for_others[1])))
    standing = jax.tree.map(lambda rows: rows[pick], outcomes)

    gains = jnp.where(judgement.allowed, gains, -jnp.inf)
    memory = _with_probes(chain.memory, gap, probed, gains, prices, standing.plan)
    # A swap for a similar site is a small step. Where there is none, fewer setbacks melt a plan.
    wanted = climate.rate * jnp.maximum(table.sketch.likeness, _LEAST_LIKENESS) ** 2
    memory = _regulated(instance, memory, wanted, verdicts, standing.plan)
    asked = removal, slot, shortlist, listed, proposal, probed, judgement, verdicts
    return Chain(standing, memory), Swap(Chain(gap.standing, chain.memory), *asked)


def _setting(table: Table, climate: Climate, chain: Chain) -> dict[str, jax.Array]:
    """Features of the game and of the moment, which every question has."""
    instance = table.instance
    return {
        "misfit": jnp.sqrt(table.sketch.misfit),
        "error": chain.memory.error,
        "rate": 4 * climate.rate,
        "harm": 3 * instance.r / jnp.maximum(instance.r, (chain.standing.plan >= 0).sum()),
    }


def _removal(table: Table, chain: Chain, setting: dict[str, jax.Array]) -> Choice:
    instance, plan, memory = table.instance, chain.standing.plan, chain.memory
    is_open, profiles = plan >= 0, table.sketch.profiles[plan]
    allowed = is_open & ~instance.kept[plan]
    if instance.budget is not None:  # one empty slot stands for all
        is_empty = ~is_open & (jnp.arange(len(plan)) < instance.p)
        allowed |= is_empty & (jnp.cumsum(is_empty) == 1)
    blamed = blame(instance, plan, chain.standing.pool, softness(instance, memory))

    def of_neighbours(amounts: jax.Array) -> jax.Array:
        """Summed over the other slots, each by its closeness."""
        return profiles @ (amounts @ profiles) - amounts * jnp.sum(profiles**2, axis=1)

    features = {
        "single": feature(memory.singles / memory.temperature),
        "blame": jnp.sqrt(blamed),
        "blame_nearby": of_neighbours(blamed * is_open),
        "crowding": squashed(of_neighbours(1.0 * is_open)),
        "idle": squashed(memory.idle / is_open.sum()),
        "hope": feature(memory.hope / memory.temperature),
        "stirred": squashed(memory.stirred),
        "cost": squashed(costs(instance, plan) * is_open.sum()),
    }
    features = {name: values * is_open for name, values in features.items()} | {"is_empty": 1.0 - is_open}
    return Choice(jnp.zeros(len(plan)), features | setting, allowed)


def _listed(logits: jax.Array, gap: Gap, sizes: Sizes, noise: jax.Array, offset: jax.Array) -> jax.Array:
    """Some sites by their logits, and some near the old one: no blend of cases is exact enough for those."""
    sites = len(logits)
    noise = jax.lax.dynamic_slice(noise, [(offset * sites).astype(int)], [sites])
    chosen = largest(logits + noise, min(sizes.chosen, sites))
    is_left = gap.free & (jnp.arange(sites)[:, None] != chosen).all(axis=1)
    nearness = jnp.where(is_left, _NEARNESS * jnp.log(gap.closeness + TINY) + noise[::-1], -jnp.inf)
    return jnp.append(chosen, largest(nearness, min(sizes.nearby, sites)))


def _with_probes(
    memory: Memory, gap: Gap, probed: jax.Array, gains: jax.Array, prices: jax.Array, plan: jax.Array
) -> Memory:
    """After a swap that led to `plan`. The `gains` and `prices` of the `probed` sites are in temperatures."""
    is_slot, new, profiles = jnp.arange(len(plan)) == gap.slot, plan[gap.slot], gap.sketch.profiles
    errors = jnp.nan_to_num(gains - prices, posinf=0, neginf=0)
    surprises = errors * memory.temperature + memory.surprise[gap.old] * (gap.old >= 0)
    sites = jnp.where(probed >= 0, probed, len(memory.surprise))
    stir = profiles[plan] @ (profiles[gap.old] * (gap.old >= 0) + profiles[new] * (new >= 0)) / 2
    return memory._replace(
        error=memory.error + _PACE * (feature(jnp.abs(errors)).mean() - memory.error),
        surprise=memory.surprise.at[sites].set((surprises + memory.surprise[probed]) / 2, mode="drop"),
        idle=jnp.where(is_slot, 0, memory.idle + 1),
        hope=jnp.where(is_slot, jnp.where(new == gap.old, gains.max() * memory.temperature, 0), memory.hope),
        stirred=jnp.where(is_slot, 0, memory.stirred + (new != gap.old) * stir),
    )


def _regulated(
    instance: Instance, memory: Memory, wanted: jax.Array, verdicts: jax.Array, plan: jax.Array
) -> Memory:
    """The temperature follows the `wanted` rate of setbacks, and the price falls while money is left over."""
    is_setback = (verdicts < 0) & (verdicts > -jnp.inf)
    rate = jax.nn.softmax(jnp.append(verdicts, 0))[:-1] @ is_setback
    warming = jnp.maximum(1 - rate / (wanted + TINY), -_MOST_COOLING) * is_setback.any()
    warming = jnp.where(wanted > 0, warming, -1)
    spent = costs(instance, plan).sum()
    typical_cost = spent / (plan >= 0).sum()
    has_room = (1 - spent > typical_cost / 2) | (wanted == 0)
    return memory._replace(
        temperature=jnp.maximum(memory.temperature * jnp.exp(_PACE * warming), memory.coldest),
        price=memory.price * jnp.exp(_PACE * jnp.where(has_room, -1, 0.25)),
    )

"""What the two annealers share: the moves that a step considers, and the rule that accepts one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.solvers.search.tables import BLOCK, Tables

ROUND = 256  # the most steps in one call
CANDIDATES = 16  # sites that compete for a slot in one step
_NEAR = 12  # of them, those that share a customer with the site that leaves
# The present site is handicapped by this many temperatures: moving on helps more than balance does.
_RESTLESSNESS = 0.7


class Dice(NamedTuple):
    """The randomness of one step. Entry 0 is for the slot and its present site."""

    draws: jax.Array  # int32 [2, 1 + CANDIDATES], not negative
    noise: jax.Array  # float32 [1 + CANDIDATES]: Gumbel noise times the temperature


class Outcome(NamedTuple):
    """A chain at the end of a round. Values are in the integer weights of the tables."""

    plan: jax.Array  # int32 [slots]
    energy: jax.Array  # float32 []: how promising `plan` is
    best_plan: jax.Array  # int32 [slots]
    best: jax.Array  # float32 []: the objective of `best_plan`


def roll(tables: Tables, key: jax.Array, temperatures: jax.Array) -> Dice:
    """The dice of a round, with an axis of `ROUND` steps in front."""
    draw_key, noise_key = jax.random.split(key)
    draws = (jax.random.bits(draw_key, (ROUND, 2, 1 + CANDIDATES), jnp.uint32) >> 1).astype(jnp.int32)
    noise = jax.random.gumbel(noise_key, (ROUND, 1 + CANDIDATES), jnp.float32).at[:, 0].add(-_RESTLESSNESS)
    return Dice(draws, noise * (temperatures * tables.share * (1 + tables.post_weight) / 2)[:, None])


def propose(tables: Tables, plan: jax.Array, dice: Dice) -> tuple[jax.Array, jax.Array]:
    """A slot to refill, and candidates for it [CANDIDATES]."""
    slot = tables.kept + dice.draws[0, 0] % (tables.p - tables.kept)
    site, (first_draws, second_draws) = plan[slot], dice.draws[:, 1:]
    # A random customer of the site, then a random site of that customer: the more two overlap, the likelier.
    place = first_draws % jnp.maximum(tables.degree[site], 1)
    customer = tables.blocks[tables.first_block[site] + place // BLOCK, place % BLOCK]
    first, count = (
        tables.first_coverer[customer],
        tables.first_coverer[customer + 1] - tables.first_coverer[customer],
    )
    near = tables.coverers[first + second_draws % jnp.maximum(count, 1)]
    far = tables.far_sites[second_draws % len(tables.far_sites)]
    return slot, jnp.where((jnp.arange(CANDIDATES) < _NEAR) & (count > 0), near, far)


def choose(plan: jax.Array, sites: jax.Array, hopes: jax.Array, dice: Dice) -> tuple[jax.Array, jax.Array]:
    """Draw a candidate with odds exp(hope / temperature). Also the gain that it needs to be accepted."""
    free = (sites[:, None] != plan).all(1)
    pick = jnp.argmax(jnp.where(free, hopes + dice.noise[1:], -jnp.inf))
    return sites[pick], jnp.where(free[pick], dice.noise[0] - dice.noise[1 + pick], jnp.inf)

"""One revision of a plan: remove some facilities, and let the location agent put as many back."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from dadrl_jax.agents.backbone import State, View, closeness
from dadrl_jax.agents.rollout import Agent, Trajectory
from dadrl_jax.model.game import struck_slots

REMOVED = 4  # facilities; fewer cannot reshape a region, and more seldom give as good a plan


class Revision(NamedTuple):
    plan: jax.Array  # int32 [max_p]
    removal: Trajectory  # of slots
    rebuild: Trajectory  # of sites


def revise(
    leader: Agent, view: View, key: jax.Array, plan: jax.Array, blame: jax.Array, temperature: ArrayLike = 1.0
) -> Revision:
    """The network takes one step for each facility that it puts back, and none for those that stay.

    The first facility removed may not come back, so that no revision is spent on the same plan. In half of
    the revisions neither may the second, since a trained agent would otherwise seldom move more than one.
    """
    draws = jax.random.uniform(key, (3, min(REMOVED, view.max_picks)))
    removal_draws, rebuild_draws, is_bold = draws[0], draws[1], draws[2, 0] < 0.5
    removal = leader.remove(removal_draws, view, plan, blame)
    slots, sites = jnp.arange(len(plan)), jnp.arange(len(view.available))
    emptied = struck_slots(plan, removal.choices)
    stays = (plan >= 0) & ~emptied

    # The plan is laid out as if its nearest facility to the gap had been the last pick.
    last = jnp.argmax(jnp.where(stays, closeness(view, plan) @ emptied, -1))
    is_earlier = stays & (slots != last)
    earlier = _packed(plan, is_earlier)
    state = State(
        chosen=_sites_of(plan, stays, sites),
        counts=(view.cover[plan] & stays[:, None]).sum(axis=0, dtype=jnp.float32),
        last=_sites_of(plan, stays & (slots == last), sites).astype(jnp.float32),
        step=stays.sum(dtype=jnp.int32),
        to_come=emptied.sum(dtype=jnp.int32) - 1,
        removed=_sites_of(plan, emptied, sites),
    )
    spare_sites = view.available.sum() - view.picks
    moves = jnp.arange(len(removal_draws)) < jnp.minimum(1 + is_bold, spare_sites)
    barred = _sites_of(plan, struck_slots(plan, jnp.where(moves, removal.choices, -1)), sites)
    narrower = dataclasses.replace(view, available=view.available & ~barred)
    rebuild = leader.complete(rebuild_draws, narrower, state, earlier, temperature)

    picks = _packed(rebuild.choices, rebuild.choices >= 0)
    return Revision(jnp.where(emptied, picks[jnp.cumsum(emptied) - 1], plan), removal, rebuild)


def _sites_of(plan: jax.Array, chosen: jax.Array, sites: jax.Array) -> jax.Array:
    """bool [sites]: those in the `chosen` slots."""
    return ((plan[:, None] == sites) & chosen[:, None]).any(axis=0)


def _packed(items: jax.Array, chosen: jax.Array) -> jax.Array:
    """The `chosen` of `items` in their order, and then -1."""
    place = jnp.where(chosen, jnp.cumsum(chosen) - 1, -1)
    return jnp.max(jnp.where(place[:, None] == jnp.arange(len(items)), items[:, None], -1), axis=0)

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
    rebuild: Trajectory  # of sites: the picks, and then those that are made again


def revise(
    leader: Agent, view: View, key: jax.Array, plan: jax.Array, blame: jax.Array, temperature: ArrayLike = 1.0
) -> Revision:
    """The network takes steps only for the facilities that it puts back, and none for those that stay.

    Only its last pick sees the whole of the new plan. So it then makes each earlier pick again, with all the
    others in place, which halves the gap that a search by revisions ends with.
    """
    count = min(REMOVED, view.max_picks)
    removal_draws, first_draws, second_draws = jax.random.uniform(key, (3, count))
    is_bold, second_draws = second_draws[0] < 0.5, second_draws[1:]  # the last pick is not made again
    removal = leader.remove(removal_draws, view, plan, blame, temperature)
    slots, emptied = jnp.arange(len(plan)), struck_slots(plan, removal.choices)
    removed = _sites_of(view, plan, emptied)
    narrower = _without_the_first(view, plan, removal.choices, is_bold)

    def pick_again(plan: jax.Array, turn: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, Trajectory]:
        slot, draw = turn
        return _refill(leader, narrower, plan, slots == slot, removed, draw[None], temperature)

    draft, first = _refill(leader, narrower, plan, emptied, removed, first_draws, temperature)
    earlier_slots = _packed(slots, emptied)[: count - 1]
    revised, second = jax.lax.scan(pick_again, draft, (earlier_slots, second_draws))
    rebuild = jax.tree.map(lambda one, more: jnp.concatenate([one, more[:, 0]]), first, second)
    return Revision(revised, removal, rebuild)


def _without_the_first(view: View, plan: jax.Array, removals: jax.Array, is_bold: jax.Array) -> View:
    """The first facility removed may not come back, so that no revision is spent on the same plan.

    In a bold revision neither may the second, since a trained agent would seldom move more than one.
    """
    spare_sites = view.available.sum() - view.picks
    must_move = jnp.arange(len(removals)) < jnp.minimum(1 + is_bold, spare_sites)
    barred = _sites_of(view, plan, struck_slots(plan, jnp.where(must_move, removals, -1)))
    return dataclasses.replace(view, available=view.available & ~barred)


def _refill(
    leader: Agent,
    view: View,
    plan: jax.Array,
    emptied: jax.Array,
    removed: jax.Array,
    draws: jax.Array,
    temperature: ArrayLike,
) -> tuple[jax.Array, Trajectory]:
    """`plan` with new picks in its `emptied` slots, and the steps that made them."""
    slots, stays = jnp.arange(len(plan)), (plan >= 0) & ~emptied
    # The plan is laid out as if its nearest facility to the gap had been the last pick.
    last = jnp.argmax(jnp.where(stays, closeness(view, plan) @ emptied, -1))
    state = State(
        chosen=_sites_of(view, plan, stays),
        counts=(view.cover[plan] & stays[:, None]).sum(axis=0, dtype=jnp.float32),
        last=_sites_of(view, plan, stays & (slots == last)).astype(jnp.float32),
        step=stays.sum(dtype=jnp.int32),
        to_come=emptied.sum(dtype=jnp.int32) - 1,
        removed=removed,
    )
    steps = leader.complete(draws, view, state, _packed(plan, stays & (slots != last)), temperature)
    picks = _packed(steps.choices, steps.choices >= 0)
    return jnp.where(emptied, picks[jnp.cumsum(emptied) - 1], plan), steps


def _sites_of(view: View, plan: jax.Array, chosen: jax.Array) -> jax.Array:
    """bool [sites]: those in the `chosen` slots."""
    sites = jnp.arange(len(view.available))
    return ((plan[:, None] == sites) & chosen[:, None]).any(axis=0)


def _packed(items: jax.Array, chosen: jax.Array) -> jax.Array:
    """The `chosen` of `items` in their order, and then -1."""
    place = jnp.where(chosen, jnp.cumsum(chosen) - 1, -1)
    return jnp.max(jnp.where(place[:, None] == jnp.arange(len(items)), items[:, None], -1), axis=0)

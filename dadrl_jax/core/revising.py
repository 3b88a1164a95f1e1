"""Revising: remove some facilities of a plan, have the location agent put as many back, and repeat."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh
from jax.typing import ArrayLike

from dadrl_jax.core.algorithm2 import Ranking
from dadrl_jax.core.attacks import struck_slots
from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.backbone import REMOVED, State, View, closeness, location_view
from dadrl_jax.core.rankings import temperatures
from dadrl_jax.core.rewards import Verdict
from dadrl_jax.core.rollout import Agent, Networks, Params, Players, Trajectory
from dadrl_jax.support.arithmetic import selection
from dadrl_jax.support.devices import Tree, split_batch

_SOFTNESS = 0.1  # of what one loss costs; attacks within about this of the worst count against a plan too
_CHAINS = 0.9  # times the square root of the plans: 32 for 1,280, as good as 16 and a little quicker
_FIRST_PLANS = 4  # that are sampled afresh for each chain, which starts from the best of them
# A worse plan is accepted as an annealer would, at first at this share of a typical setback, and then colder.
_TOLERANCE = 1.0
_SELECTIONS = 6  # in a run; at each, the weakest quarter of the chains go on from the strongest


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


class Standing(NamedTuple):
    """A plan, as a search by revisions sees it."""

    plan: jax.Array  # int32 [max_p]
    objective: jax.Array
    energy: jax.Array  # the same with a soft minimum for `post`, so that easing a near-worst attack counts
    blame: jax.Array  # [max_p]: each slot's share of the worst attacks


def standing(instance: Instance, plan: jax.Array, verdict: Verdict) -> Standing:
    post = verdict.left.min()
    per_loss = jnp.abs(instance.game.value_before(instance, plan) - post) / jnp.maximum(instance.r, 1)
    softness = jnp.maximum(_SOFTNESS * per_loss, 1e-20)
    # (1 - x / 4)^4 stands for exp(-x), and takes a fraction of its time.
    nearness = jnp.maximum(1 - (verdict.left - post) / (4 * softness), 0) ** 4
    energy = verdict.objective - instance.post_weight * softness * jnp.log(nearness.sum())
    blame = nearness @ verdict.lost.astype(jnp.float32) / nearness.sum()
    return Standing(plan, verdict.objective, energy, blame)


class History(NamedTuple):
    """Every plan that was valued, by round. The first rounds are fresh samples."""

    plans: jax.Array  # int32 [rounds, chains, max_p]
    objectives: jax.Array  # [rounds, chains]
    accepted: jax.Array  # bool [rounds, chains]: the plan became its chain's own
    parents: jax.Array  # int32 [rounds, chains]: the revised plan, as round * chains + chain; -1 for a sample


def shape_of(samples: int) -> tuple[int, int, int]:
    """The chains, and their rounds of fresh samples and of revisions, for at most `samples` plans."""
    chains = max(round(_CHAINS * math.sqrt(samples)), 1)
    rounds = samples // chains
    fresh = max(min(_FIRST_PLANS, rounds // 8), 1)
    return chains, fresh, rounds - fresh


@functools.partial(jax.jit, static_argnames=("networks", "samples", "ensemble", "mesh"))
def revised_plans(
    networks: Networks,
    params: dict[str, Params],
    instance: Instance,
    key: jax.Array,
    rank: Ranking,
    *,
    samples: int,
    ensemble: int,
    mesh: Mesh | None = None,
) -> History:
    """At most `samples` plans with their values: `lax.scan` over rounds, and `vmap` over chains."""
    players, view = Players.seat(networks, params, instance), location_view(instance)
    count, fresh, rounds = shape_of(samples)
    heat = temperatures(networks, instance)
    start_key, value_key, round_key = jax.random.split(key, 3)
    if mesh is not None and count % mesh.size:  # the chains are spread only over devices that divide them
        mesh = None

    def valued(key: jax.Array, plan: jax.Array) -> Standing:
        return standing(instance, plan, rank(players, key, plan, ensemble))

    def first(draws: jax.Array, key: jax.Array) -> Standing:
        return valued(key, players.location.follow(draws, view, heat).choices)

    def propose(key: jax.Array, chain: Standing) -> Standing:
        revision_key, value_key = jax.random.split(key)
        # As hot as a first pick, since cooler revisions repeat themselves.
        revision = revise(players.location, view, revision_key, chain.plan, chain.blame, heat[0])
        return valued(value_key, revision.plan)

    def one_round(state: tuple, number: jax.Array) -> tuple[tuple, History]:
        chains, places, setbacks = state  # `places` say where in the history each chain's plan is
        proposal_key, accept_key = jax.random.split(jax.random.fold_in(round_key, number))
        proposed = jax.vmap(propose)(*split_batch((jax.random.split(proposal_key, count), chains), mesh))
        gains = proposed.energy - chains.energy
        setbacks += jnp.array([jnp.maximum(-gains, 0).sum(), (gains < 0).sum()])
        temperature = _TOLERANCE * (1 - number / rounds) * setbacks[0] / jnp.maximum(setbacks[1], 1)
        accepted = gains >= temperature * jnp.log(jax.random.uniform(accept_key, (count,), minval=1e-9))
        record = History(proposed.plan, proposed.objective, accepted, places)

        new_places = (fresh + number) * count + jnp.arange(count)
        both = jax.tree.map(
            lambda old, new: jnp.concatenate([old, new]), (chains, places), (proposed, new_places)
        )
        chains, places = _rows(both, jnp.arange(count) + count * accepted)
        selects = (number + 1) % max(rounds // (_SELECTIONS + 1), 1) == 0
        chains, places = _rows(
            (chains, places), jnp.where(selects, selection(chains.energy), jnp.arange(count))
        )
        return (chains, places, setbacks), record

    draws = jax.random.uniform(start_key, (fresh * count, instance.max_p))
    sampled = jax.vmap(first)(draws, jax.random.split(value_key, fresh * count))
    starts = jax.lax.top_k(sampled.energy, count)[1]
    early = History(
        sampled.plan, sampled.objective, jnp.zeros(fresh * count, bool), jnp.full(fresh * count, -1)
    )
    later = jax.lax.scan(one_round, (_rows(sampled, starts), starts, jnp.zeros(2)), jnp.arange(rounds))[1]
    return jax.tree.map(
        lambda first, rest: jnp.concatenate([first.reshape(fresh, *rest.shape[1:]), rest]), early, later
    )


def _rows(chains: Tree, rows: jax.Array) -> Tree:
    return jax.tree.map(lambda field: field[rows], chains)

"""`policy-revise` as one compiled program: `lax.scan` over rounds of revisions, and `vmap` over chains."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.agents.backbone import location_view
from dadrl_jax.agents.revision import revise
from dadrl_jax.agents.rollout import Params
from dadrl_jax.agents.sampling import Options, Seats
from dadrl_jax.games.referee import Referee, Verdict
from dadrl_jax.model.instance import Instance
from dadrl_jax.support.selection import selection
from dadrl_jax.support.sharding import split_batch

_CHAINS = 0.9  # times the square root of the plans: 32 for 1,280, as good as 16 and a little quicker
_FIRST_PLANS = 4  # that are sampled afresh for each chain, which starts from the best of them
# A worse plan is accepted as an annealer would, at first at this share of a typical setback, and then colder.
_TOLERANCE = 1.0
_SELECTIONS = 6  # in a run; at each, the weakest quarter of the chains go on from the strongest


class Chains(NamedTuple):
    plans: jax.Array  # int32 [chains, max_p]
    verdicts: Verdict


class History(NamedTuple):
    """Every plan that was valued, by round. The first rounds are fresh samples."""

    plans: jax.Array  # int32 [rounds, chains, max_p]
    objectives: jax.Array  # [rounds, chains]
    accepted: jax.Array  # bool [rounds, chains]: the plan became its chain's own


def shape_of(samples: int) -> tuple[int, int, int]:
    """The chains, and their rounds of fresh samples and of revisions, for at most `samples` plans."""
    chains = max(round(_CHAINS * math.sqrt(samples)), 1)
    rounds = samples // chains
    fresh = max(min(_FIRST_PLANS, rounds // 8), 1)
    return chains, fresh, rounds - fresh


@functools.partial(jax.jit, static_argnames=("options", "samples"))
def revised_plans(
    params: dict[str, Params],
    instance: Instance,
    key: jax.Array,
    attacks: jax.Array | None,
    referee: Referee | None = None,
    *,
    options: Options,
    samples: int,
) -> History:
    """At most `samples` plans with their values. `attacks` and `referee` are as for Algorithm 2."""
    seats = Seats.seat(options, params, instance, attacks, referee)
    view, (count, fresh, rounds) = location_view(instance), shape_of(samples)
    start_key, value_key, round_key = jax.random.split(key, 3)

    def first(draws: jax.Array, key: jax.Array) -> Chains:
        plan = seats.leader.follow(draws, view, seats.temperatures).choices
        return Chains(plan, seats.verdict(key, plan))

    draws = jax.random.uniform(start_key, (fresh * count, instance.max_p))
    sampled = jax.vmap(first)(draws, jax.random.split(value_key, fresh * count))
    starts = _rows(sampled, jax.lax.top_k(sampled.verdicts.energy, count)[1])

    def propose(key: jax.Array, chain: Chains) -> Chains:
        revision_key, value_key = jax.random.split(key)
        heat = seats.temperatures[0]  # as for a first pick, since cooler revisions repeat themselves
        plan = revise(seats.leader, view, revision_key, chain.plans, chain.verdicts.blame, heat).plan
        return Chains(plan, seats.verdict(value_key, plan))

    def one_round(state: tuple[Chains, jax.Array], number: jax.Array) -> tuple[tuple, History]:
        chains, setbacks = state
        proposal_key, accept_key = jax.random.split(jax.random.fold_in(round_key, number))
        proposed = jax.vmap(propose)(*_spread((jax.random.split(proposal_key, count), chains), options))
        gains = proposed.verdicts.energy - chains.verdicts.energy
        setbacks += jnp.array([jnp.maximum(-gains, 0).sum(), (gains < 0).sum()])
        temperature = _TOLERANCE * (1 - number / rounds) * setbacks[0] / jnp.maximum(setbacks[1], 1)
        accepted = gains >= temperature * jnp.log(jax.random.uniform(accept_key, (count,), minval=1e-9))
        both = jax.tree.map(lambda old, new: jnp.concatenate([old, new]), chains, proposed)
        chains = _rows(both, jnp.arange(count) + count * accepted)
        selects = (number + 1) % max(rounds // (_SELECTIONS + 1), 1) == 0
        chains = _rows(chains, jnp.where(selects, selection(chains.verdicts.energy), jnp.arange(count)))
        return (chains, setbacks), History(proposed.plans, proposed.verdicts.objective, accepted)

    later = jax.lax.scan(one_round, (starts, jnp.zeros(2)), jnp.arange(rounds))[1]
    early = History(sampled.plans, sampled.verdicts.objective, jnp.zeros(fresh * count, bool))
    return jax.tree.map(
        lambda first, rest: jnp.concatenate([first.reshape(fresh, *rest.shape[1:]), rest]), early, later
    )


def _rows(chains: Chains, rows: jax.Array) -> Chains:
    return jax.tree.map(lambda field: field[rows], chains)


def _spread(chains: tuple, options: Options) -> tuple:
    """Over the devices, where they divide the chains."""
    if options.mesh is None or len(chains[0]) % options.mesh.size:
        return chains
    return split_batch(chains, options.mesh)

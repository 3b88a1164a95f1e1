"""Algorithm 2: sample plans, and keep the best under an ensemble of attacks. "Line" is as in the paper.

Every default is the paper's. Our rankings and temperatures, in `rankings.py`, are passed in their place.
"""

from collections.abc import Callable
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.backbone import interdiction_view, location_view
from dadrl_jax.core.rewards import Verdict, against
from dadrl_jax.core.rollout import Networks, Params, Players, Trajectory

ENSEMBLE = 10  # the paper's E

Ranking = Callable[[Players, jax.Array, jax.Array, int], Verdict]  # of a key, a plan and E


class Inference(NamedTuple):
    best: jax.Array  # int32 [max_p]
    plans: jax.Array  # int32 [K, max_p]
    values: jax.Array  # [K]: their objectives, as the ranking estimates them


def sample_plan(players: Players, key: jax.Array, temperature: ArrayLike = 1.0) -> Trajectory:
    """Line 4, for one plan."""
    draws = jax.random.uniform(jax.random.fold_in(key, 0), (players.instance.max_p,))
    return players.location.follow(draws, location_view(players.instance), temperature)


def mean_of_attacks(players: Players, key: jax.Array, plan: jax.Array, ensemble: int) -> Verdict:
    """Lines 6 and 7, and Eq. 18, for one plan."""
    attacks = players.interdiction.sample(key, interdiction_view(players.instance, plan), ensemble)
    return against(players.instance, plan, attacks.choices, jnp.mean)


def infer(
    networks: Networks,
    params: dict[str, Params],
    instance: Instance,
    keys: jax.Array,
    ensemble: int = ENSEMBLE,
    *,
    rank: Ranking = mean_of_attacks,
    temperature: ArrayLike = 1.0,
    vmap: Callable = jax.vmap,
) -> Inference:
    """The best of K plans, one for each of the `keys`. Another `vmap` may take them in parts."""
    chex.assert_rank(keys, 1)
    players = Players.seat(networks, params, instance)

    def sample_and_value(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        plan = sample_plan(players, key, temperature).choices
        return plan, rank(players, jax.random.fold_in(key, 1), plan, ensemble).objective

    plans, values = vmap(sample_and_value)(keys)
    return Inference(plans[jnp.argmax(values)], plans, values)  # lines 8 and 9

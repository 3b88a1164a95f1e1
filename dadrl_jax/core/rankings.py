"""Our variants of Algorithm 2: other ways to value a plan, and the temperatures at which plans are drawn."""

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from dadrl_jax.core.algorithm2 import mean_of_attacks
from dadrl_jax.core.attacks import attack_masks
from dadrl_jax.core.game import Instance, strikes_are_slots, strikes_on
from dadrl_jax.core.networks.backbone import interdiction_view
from dadrl_jax.core.rewards import Verdict, against, against_all, is_enumerable
from dadrl_jax.core.rollout import Networks, Players

RANKS = ("mean", "min", "greedy", "exact", "learned")
_MOST_LISTING_WORK = 2000  # microseconds for all attacks on a plan, in a game with no kernel for them


def worst_of_attacks(players: Players, key: jax.Array, plan: jax.Array, ensemble: int) -> Verdict:
    attacks = players.interdiction.attacks(key, interdiction_view(players.instance, plan), ensemble)
    return against(players.instance, plan, attacks.choices)


def greedily(players: Players, key: jax.Array, plan: jax.Array, ensemble: int) -> Verdict:
    return against(players.instance, plan, greedy_interdiction(players.instance, plan)[None])


def exactly(masks: jax.Array, players: Players, key: jax.Array, plan: jax.Array, ensemble: int) -> Verdict:
    return against_all(players.instance, plan, masks)


def ranking(rank: str, networks: Networks, instance: Instance, p: int, r: int, work: float) -> Partial:
    """The `Ranking` of this name, as an argument for a jitted function.

    `work` is the microseconds that one value of its game takes. Where "exact" cannot list the attacks, it
    gives an upper bound on each plan, which the host must make exact.
    """
    if rank == "exact" and can_list(instance, p, r, work):
        return Partial(exactly, attack_masks(p, r))
    by_name = {
        "mean": mean_of_attacks,
        "min": worst_of_attacks,
        "greedy": greedily,
        "exact": worst_of_attacks,
    }
    by_name["learned"] = worst_of_attacks if networks.interdiction._variants > 1 else mean_of_attacks
    return Partial(by_name[rank])


def can_list(instance: Instance, p: int, r: int, work: float) -> bool:
    """Whether the device can try every attack on each of many plans."""
    game = instance.game
    if not strikes_are_slots(instance) or r > p or not is_enumerable(game, p, r):
        return False
    return game._lists_attacks_quickly or game._count_attacks(p, r) * work <= _MOST_LISTING_WORK


def greedy_interdiction(instance: Instance, plan: jax.Array) -> jax.Array:
    """The paper's heuristic: r times, remove the facility whose loss alone costs the most."""
    taken, available = strikes_on(instance, plan)

    def strike(made: jax.Array, step: jax.Array) -> tuple[jax.Array, jax.Array]:
        if strikes_are_slots(instance):
            left = instance.game._without_each(instance, plan, made)
        else:
            left = jax.vmap(instance.game.value, (None, None, 0))(instance, plan, taken | (made @ taken))
        above_all = 2 * jnp.abs(left).max() + 1  # infinity would turn integers into floats
        slot = jnp.argmin(jnp.where(available & ~made, left, above_all))
        slot = jnp.where((step < instance.r) & (available & ~made).any(), slot, -1)
        return made | (jnp.arange(len(made)) == slot), slot

    return jax.lax.scan(strike, available & (instance.p < 0), jnp.arange(instance.max_r))[1]


def temperatures(networks: Networks, instance: Instance) -> jax.Array:
    """For each pick. They are all 1 for the paper's networks at the paper's sizes."""
    sites, most_heat = instance.allowed.sum(), networks.location._most_heat
    # Among many sites, a good choice has many slightly worse neighbours, which together draw most samples.
    last = jnp.clip((128 / sites) ** 0.4, 0.55, 1)
    # Among few, a trained policy repeats itself. Hot first picks vary the plan, and cool ones complete it.
    heat = jnp.clip(most_heat * 100 / sites, 1, most_heat)
    to_come = jnp.maximum(instance.p - 1 - jnp.arange(instance.max_p), 0)
    return last * heat ** (to_come / jnp.maximum(instance.p - 1, 1))

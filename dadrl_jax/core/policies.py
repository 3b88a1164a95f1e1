"""Either agent as pure functions of its parameters, in which every decision is a list of sites.

With no `plan`, the location agent decides. With one, the interdiction agent decides on it.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from dadrl_jax.core.game import affordable
from dadrl_jax.core.networks.backbone import MASKED, View, interdiction_view, location_view
from dadrl_jax.core.rewards import Indices, indices
from dadrl_jax.core.rollout import Agent, Players
from dadrl_jax.support.errors import InputError


def greedy(players: Players, plan: Indices | None) -> jax.Array:
    agent, view = _turn(players, plan)
    return _as_sites(view, agent.greedy(view).choices)


def sample(players: Players, key: jax.Array, plan: Indices | None, temperature: ArrayLike) -> jax.Array:
    agent, view = _turn(players, plan)
    draws = jax.random.uniform(key, (view.max_picks,))
    return _as_sites(view, agent.follow(draws, view, _checked(temperature)).choices)


def log_prob(players: Players, sites: Indices, plan: Indices | None, temperature: ArrayLike) -> jax.Array:
    """Of choosing these `sites` in this order. It is minus infinity where the agent cannot."""
    agent, view = _turn(players, plan)
    sites = _filled("a plan" if plan is None else "an attack", sites, view.max_picks)
    matches = (sites[:, None] == view.sites) & (sites >= 0)[:, None]
    choices = jnp.where(matches.any(axis=1), matches.argmax(axis=1), -1)
    picks = view.picks
    if plan is None and view.instance.budget is not None:  # a plan ends once nothing more fits
        could_add = affordable(view.instance, sites) & view.available & ~matches.any(axis=0)
        picks = jnp.where(could_add.any(), picks, jnp.minimum((sites >= 0).sum(), picks))
    is_whole = jnp.where(jnp.arange(view.max_picks) < picks, choices >= 0, sites == -1).all()
    total = agent.replay(choices, view, _checked(temperature)).log_prob
    return jnp.where(is_whole & ~(total < MASKED / 2), total, -jnp.inf)


def _turn(players: Players, plan: Indices | None) -> tuple[Agent, View]:
    instance = players.instance
    if plan is None:
        return players.location, location_view(instance)
    return players.interdiction, interdiction_view(instance, _filled("a plan", plan, instance.max_p))


def _as_sites(view: View, choices: jax.Array) -> jax.Array:
    return jnp.where(choices >= 0, view.sites[choices], -1)


def _filled(name: str, given: Indices, length: int) -> jax.Array:
    sites = indices(name, given)
    if len(sites) > length:
        raise InputError(f"{name} of this instance has at most {length} sites, and not {len(sites)}")
    return jnp.pad(sites, (0, length - len(sites)), constant_values=-1)


def _checked(temperature: ArrayLike) -> ArrayLike:
    if isinstance(temperature, int | float) and not 0 < temperature < float("inf"):
        raise InputError(
            f"temperature must be above 0, and not {temperature}; greedy decoding has its own methods"
        )
    return temperature

"""The games by name, and an instance's rewards in its own."""

import dataclasses

import jax
import jax.numpy as jnp

from dadrl_jax.games.capacity.device import Capacity
from dadrl_jax.games.cover.device import Cover
from dadrl_jax.games.failure.device import Failure
from dadrl_jax.model.game import Game
from dadrl_jax.model.instance import Instance
from dadrl_jax.support.errors import InputError, one_of

BUILT_IN: dict[str, Game] = {"cover": Cover(), "capacity": Capacity(), "failure": Failure()}
_GAMES = dict(BUILT_IN)


def register_game(name: str, game: Game) -> None:
    """Make `name` a value of `TrainConfig.game`. Call it before training or loading such agents."""
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in game: choose another name")
    if not isinstance(game, Game) or type(game).value is Game.value:
        raise InputError("game must be an instance of a subclass of Game that defines value")
    if name in _GAMES:
        jax.clear_caches()  # compiled programs know a game only by its name
    _GAMES[name] = game


def game_named(name: str) -> Game:
    one_of("game (register_game adds your own)", name, tuple(_GAMES))
    return _GAMES[name]


def in_game(name: str, key: jax.Array, instance: Instance) -> Instance:
    """A random instance of the paper's game, as one of the game `name`."""
    return _GAMES[name].prepare(key, dataclasses.replace(instance, game=name))


def value_before(instance: Instance, plan: jax.Array) -> jax.Array:
    """`pre`."""
    return _GAMES[instance.game].value_before(instance, plan)


def value_after(instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
    """What one attack leaves (Eq. 4), which is at least the true `post`."""
    lost = (attack[:, None] == jnp.arange(len(plan))).any(0)
    return _GAMES[instance.game].value(instance, plan, lost)


def location_reward(instance: Instance, plan: jax.Array, post: jax.Array) -> jax.Array:
    """The objective (Eq. 1), as float32."""
    return instance.pre_weight * value_before(instance, plan) + instance.post_weight * post


def greedy_attack(instance: Instance, plan: jax.Array) -> jax.Array:
    """The paper's greedy interdiction: r times, remove the facility whose loss alone costs the most."""
    game = _GAMES[instance.game]
    exposed = (plan >= 0) & ~instance.hardened[plan]

    def strike(lost: jax.Array, step: jax.Array) -> tuple[jax.Array, jax.Array]:
        left = game._without_each(instance, plan, lost)
        above_all = 2 * jnp.abs(left).max() + 1  # infinity would turn integers into floats
        slot = jnp.argmin(jnp.where(exposed & ~lost, left, above_all))
        slot = jnp.where((step < instance.r) & (exposed & ~lost).any(), slot, -1)
        return lost | (jnp.arange(len(plan)) == slot), slot

    return jax.lax.scan(strike, plan < -1, jnp.arange(instance.max_r))[1]

"""The games that agents train on, by name, and a problem as an instance of one."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from scipy import sparse

from dadrl_jax.games.built_in import BuiltIn
from dadrl_jax.games.capacity.device import CapacityGame
from dadrl_jax.games.cover.device import CoverGame
from dadrl_jax.games.failure.device import FailureGame
from dadrl_jax.games.nearest.device import MedianGame
from dadrl_jax.games.own.calls import UsersGame
from dadrl_jax.games.own.traced import own_instance
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.rival.device import RivalGame
from dadrl_jax.games.rules import TARGET
from dadrl_jax.games.scoring import score
from dadrl_jax.games.shrink import shrink
from dadrl_jax.games.strikes import combinations
from dadrl_jax.model.game import Game, Threat
from dadrl_jax.model.instance import Instance, instance_of, integer_weights, padded
from dadrl_jax.support.errors import InputError, one_of

BUILT_IN: dict[str, BuiltIn] = {
    "cover": CoverGame(),
    "capacity": CapacityGame(),
    "failure": FailureGame(),
    # Users have been free to register games of their own as "median" and "rival".
    "built-in:median": MedianGame(),
    "built-in:rival": RivalGame(),
}
_GAMES: dict[str, Game] = dict(BUILT_IN)
_MOST_LISTED = 50_000  # attacks on one plan, when a registered game is validated
_CHUNK = 256  # of them, in memory at one time


def register_game(name: str, game: Game) -> None:
    """Make `name` a value of `TrainConfig.game`, and of a problem's `game`.

    Call it before training or loading such agents.

    Args:
        name: Any name but a built-in game's. A name that is registered already gets the new game.
        game: An instance of a subclass of `Game`.

    Raises:
        InputError: The name is taken by a built-in game, or `game` does not define `value`.

    Examples:
        >>> class Sites(dadrl_jax.Game):
        ...     def value(self, instance, plan, lost):
        ...         return ((plan >= 0) & ~lost).sum()
        >>> dadrl_jax.register_game("sites", Sites())
        >>> dadrl_jax.TrainConfig(game="sites").game
        'sites'
    """
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in game: choose another name")
    if isinstance(game, str):
        raise InputError("game must be an instance of a subclass of Game that defines value")
    checked_game(game)
    if name in _GAMES:
        jax.clear_caches()  # compiled programs know a game only by its name
    _GAMES[name] = UsersGame(game)


def game_named(name: str) -> Game:
    one_of("game (register_game adds your own)", name, tuple(_GAMES))
    return _GAMES[name]


def checked_game(game: object) -> Game:
    """A user's game, given as an object or by its registered name."""
    if isinstance(game, str):
        game = game_named(game)
        if isinstance(game, BuiltIn):
            raise InputError(f"this game is asked for by its own keyword, {game.terms[0]}=, and not by game=")
        assert isinstance(game, UsersGame)
        game = game.given
    if not isinstance(game, Game) or type(game).value is Game.value:
        raise InputError("game must be an instance of a subclass of Game that defines value")
    return game


def checked_threat(threat: object) -> Threat:
    if not isinstance(threat, Threat) or type(threat).strikes is Threat.strikes:
        raise InputError("threat must be an instance of a subclass of Threat that defines strikes")
    return threat


def in_game(name: str, key: jax.Array, instance: Instance) -> Instance:
    """An instance of the paper's game, as one of the game `name`."""
    return _GAMES[name].prepare(key, dataclasses.replace(instance, game=name))


def check_plays(name: str, problem: Problem) -> None:
    """Refuse a problem that agents of the game `name` cannot play.

    Agents of cover play a user's game as if it were cover. A problem with no game of its own lends its data
    to a registered one.
    """
    rules, game = problem._rules, game_named(name)
    given = getattr(rules.service, "given", None)
    if given is not None:
        if rules.threat.name != "loss":
            raise InputError(
                f"agents play a game of your own against the loss of r, and not {rules.threat.name}"
            )
        fits = name == "cover" or (isinstance(game, UsersGame) and type(game.given) is type(given))
    else:
        fits = not isinstance(game, BuiltIn) or game.kind == rules.name
    if not fits:
        raise InputError(f"these agents play the game {name!r}, and the problem is of {rules.name!r}")


def to_instance(problem: Problem, name: str | None = None) -> Instance:
    """The dense, padded form in which agents of the game `name` see a problem."""
    return shrunk_instance(problem, name, max(problem.cover.shape))[0]


def shrunk_instance(problem: Problem, name: str | None, size: int) -> tuple[Instance, np.ndarray, float]:
    """The same, with about `size` sites and customers at most.

    Also returns which sites those are, and the weight that a unit of the game's values stands for.
    """
    small, sites = shrink(problem, size)
    instance = unpadded_instance(small, name)
    if is_users(problem, instance.game):
        instance, unit = with_whole(instance, problem, sites), 1.0
    else:
        unit = integer_weights(small.weights)[1]
    return game_named(instance.game)._as_seen(jax.device_put(padded(instance))), sites, unit


def is_users(problem: Problem, name: str) -> bool:
    """Whether a user's game values the plans that agents of the game `name` make for `problem`."""
    return name not in BUILT_IN or problem._rules.service.reads_instance


def with_whole(instance: Instance, problem: Problem, sites: np.ndarray) -> Instance:
    """`instance`, which holds these `sites` of `problem`, with all that a user's game must see."""
    rules = problem._rules
    values = rules.service.device_values(1.0)  # a problem of another game lends what it has
    lent: dict[str, Any] = {} if values is None else {"site_values": np.asarray(values, np.float32)}
    whole = dataclasses.replace(own_instance(problem), **(lent | rules.threat.for_agents()))
    numbers: Any = sites.astype(np.int32)
    return dataclasses.replace(instance, _whole=whole, _sites=numbers)


def unpadded_instance(problem: Problem, name: str | None) -> Instance:
    """Still on the host, and not yet as the game shows it to the networks."""
    rules = problem._rules
    if refused := rules.asks & {"fortify", "move", TARGET}:
        raise InputError(f"the agents cannot honour {min(refused)}")
    name = name or next((name for name, game in BUILT_IN.items() if game.kind == rules.name), rules.name)
    weights, unit = integer_weights(problem.weights)
    distances = rules.service.device_distances() if name in BUILT_IN else problem._distances
    instance = instance_of(problem, name, weights, rules.service.device_values(unit), distances)
    return dataclasses.replace(instance, **rules.threat.for_agents())


def exact_instance(problem: Problem) -> tuple[Instance, float]:
    """The unpadded form on which its service's `game` is valued, and the weight that a unit stands for."""
    service = problem._rules.service
    if service.reads_instance:
        return own_instance(problem), 1.0
    weights, unit = integer_weights(problem.weights)
    return instance_of(
        problem, service.name, weights, service.device_values(unit), service.device_distances()
    ), unit


def true_post(instance: Instance, plan: np.ndarray) -> float:
    """Of an instance of training, on the host. NaN where the replies are too many to list."""
    game, plan = game_named(instance.game), np.asarray(plan)
    if game._follower_builds:
        return math.nan
    if not isinstance(game, BuiltIn) or game.reads_distances:
        return _post_by_listing(instance, plan)
    terms: dict[str, Any] = dict.fromkeys(game.terms, instance.site_values)
    hardened = tuple(np.flatnonzero(instance.hardened).tolist())
    cover, weights = sparse.csr_array(instance.cover), np.asarray(instance.weights)
    problem = Problem(
        cover=cover, weights=weights, p=int(instance.p), r=int(instance.r), hardened=hardened, **terms
    )
    return score(problem, plan[: problem.p]).post


def _post_by_listing(instance: Instance, plan: np.ndarray) -> float:
    exposed = np.flatnonzero((plan >= 0) & ~instance.hardened[plan])
    r = min(int(instance.r), len(exposed))
    if math.comb(len(exposed), r) > _MOST_LISTED:
        return math.nan
    lost = (exposed[combinations(len(exposed), r)][:, :, None] == np.arange(len(plan))).any(axis=1)
    chunks = np.resize(lost, (math.ceil(len(lost) / _CHUNK), _CHUNK, len(plan)))
    return min(float(_values_after(instance, plan, chunk).min()) for chunk in chunks)


@jax.jit
def _values_after(instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
    return jax.vmap(game_named(instance.game).value, (None, None, 0))(instance, plan, lost)

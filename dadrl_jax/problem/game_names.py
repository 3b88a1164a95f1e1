"""The names under which games are asked for and stored. Past this module, a game is a value."""

from dadrl_jax.core.game import BuiltIn, CoverGame, Game, Threat
from dadrl_jax.core.games.capacity import CapacityGame
from dadrl_jax.core.games.failure import FailureGame
from dadrl_jax.core.games.nearest import MedianGame
from dadrl_jax.core.games.own import UsersGame
from dadrl_jax.core.games.rival import RivalGame
from dadrl_jax.support.errors import InputError, one_of

BUILT_IN: dict[str, BuiltIn] = {
    "cover": CoverGame(),
    "capacity": CapacityGame(),
    "failure": FailureGame(),
    # Stored weights have these names.
    "built-in:median": MedianGame(),
    "built-in:rival": RivalGame(),
}
_GAMES: dict[str, Game] = dict(BUILT_IN)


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
    _GAMES[name] = UsersGame(game)


def game_named(name: str) -> Game:
    one_of("game (register_game adds your own)", name, tuple(_GAMES))
    return _GAMES[name]


def checked_game(game: object) -> Game:
    """A user's game, given as an object or by its registered name."""
    if isinstance(game, str):
        game = game_named(game)
        if isinstance(game, BuiltIn):
            raise InputError(f"this game is asked for by its own keyword, {game.keyword}=, and not by game=")
        assert isinstance(game, UsersGame)
        game = game.given
    if not isinstance(game, Game) or type(game).value is Game.value:
        raise InputError("game must be an instance of a subclass of Game that defines value")
    return game


def checked_threat(threat: object) -> Threat:
    if not isinstance(threat, Threat) or type(threat).strikes is Threat.strikes:
        raise InputError("threat must be an instance of a subclass of Threat that defines strikes")
    return threat

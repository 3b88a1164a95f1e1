"""The backbones by name, and the description from which a pair of networks is rebuilt."""

import dataclasses

import jax
import jax.numpy as jnp

from dadrl_jax.agents.instances import can_play, game_of
from dadrl_jax.core.game import Game
from dadrl_jax.core.generators import in_game, uniform_instance
from dadrl_jax.core.networks.adnet import AdnetInterdiction, AdnetLocation
from dadrl_jax.core.networks.am import AmInterdiction, AmLocation
from dadrl_jax.core.networks.backbone import Backbone, interdiction_view, location_view
from dadrl_jax.core.networks.compact.interdiction import CompactInterdiction, EnsembleInterdiction
from dadrl_jax.core.networks.compact.location import CompactLocation
from dadrl_jax.core.networks.compact.reviser import RevisingLocation
from dadrl_jax.core.networks.probing import ProbingInterdiction, ProbingLocation
from dadrl_jax.core.rollout import ROLES, Networks, Params
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.routes import AGENTS_PLAY, PROBING_AGENTS_PLAY
from dadrl_jax.support.errors import InputError, one_of, whole
from dadrl_jax.support.versions import BACKBONES_OF_VERSION_1

PROBING = "probing"  # the backbone that plays any game, whichever it was trained on
_BUILT_IN: dict[str, tuple[type[Backbone], type[Backbone]]] = {
    "am": (AmLocation, AmInterdiction),
    "adnet": (AdnetLocation, AdnetInterdiction),
    "compact": (CompactLocation, CompactInterdiction),
    "reviser": (RevisingLocation, EnsembleInterdiction),
    PROBING: (ProbingLocation, ProbingInterdiction),
}
_BACKBONES = dict(_BUILT_IN)
_VERSION_1 = tuple(BACKBONES_OF_VERSION_1.values())
_READ_POINTS = ("am", "adnet", "am-v1", "adnet-v1")


def register_backbone(name: str, location: type[Backbone], interdiction: type[Backbone]) -> None:
    """Make `name` a value of `TrainConfig.backbone`. Call it before training or loading such agents.

    Args:
        name: Any name but a built-in backbone's.
        location: The location agent's subclass of `Backbone`.
        interdiction: The interdiction agent's, which may be the same.

    Raises:
        InputError: The name is taken by a built-in backbone, or a class is not a `Backbone`.

    Examples:
        >>> import flax.linen as nn
        >>> class Uncovered(dadrl_jax.Backbone):
        ...     def setup(self):
        ...         self.score = nn.Dense(1)
        ...
        ...     def step(self, context, carry, view, state):
        ...         gains = view.cover @ (view.weights * (state.counts == 0))
        ...         return self.score(gains[:, None])[:, 0], carry
        >>> dadrl_jax.register_backbone("uncovered", Uncovered, Uncovered)
        >>> dadrl_jax.TrainConfig(backbone="uncovered").backbone
        'uncovered'
    """
    if name in _BUILT_IN or name in _VERSION_1:
        raise InputError(f"{name!r} is a built-in backbone: choose another name")
    if not all(isinstance(role, type) and issubclass(role, Backbone) for role in (location, interdiction)):
        raise InputError("location and interdiction must be subclasses of Backbone")
    _BACKBONES[name] = location, interdiction


def _classes(backbone: str) -> tuple[type[Backbone], type[Backbone]]:
    if backbone in _VERSION_1:
        from dadrl_jax.core.networks.version1 import BACKBONES  # only a file of that version needs them

        return BACKBONES[backbone]
    one_of("backbone (register_backbone adds your own)", backbone, tuple(_BACKBONES))
    return _BACKBONES[backbone]


@dataclasses.dataclass(frozen=True)
class Model:
    """The architecture of both agents, and the game whose features they read."""

    backbone: str
    width: int
    layers: int
    heads: int
    dtype: str = "float32"
    game: str = "cover"
    columns: int = dataclasses.field(default=0, repr=False)  # of `site_values`, where those have several

    def __post_init__(self) -> None:
        location, interdiction = _classes(self.backbone)
        follower = self.played()._followers_network(location, interdiction)
        if self.backbone in _READ_POINTS and follower is location:
            raise InputError(f"{self.backbone} agents do not see a rival's sites: train compact ones")
        one_of("dtype", self.dtype, ("float32", "bfloat16"))
        whole("layers", self.layers, 1)
        if whole("width", self.width, 2) % whole("heads", self.heads, 1) or self.width % 2:
            raise InputError(f"width={self.width} must be even and a multiple of heads={self.heads}")

    def played(self) -> Game:
        """The game that has this name now."""
        return game_named(self.game)

    @property
    def probes(self) -> bool:
        """Whether they see a game through its values alone, and so play any."""
        return self.backbone == PROBING

    def game_for(self, problem: Problem) -> Game:
        """The game of the instance in which they see a problem."""
        return game_of(problem) if self.probes else self.played()

    def check_fits(self, problem: Problem) -> None:
        """Refuse a problem of another game, or one that lacks what the networks read."""
        if self.probes:
            if problem.rival:
                raise InputError("probing agents do not play a rival, who builds: the pair rival does")
            game_of(problem)
            return
        if refused := problem.asks & PROBING_AGENTS_PLAY - AGENTS_PLAY:
            raise InputError(f"{self.backbone} agents cannot honour {min(refused)}: the pair universal does")
        if not can_play(self.played(), problem):
            raise InputError(
                f"these agents play the game {self.game!r}, and the problem is of {problem.kind!r}"
            )
        if self.backbone in _READ_POINTS and problem.site_xy is None:
            raise InputError(
                f"{self.backbone} agents need coordinates; compact ones work from distances alone"
            )

    def networks(self) -> Networks:
        location, interdiction = _classes(self.backbone)
        follower = self.played()._followers_network(location, interdiction)
        sizes = self.width, self.layers, self.heads, jnp.dtype(self.dtype)
        return Networks(location(*sizes), follower(*sizes))

    def shapes(self) -> dict[str, Params]:
        return jax.eval_shape(self.init, jax.random.key(0))

    def init(self, key: jax.Array) -> dict[str, Params]:
        """Fresh parameters for both roles. Their shapes do not depend on the instance."""
        instance = in_game(self.played(), key, uniform_instance(key, n=4, p=2, r=1, radius=0.5))
        if instance.site_values is None:  # a user's game may take them from the problem alone
            shape = (4, self.columns) if self.columns else (4,)
            instance = dataclasses.replace(instance, site_values=jnp.ones(shape))
        views = location_view(instance), interdiction_view(instance, jnp.arange(2))
        parts = zip(ROLES, self.networks(), jax.random.split(key), views, strict=True)
        return {role: network.init(key, view)["params"] for role, network, key, view in parts}

"""The backbones by name, and the description from which a pair of networks is rebuilt."""

import dataclasses

import jax
import jax.numpy as jnp

from dadrl_jax.agents.adnet import AdnetInterdiction, AdnetLocation
from dadrl_jax.agents.am import AmInterdiction, AmLocation
from dadrl_jax.agents.backbone import Backbone, interdiction_view, location_view
from dadrl_jax.agents.compact.ensemble import EnsembleInterdiction
from dadrl_jax.agents.compact.interdiction import CompactInterdiction
from dadrl_jax.agents.compact.location import CompactLocation
from dadrl_jax.agents.compact.messages import MessagePassing
from dadrl_jax.agents.compact.reviser import RevisingLocation
from dadrl_jax.agents.rollout import Params
from dadrl_jax.agents.version1 import attention_models, compact_location
from dadrl_jax.games.device import check_plays, game_named, in_game
from dadrl_jax.games.generators import uniform_instance
from dadrl_jax.games.problem import Problem
from dadrl_jax.support.errors import InputError, one_of, whole

ROLES = ("location", "interdiction")
_BUILT_IN: dict[str, tuple[type[Backbone], type[Backbone]]] = {
    "am": (AmLocation, AmInterdiction),
    "adnet": (AdnetLocation, AdnetInterdiction),
    "compact": (CompactLocation, CompactInterdiction),
    "reviser": (RevisingLocation, EnsembleInterdiction),
    "am-v1": (attention_models.AmLocation, attention_models.AmInterdiction),
    "adnet-v1": (attention_models.AdnetLocation, attention_models.AdnetInterdiction),
    "compact-v1": (compact_location.CompactLocation, MessagePassing),
}
_BACKBONES = dict(_BUILT_IN)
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
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in backbone: choose another name")
    if not all(isinstance(role, type) and issubclass(role, Backbone) for role in (location, interdiction)):
        raise InputError("location and interdiction must be subclasses of Backbone")
    _BACKBONES[name] = location, interdiction


def name_in_version_one(backbone: str) -> str:
    """Today's name of the networks that format version 1 stored as `backbone`."""
    return f"{backbone}-v1" if f"{backbone}-v1" in _BUILT_IN else backbone


@dataclasses.dataclass(frozen=True)
class Model:
    """The architecture of both agents, and the game whose features they read."""

    backbone: str
    width: int
    layers: int
    heads: int
    dtype: str = "float32"
    game: str = "cover"

    def __post_init__(self) -> None:
        one_of("backbone (register_backbone adds your own)", self.backbone, tuple(_BACKBONES))
        if game_named(self.game)._follower_builds and self.backbone in _READ_POINTS:
            raise InputError(f"{self.backbone} agents do not see a rival's sites: train compact ones")
        one_of("dtype", self.dtype, ("float32", "bfloat16"))
        whole("layers", self.layers, 1)
        if whole("width", self.width, 2) % whole("heads", self.heads, 1) or self.width % 2:
            raise InputError(f"width={self.width} must be even and a multiple of heads={self.heads}")

    def check_fits(self, problem: Problem) -> None:
        """Refuse a problem of another game, or one that lacks what the networks read."""
        check_plays(self.game, problem)
        if self.backbone in _READ_POINTS and problem.site_xy is None:
            raise InputError(
                f"{self.backbone} agents need coordinates; compact ones work from distances alone"
            )

    def networks(self) -> tuple[Backbone, Backbone]:
        """The location network and the interdiction network."""
        location, interdiction = _BACKBONES[self.backbone]
        if game_named(self.game)._follower_builds:
            interdiction = location
        sizes = self.width, self.layers, self.heads, jnp.dtype(self.dtype)
        return location(*sizes), interdiction(*sizes)

    def init(self, key: jax.Array) -> dict[str, Params]:
        """Fresh parameters for both roles. Their shapes do not depend on the instance."""
        instance = in_game(self.game, key, uniform_instance(key, n=4, p=2, r=1, radius=0.5))
        if instance.site_values is None:  # a user's game may take them from the problem alone
            instance = dataclasses.replace(instance, site_values=jnp.ones(len(instance.allowed)))
        views = location_view(instance), interdiction_view(instance, jnp.arange(2))
        parts = zip(ROLES, self.networks(), jax.random.split(key), views, strict=True)
        return {role: network.init(key, view)["params"] for role, network, key, view in parts}

"""Every kind of service and threat, and the fast paths between them. A new kind is one line here."""

from collections.abc import Callable
from typing import TypeVar

from dadrl_jax.games.capacity.service import Capacity
from dadrl_jax.games.capacity.worst_case import worst_loss_of_flow
from dadrl_jax.games.cover.service import Cover
from dadrl_jax.games.cover.worst_case import worst_loss_of_cover
from dadrl_jax.games.failure.follower import Failure, expected_cover
from dadrl_jax.games.hazards import Hazards, Storms
from dadrl_jax.games.loss import Loss
from dadrl_jax.games.nearest.fade import Fade
from dadrl_jax.games.nearest.median import Median
from dadrl_jax.games.nearest.worst_case import expected_nearest, worst_loss_of_nearest
from dadrl_jax.games.own.parts import OwnGame, OwnThreat
from dadrl_jax.games.rival.follower import Rival, best_reply
from dadrl_jax.model.parts import Follower, Part, Reply, Service
from dadrl_jax.model.setting import Setting
from dadrl_jax.support.errors import InputError

Kind = TypeVar("Kind", bound=Part)

# The first of each list is the paper's, which a problem has unless it asks for another.
SERVICES: list[type[Service]] = [Cover, Capacity, Fade, Median, OwnGame]
THREATS: list[type[Follower]] = [Loss, Failure, Hazards, Storms, Rival, OwnThreat]

# Quicker ways to what `Follower.reply` defines, for exactly these pairs. `check_game` holds them to it.
FAST_REPLIES: dict[tuple[type[Service], type[Follower]], Callable[..., Reply]] = {
    (Cover, Loss): worst_loss_of_cover,
    (Cover, Failure): expected_cover,
    (Cover, Rival): best_reply,
    (Capacity, Loss): worst_loss_of_flow,
    (Fade, Loss): worst_loss_of_nearest,
    (Fade, Failure): expected_nearest,
    (Median, Loss): worst_loss_of_nearest,
    (Median, Failure): expected_nearest,
}


def chosen(kinds: list[type[Kind]], keyword: str, setting: Setting) -> Kind:
    """The one of `kinds` that `setting` asks for: by its own keywords, or by its name as `keyword`."""
    by_name = {kind.name: kind for kind in kinds}
    assert len(by_name) == len(kinds), "allow-lists go by name, so each kind needs its own"
    asked = [kind for kind in kinds if kind.is_asked(setting)]
    given = getattr(setting, keyword)
    if isinstance(given, str) and given in by_name:
        others = [kind for kind in asked if keyword not in kind.terms and kind.name != given]
        asked = [by_name[given], *others]
    if len(asked) > 1:
        raise InputError(f"{asked[0].name} and {asked[1].name} cannot be combined: choose one of them")
    return (asked or kinds)[0](setting)


def usual_r(setting: Setting) -> int:
    """The r of a problem that gives none."""
    for kind in THREATS:
        if kind.usual_r is not None and kind.is_asked(setting):
            return kind.usual_r
    raise InputError("--r is required: how many facilities are lost in the worst case, which may be 0")

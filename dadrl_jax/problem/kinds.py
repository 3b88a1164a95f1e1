"""Every kind of service and threat. A new kind is one line here."""

from typing import TypeVar

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.own import OwnGame, OwnThreat
from dadrl_jax.problem.parts import Follower, Part, Service
from dadrl_jax.problem.services.capacity import Capacity
from dadrl_jax.problem.services.cover import Cover
from dadrl_jax.problem.services.nearest import Fade, Median
from dadrl_jax.problem.threats.failure import Failure
from dadrl_jax.problem.threats.hazards import Hazards, Storms
from dadrl_jax.problem.threats.loss import Loss
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag

Kind = TypeVar("Kind", bound=Part)

# The first of each list is the paper's, which a problem has unless it asks for another.
SERVICES: list[type[Service]] = [Cover, Capacity, Fade, Median, OwnGame]
THREATS: list[type[Follower]] = [Loss, Failure, Hazards, Storms, Rival, OwnThreat]


def chosen(kinds: list[type[Kind]], keyword: str, problem: ProblemData) -> Kind:
    """The one of `kinds` that `problem` asks for: by its own keywords, or by its name as `keyword`."""
    by_name = {kind.name: kind for kind in kinds}
    assert len(by_name) == len(kinds), "allow-lists go by name, so each kind needs its own"
    asked = [kind for kind in kinds if kind.is_asked(problem)]
    given = getattr(problem, keyword)
    if isinstance(given, str) and given in by_name:
        others = [kind for kind in asked if keyword not in kind.terms and kind.name != given]
        asked = [by_name[given], *others]
    if len(asked) > 1:
        raise InputError(f"{asked[0].name} and {asked[1].name} cannot be combined: choose one of them")
    return (asked or kinds)[0](problem)


def usual_r(problem: ProblemData) -> int:
    """The r of a problem that gives none."""
    for kind in THREATS:
        if kind.usual_r is not None and kind.is_asked(problem):
            return kind.usual_r
    raise InputError(
        f"{flag('r')} is required: how many facilities are lost in the worst case, which may be 0"
    )

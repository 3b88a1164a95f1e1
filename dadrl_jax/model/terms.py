"""The keywords of a problem beside p, r and the radius. They are written here, and nowhere else."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game, Threat

Function = TypeVar("Function", bound=Callable[..., Any])


def _sites() -> Any:
    return dataclasses.field(default=(), metadata={"sites": True})


def _per_site(least: float = 0, most: float = math.inf) -> Any:
    return dataclasses.field(default=None, metadata={"range": (least, most)})


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Terms:
    """In the order in which the signatures show them."""

    keep: tuple[int, ...] = _sites()  # that every plan holds, counted within p
    barred: tuple[int, ...] = _sites()  # that no plan holds
    hardened: tuple[int, ...] = _sites()  # that cannot be lost once open
    post_weight: float = 1.0
    pre_weight: float = 1.0
    capacity: np.ndarray | None = _per_site()  # the most weight that each can serve
    failure: np.ndarray | None = _per_site(most=1)  # each one's chance to fail, in place of r
    fortify: int = 0  # open sites to choose that cannot be lost
    open: tuple[int, ...] = _sites()  # today's sites...
    move: int = 0  # ...of which at most so many may close
    game: "Game | str | None" = None  # the service, in place of cover
    threat: "Threat | str | None" = None  # in place of the loss of any r facilities
    site_values: np.ndarray | None = _per_site(least=-math.inf)  # for a user's game or threat to read
    fade: float | None = None  # the distance at which cover, which is full within the radius, has faded out
    hazards: Any = None  # by name, the sites that are lost together; r of them strike
    hazard_chances: Any = None  # by name, the chance that it is the one that strikes
    hazard_radius: float | None = None  # a strike takes every site within this of its centre
    rival: int | None = None  # sites that a rival opens after the plan
    attraction: str | None = None  # how a customer chooses between the plan and the rival
    site_costs: np.ndarray | None = _per_site()
    budget: float | None = None  # for the costs of all open sites


_FIELDS = dataclasses.fields(Terms)
TERMS = tuple(field.name for field in _FIELDS)
SITE_LISTS = tuple(field.name for field in _FIELDS if "sites" in field.metadata)
# The terms that hold float64 [sites], with the least and the most that a value may be.
PER_SITE: dict[str, tuple[float, float]] = {
    field.name: field.metadata["range"] for field in _FIELDS if "range" in field.metadata
}


def takes_terms(function: Function) -> Function:
    """Spell out the `**terms` of `function`, so that `help` lists them and any other keyword is refused."""
    *own, _ = inspect.signature(function).parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    terms = [inspect.Parameter(field.name, keyword, default=field.default) for field in _FIELDS]
    signature = inspect.signature(function).replace(parameters=[*own, *terms])

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)

"""The keywords of a problem beside p, r and the radius. They are written here, and nowhere else."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.support.signatures import Function, with_keywords

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game, Threat


def _term(default: Any, meaning: str, **metadata: Any) -> Any:
    return dataclasses.field(default=default, metadata={"meaning": meaning, **metadata})


def _sites(meaning: str) -> Any:
    return _term((), meaning, sites=True)


def _per_site(meaning: str, least: float = 0, most: float = math.inf) -> Any:
    return _term(None, f"{meaning}, as one number or one for each site.", range=(least, most))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Terms:
    """In the order in which the signatures show them."""

    keep: tuple[int, ...] = _sites("Sites that every plan holds. They count within p and the budget.")
    barred: tuple[int, ...] = _sites("Sites that no plan holds.")
    hardened: tuple[int, ...] = _sites("Sites that cannot be lost.")
    post_weight: float = _term(1.0, "What `post` counts for in the objective.")
    pre_weight: float = _term(1.0, "What `pre` counts for in the objective.")
    capacity: np.ndarray | None = _per_site("The most weight that a site can serve")
    failure: np.ndarray | None = _per_site("The chance that a site fails, in place of r", most=1)
    fortify: int = _term(0, "How many open sites to choose for protection.")
    open: tuple[int, ...] = _sites("Today's sites.")
    move: int = _term(0, "How many of today's sites may close.")
    game: "Game | str | None" = _term(None, '"median", or a `Game` of your own, in place of cover.')
    threat: "Threat | str | None" = _term(
        None, "A `Threat` of your own, in place of the loss of any r sites."
    )
    site_values: np.ndarray | None = _per_site("Data for a game or a threat of your own", least=-math.inf)
    fade: float | None = _term(None, "The distance at which cover, full within the radius, has faded out.")
    hazards: Any = _term(None, "A dict from each hazard's name to the sites that it takes. r of them strike.")
    hazard_chances: Any = _term(
        None, "A dict from each name to the chance that this is the one that strikes."
    )
    hazard_radius: float | None = _term(None, "A strike takes every site this near to its centre.")
    rival: int | None = _term(None, "How many sites a rival opens after the plan.")
    attraction: str | None = _term(None, 'How customers choose a side: "nearest", "inverse" or "exp:RATE".')
    site_costs: np.ndarray | None = _per_site("What it costs to have a site open")
    budget: float | None = _term(None, "The most that the open sites may cost together.")


_FIELDS = dataclasses.fields(Terms)
TERMS = tuple(field.name for field in _FIELDS)
SITE_LISTS = tuple(field.name for field in _FIELDS if "sites" in field.metadata)
# The terms that hold float64 [sites], with the least and the most that a value may be.
PER_SITE: dict[str, tuple[float, float]] = {
    field.name: field.metadata["range"] for field in _FIELDS if "range" in field.metadata
}


def takes_terms(function: Function) -> Function:
    """Spell out the `**terms` of `function`, in its signature and in its docstring."""
    return with_keywords(
        function, {field.name: (field.default, field.metadata["meaning"]) for field in _FIELDS}
    )

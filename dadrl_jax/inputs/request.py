"""What the user supplied, and how they asked for it to be read."""

import dataclasses
from typing import Any

from dadrl_jax.inputs.choices import SITE_VALUES, Choices
from dadrl_jax.inputs.formats.opener import Opener, Source
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import Where
from dadrl_jax.problem import units
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.keywords import KEYWORDS
from dadrl_jax.support.options import flag as spelled

_VALUES = {name: keyword.choices for name, keyword in KEYWORDS.items() if keyword.choices}
_AS_GIVEN = ("sites", "demand", "distances", "crs", "symmetric", "unit", *_VALUES)
_FOR_DISTANCE_TABLES = ("symmetric", "binary", "unit", "header")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """Each field but `opener` comes from the flags."""

    source: Source
    radius: Radius
    sites: "Source | None" = None
    demand: "Source | None" = None
    distances: bool = False
    choices: Choices = Choices()
    crs: str | None = None
    missing: str | None = None
    symmetric: bool = False
    binary: str | None = None
    unit: str | None = None
    direction: str | None = None
    header: str | None = None
    spread: Radius | None = None
    where: Where = dataclasses.field(default_factory=Where)
    roads: RoadOptions | None = None
    opener: Opener = dataclasses.field(default_factory=Opener)

    def __post_init__(self) -> None:
        for flag, values in _VALUES.items():
            if getattr(self, flag) is not None:
                one_of(spelled(flag), getattr(self, flag), values)
        if self.unit is not None and units.unit_named(str(self.unit)) is None:
            raise InputError(f"--unit must be one of {units.NAMES}, not {self.unit!r}")
        if self.distances and self.roads is not None:
            raise InputError("--roads and --distances both say how far places are: give one of them")
        if self.distances:
            return
        if self.choices.cost is not None:
            hint = f"for the price of each site, give {spelled('site_cost', self.choices.cost)} and --budget"
            raise InputError(f"--cost is about a distance table, and needs --distances; {hint}")
        for flag in _FOR_DISTANCE_TABLES:
            if getattr(self, flag) and not (flag == "unit" and self.radius.is_none):
                raise InputError(f"{spelled(flag)} is about a distance table, and needs --distances")

    @classmethod
    def of(cls, source: Source, radius: float | str | None, given: dict[str, Any]) -> "Request":
        """From the keywords of `read_problem`."""
        reach = _no_radius(given) if radius is None else Radius.parse(radius)
        named = [field.name for field in dataclasses.fields(Choices) if field.name != "radius"]
        columns = {
            name: given[name] for name in named if name not in SITE_VALUES or isinstance(given[name], str)
        }
        road_flags = (given[name] for name in ("mode", "speeds", "oneway", "speed_factor", "free_flow"))
        return cls(
            source=source,
            radius=reach,
            choices=Choices(radius=reach.column, **columns),
            where=Where(given["where"]),
            spread=None if given["spread"] is None else Radius.parse(given["spread"], "spread"),
            roads=RoadOptions.parse(given["roads"], reach, *road_flags),
            opener=Opener(encoding=given["encoding"], decimal=given["decimal"]),
            **{name: given[name] for name in _AS_GIVEN},
        )

    @property
    def skips_missing(self) -> bool:
        return self.missing == "skip"

    def headed(self, source: "Source | None", role: str) -> Table | None:
        """The wanted rows of `source` under its header; None for a file that was not given."""
        if source is None:
            return None
        return self.where.rows_of(with_header(self.opener.table(source, f"the {role} frame")))


def _no_radius(given: dict[str, Any]) -> Radius:
    """Trips are in the unit that was asked for. Otherwise, along roads they are in minutes."""
    usual = None if given["roads"] is None else "min"
    return Radius.none(usual if given["unit"] is None else units.unit_named(str(given["unit"])))

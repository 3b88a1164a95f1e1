"""What the user supplied, and how they asked for it to be read."""

import dataclasses

from dadrl_jax.inputs import units
from dadrl_jax.inputs.choices import Choices
from dadrl_jax.inputs.formats.opener import Opener, Source
from dadrl_jax.inputs.radius import Radius
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import Where
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.options import flag as spelled

_VALUES = {
    "missing": ("skip",),
    "binary": ("cover", "distance"),
    "direction": ("from-site", "to-site"),
    "header": ("yes", "no"),
}
_FOR_DISTANCE_TABLES = ("symmetric", "binary", "unit", "cost", "header")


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
        for flag in _FOR_DISTANCE_TABLES:
            if (vars(self.choices) | vars(self))[flag]:
                raise InputError(f"{spelled(flag)} is about a distance table, and needs --distances")

    @property
    def skips_missing(self) -> bool:
        return self.missing == "skip"

    def headed(self, source: "Source | None", role: str) -> Table | None:
        """The wanted rows of `source` under its header; None for a file that was not given."""
        if source is None:
            return None
        return self.where.rows_of(with_header(self.opener.table(source, f"the {role} frame")))

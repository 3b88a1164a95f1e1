"""A problem that remembers the user's ids and names."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.outline import Outline
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.radius import Radius
from dadrl_jax.model.travel import Travel
from dadrl_jax.support.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LabelledProblem(Problem):
    """What `read_problem` returns. `problem.site_names[solution.sites]` names a plan's sites."""

    site_ids: np.ndarray  # str [sites]
    site_names: np.ndarray  # str [sites]; the id where there is no name
    customer_ids: np.ndarray  # str [customers]
    customer_names: np.ndarray  # str [customers]
    understood: tuple[str, ...]  # how the input was read: rows, columns, total weight, kind of distance
    reach: str  # the radius with its unit, for captions
    crs: str | None = None  # of the coordinates, where it is known and is not WGS 84
    files: tuple[Path, ...] = ()  # every file that was read
    _radius: Radius
    _outline: Outline | None = None
    _areas: Areas | None = None  # the polygons, where their weight was spread over the customers

    def __post_init__(self) -> None:
        before = self._reaches
        super().__post_init__()
        for name, count in ("site", self.num_sites), ("customer", self.num_customers):
            if {len(getattr(self, f"{name}_ids")), len(getattr(self, f"{name}_names"))} != {count}:
                raise InputError(
                    f"{name}_ids and {name}_names must each have {count} entries, one for each {name}"
                )
        if self._reaches is not before:
            self._describe_radius()

    @property
    def _routes(self) -> Travel:
        """How far the places are from each other, which a problem knows until its cover is replaced."""
        assert self._travel is not None
        return self._travel

    def _describe_radius(self) -> None:
        """After a change, in the words that mention it."""
        radius = Radius(float(self._reaches), self._radius.unit)
        words = str(radius) if math.isfinite(self._reaches) else "none"
        lines = (line.replace(f"radius {self.reach}", f"radius {words}") for line in self.understood)
        self._put("understood", tuple(lines))
        self._put("reach", words)
        self._put("_radius", radius)

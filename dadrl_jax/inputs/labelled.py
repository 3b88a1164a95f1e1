"""A problem that remembers the user's ids and names."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.districts import Districts
from dadrl_jax.inputs.formats.frames import read_frame
from dadrl_jax.inputs.geodesy import LONLAT, PLANE, System
from dadrl_jax.inputs.outline import Outline
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.radius import Radius
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import as_text
from dadrl_jax.model.travel import Travel
from dadrl_jax.support.errors import InputError

Rows = tuple[Reading, np.ndarray]  # one of the user's tables, and the place that each row is about, or -1


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Origin:
    """What the outputs show of the user's data, beside the problem itself."""

    customer_rows: Sequence[Rows] = ()  # of the customers as they were read, before any weight was spread
    site_rows: Sequence[Rows] = ()
    stations: Sequence[int] = ()  # the sites that joined the candidates from a list with positions
    space: Space | None = None
    areas: Areas | None = None  # the polygons, where their weight was spread over the customers
    outline: Outline | None = None
    districts: Districts | None = None
    hazard_shapes: dict[str, np.ndarray] | None = None
    warnings: tuple[str, ...] = ()
    arguments: dict[str, Any] | None = None  # of `read_problem`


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
    _origin: Origin = Origin()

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

    @property
    def _has_radius(self) -> bool:
        return not self._radius.is_none

    @property
    def _is_measured(self) -> bool:
        """Whether it knows how far apart the places are, and not only who covers whom."""
        return self._travel is not None and self._travel.measured

    def _streets(self, side: str, places: np.ndarray) -> np.ndarray:
        """str: the street of each of some places, which are of the `side` "site" or "customer"."""
        if isinstance(self._travel, AlongRoads):
            return self._travel.street_names(getattr(self._travel, f"{side}_xy")[places])
        return np.full(len(places), "", object)

    def _labels(self, side: str, places: np.ndarray) -> np.ndarray:
        """str: what a reader calls each. One whose name is only its id goes by its street, if it has one."""
        names, ids = (getattr(self, f"{side}_{kind}")[places] for kind in ("names", "ids"))
        if (names != ids).all():
            return names
        streets = self._streets(side, places)
        return np.where((names == ids) & (streets != ""), streets, names)

    def _describe_radius(self) -> None:
        """After a change, in the words that mention it."""
        radius = Radius(float(self._reaches), self._radius.unit)
        words = str(radius)
        lines = (line.replace(f"radius {self.reach}", f"radius {words}") for line in self.understood)
        self._put("understood", tuple(lines))
        self._put("reach", words)
        self._put("_radius", radius)


def labelled(problem: Problem) -> LabelledProblem:
    """`problem`, with the labels of the frames that it was built from, or else with its indices as ids."""
    if isinstance(problem, LabelledProblem):
        return problem
    fields = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem) if field.init}
    rows: dict[str, Any] = {}
    for side, frame, count in zip(
        ("customer", "site"), problem._frames, problem.cover.shape[::-1], strict=True
    ):
        known = frame is not None and len(frame) == count and frame.index.is_unique
        ids = np.array(list(map(as_text, frame.index if known else range(count))), object)
        fields |= {f"{side}_ids": ids, f"{side}_names": ids}
        if known and frame.index.nlevels == 1:
            table = read_frame(f"the {side}s' frame", frame)
            rows[f"{side}_rows"] = [(Reading(table).assign("id", table.width), np.arange(count))]
    crs = getattr(problem._frames[0], "crs", None)
    system = System.named(PLANE if crs is None else crs.to_string())
    radius = (
        Radius.none(None)
        if problem.radius is None
        else Radius(problem.radius, "m" if problem.lonlat else None)
    )
    return LabelledProblem(
        **fields,
        understood=(),
        reach=str(radius),
        crs=None if system.name in (PLANE, LONLAT) else system.name,
        _radius=radius,
        _origin=Origin(**rows),
    )

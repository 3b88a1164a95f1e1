"""Where a problem came from: what the outputs show of the user's files and frames."""

import dataclasses
import re
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dadrl_jax.inputs.geodesy import LONLAT, PLANE, System
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.zones import Districts, Outline
from dadrl_jax.problem.labels import labels_rows
from dadrl_jax.problem.problem import Problem

Rows = tuple[Table, np.ndarray]  # one of the user's tables, and the place that each row is about, or -1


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
    crs: str | None = None  # of the coordinates, where it is known and is not WGS 84
    digests: dict[Path, str] = dataclasses.field(
        default_factory=dict
    )  # the SHA-256 of each file that was read
    findings: tuple[tuple[str, str], ...] = ()  # the keywords and values that the reading worked out


_OF_FRAMES: weakref.WeakKeyDictionary[Problem, Origin] = weakref.WeakKeyDictionary()


def origin_of(problem: Problem) -> Origin:
    """What `read_problem` kept, or else what any frames say that the problem was built from."""
    if problem.labels.origin is not None:
        return problem.labels.origin
    if problem not in _OF_FRAMES:
        crs = getattr(problem._frames[0], "crs", None)
        _OF_FRAMES[problem] = Origin(
            customer_rows=_rows_of("customers", problem._frames[0], problem.num_customers),
            site_rows=_rows_of("sites", problem._frames[1], problem.num_sites),
            crs=crs_name(None if crs is None else System.named(crs.to_string())),
        )
    return _OF_FRAMES[problem]


def crs_name(system: System | None) -> str | None:
    return None if system is None or system.name in (PLANE, LONLAT) else system.name


def streets_at(problem: Problem, side: str, places: np.ndarray) -> np.ndarray:
    """str: the street of each of some places, which are of the `side` "site" or "customer"."""
    if isinstance(problem._travel, AlongRoads):
        return problem._travel.street_names(getattr(problem._travel, f"{side}_xy")[places])
    return np.full(len(places), "", object)


def names_for_readers(problem: Problem, side: str, places: np.ndarray) -> np.ndarray:
    """str: what a reader calls each. One whose name is only its id goes by its street, if it has one."""
    names, ids = (getattr(problem, f"{side}_{kind}")[places] for kind in ("names", "ids"))
    if (names != ids).all():
        return names
    streets = streets_at(problem, side, places)
    if side == "site":  # people know their stations by ids such as Station 4
        has_word = np.array([bool(re.search(r"[^\W\d_]{3}", each)) for each in ids], bool)
        streets = np.where(has_word & np.isin(places, origin_of(problem).stations), "", streets)
    return np.where((names == ids) & (streets != ""), streets, names)


def _rows_of(side: str, frame: Any, count: int) -> list[Rows]:
    if not labels_rows(frame, count) or frame.index.nlevels > 1:
        return []
    table = Table.of_frame(f"the {side}' frame", frame)
    return [(table.assign("id", table.width), np.arange(count))]

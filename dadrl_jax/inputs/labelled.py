"""A problem that remembers the user's ids and names."""

import dataclasses
from pathlib import Path

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.outline import Outline
from dadrl_jax.inputs.points.areas import Areas
from dadrl_jax.inputs.radius import Radius
from dadrl_jax.model.travel import Reach, Travel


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
    _travel: Travel
    _radius: Radius
    _reaches: Reach
    _outline: Outline | None = None
    _areas: Areas | None = None  # the polygons, where their weight was spread over the customers

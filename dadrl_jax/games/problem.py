"""`Problem`: a setting with the rules that its keywords ask for, validated at construction."""

import dataclasses
import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.games.kinds import usual_r
from dadrl_jax.games.rules import Rules
from dadrl_jax.model import arrays
from dadrl_jax.model.frames import aligned, check_same_crs, labels_of_table
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.terms import PER_SITE, SITE_LISTS, TERMS, takes_terms
from dadrl_jax.model.travel import BetweenPoints, DistanceTable, Travel
from dadrl_jax.support.errors import non_negative

AnyProblem = TypeVar("AnyProblem", bound="Problem")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(Setting):
    """Open `p` sites to maximise `pre_weight * pre + post_weight * post`. Build one with a `from_` method.

    `pre` is the weight that the open sites cover, and `post` the weight still covered after the worst
    loss of `r` of them. `capacity` or a `game` changes what sites are worth, and `failure` or a `threat`
    what happens to them.

    `dataclasses.replace(problem, p=9)` gives a variant and validates it. A new radius or new coordinates
    give a new cover, and a change that cannot be obeyed is refused.
    """

    _rules: Rules = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if self.r is None:
            self._put("r", usual_r(self))
        super().__post_init__()
        self._put("_rules", Rules.of(self))

    def __reduce__(self) -> tuple:
        """Pickle the fields alone: the rules may hold compiled programs."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.init}
        return _rebuilt, (type(self), fields)

    @classmethod
    @takes_terms
    def from_points(
        cls,
        xy: ArrayLike,
        p: int | None = None,
        r: int | None = None,
        radius: float | None = None,
        weights: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        *,
        lonlat: bool = False,
        **terms: Any,
    ) -> "Problem":
        """A problem among points, with straight-line distances.

        Frames are read by their headers or their geometry, and a Series of values by its index.

        Args:
            xy: The customers' positions, [customers, 2].
            p: How many sites to open. It may be left out with a budget, and for `audit` and `fewest_sites`.
            r: How many facilities are lost, or how many hazards strike. Other threats need none.
            radius: A site covers the customers who are at most this far away. Some games need none.
            weights: Each customer's demand. By default each counts 1.
            sites: The candidates' positions, [sites, 2]. By default every customer is one.
            lonlat: Whether positions are longitudes and latitudes. Distances are then great-circle metres.
            **terms

        Returns:
            The problem. Sites and customers are numbered from 0, in the order given.

        Raises:
            InputError: If an array has the wrong shape, or the keywords contradict each other.

        Examples:
            >>> dadrl_jax.Problem.from_points([[0, 0], [1, 0], [5, 0]], p=2, r=1, radius=1.5)
            Problem(3 customers, 3 sites, p=2, r=1)
        """
        check_same_crs(xy, sites)
        customer_xy = arrays.points("xy", xy, lonlat)
        site_xy = customer_xy if sites is None else arrays.points("sites", sites, lonlat)
        return cls(
            **_measured(BetweenPoints(site_xy=site_xy, customer_xy=customer_xy, on_sphere=lonlat), radius),
            **_by_label(terms, xy if sites is None else sites),
            weights=np.ones(len(customer_xy)) if weights is None else aligned(weights, xy),
            p=p,  # type: ignore[arg-type]
            r=r,  # type: ignore[arg-type]
            customer_xy=customer_xy,
            site_xy=site_xy,
            lonlat=lonlat,
            _frames=tuple(
                frame if hasattr(frame, "columns") else None for frame in (xy, xy if sites is None else sites)
            ),
        )

    @classmethod
    @takes_terms
    def from_distances(
        cls,
        d: ArrayLike,
        p: int | None = None,
        r: int | None = None,
        radius: float | None = None,
        weights: ArrayLike | None = None,
        **terms: Any,
    ) -> "Problem":
        """A problem from a table of distances or travel times.

        Args:
            d: The table, [customers, sites]. Infinity marks a pair that has no way.
            p: How many sites to open. It may be left out with a budget, and for `audit` and `fewest_sites`.
            r: How many facilities are lost, or how many hazards strike. Other threats need none.
            radius: A site covers the customers who are at most this far away. Some games need none.
            weights: Each customer's demand. By default each counts 1.
            **terms

        Returns:
            The problem. Sites and customers are numbered from 0, in the order given.

        Raises:
            InputError: If an array has the wrong shape, or the keywords contradict each other.

        Examples:
            >>> dadrl_jax.Problem.from_distances([[4, 6, 30], [20, 7, 5]], p=2, r=1, radius=10)
            Problem(2 customers, 3 sites, p=2, r=1)
        """
        table = arrays.distance_table(d)
        return cls(
            **_measured(DistanceTable(table.T), radius),
            **_by_label(terms, getattr(d, "T", d)),
            weights=np.ones(len(table)) if weights is None else aligned(weights, d),
            p=p,  # type: ignore[arg-type]
            r=r,  # type: ignore[arg-type]
            _frames=labels_of_table(d),
        )

    @property
    def has_losses(self) -> bool:
        """Whether `post` can differ from `pre`."""
        return self._rules.threat.does_harm

    @property
    def is_whole(self) -> bool:
        """Whether all the values of any sites are whole numbers, whose sums are exact."""
        return self._rules.service.is_whole

    def __repr__(self) -> str:
        return f"Problem({self.num_customers} customers, {self.num_sites} sites, p={self.p}, r={self.r})"


def _rebuilt(kind: type[Problem], fields: dict[str, Any]) -> Problem:
    return kind(**fields)


def _measured(travel: Travel, radius: float | None) -> dict[str, Any]:
    """The fields that follow from a radius. With none, every pair that has a way is in reach."""
    reach = math.inf if radius is None or radius == math.inf else non_negative("radius", radius)
    finite = reach if reach < math.inf else None
    return {"cover": travel.within(reach), "radius": finite, "_travel": travel, "_reaches": reach}


def _by_label(terms: dict[str, Any], sites: Any) -> dict[str, Any]:
    """With each Series of values in the order of a frame of `sites`."""
    return {name: aligned(value, sites) if name in PER_SITE else value for name, value in terms.items()}


def without_threat(problem: AnyProblem) -> AnyProblem:
    """The problem of the best `pre` alone."""
    unasked: dict[str, Any] = dict.fromkeys(("threat", *problem._rules.threat.terms))
    if not problem._rules.service.reads_instance:
        unasked["site_values"] = None
    weights: dict[str, Any] = {"pre_weight": problem.pre_weight or 1, "post_weight": 0}
    if (
        problem._travel is not None
        and np.isinf(problem._reaches).all()
        and problem._rules.service.needs_radius
    ):
        unasked |= {"_travel": None, "_reaches": math.inf}  # it was the threat that needed no radius
    return dataclasses.replace(problem, **unasked, **weights, r=0, fortify=0, _least_post=-math.inf)


def subproblem(
    problem: Problem,
    sites: np.ndarray,
    customers: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> Problem:
    """The problem among `sites` alone, numbered in that order. They hold the kept ones and enough of today's.

    With `customers`, only those remain, with these `weights`.
    """
    terms = {name: getattr(problem, name) for name in TERMS}
    terms |= {name: tuple(np.flatnonzero(np.isin(sites, terms[name]))) for name in SITE_LISTS}
    terms |= {name: terms[name][sites] for name in PER_SITE if terms[name] is not None}
    terms["move"] = len(terms["open"]) - problem.least_staying
    cover, columns = problem.cover[sites], slice(None) if customers is None else customers
    if problem._rules.reads_distances and problem._travel is not None and problem._travel.measured:
        terms["_travel"] = _among(problem, sites, columns)
        terms["_reaches"] = problem._reaches if np.ndim(problem._reaches) == 0 else np.finfo(float).max
    return Problem(
        **terms,
        cover=sparse.csr_array(cover if customers is None else cover[:, customers]),
        weights=problem.weights if weights is None else weights,
        p=problem.p,
        r=problem.r,
        customer_xy=None if problem.customer_xy is None else problem.customer_xy[columns],
        site_xy=None if problem.site_xy is None else problem.site_xy[sites],
        lonlat=problem.lonlat,
        _least_post=problem._least_post,
    )


def _among(problem: Problem, sites: np.ndarray, columns: slice | np.ndarray) -> DistanceTable:
    assert problem._travel is not None
    costs = problem._travel.costs(problem._reaches, problem.cover)
    rows = []
    for site in sites:
        row = np.full(problem.num_customers, np.inf)
        np.put(row, *costs.row(site))
        rows.append(row[columns])
    return DistanceTable(np.array(rows))

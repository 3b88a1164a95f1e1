"""`Problem`: the data, their labels, and the rules that its keywords ask for, validated at construction."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.problem import arrays, kinds
from dadrl_jax.problem.arrays import aligned, check_same_crs, labels_of_table
from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.kinds import usual_r
from dadrl_jax.problem.limits import limits_of
from dadrl_jax.problem.parts import Follower, Limit, Service
from dadrl_jax.problem.travel import BetweenPoints, DistanceTable, Travel
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.keywords import PER_SITE, SITE_LISTS, TERMS, check_keywords, listing
from dadrl_jax.support.options import flag

TARGET = "a target or a frontier"  # the name of a least `post`, among what a problem `asks`

_listing_terms = listing({name: keyword.term for name, keyword in TERMS.items()})


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(ProblemData):
    """Open `p` sites to maximise `pre_weight * pre + post_weight * post`. Build one with a `from_` method.

    `pre` is the weight that the open sites cover, and `post` the weight still covered after the worst
    loss of `r` of them. `capacity` or a `game` changes what sites are worth, and `failure` or a `threat`
    what happens to them.

    `dataclasses.replace(problem, p=9)` gives a variant and validates it. A new radius or new coordinates
    give a new cover, and a change that cannot be obeyed is refused.
    """

    service: Service = dataclasses.field(init=False)
    follower: Follower = dataclasses.field(init=False)  # the threat, of which `threat` is only the keyword
    limits: tuple[Limit, ...] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if self.r is None:
            self._put("r", usual_r(self))
        super().__post_init__()
        self._put("service", kinds.chosen(kinds.SERVICES, "game", self))
        self._put("follower", kinds.chosen(kinds.THREATS, "threat", self))
        self._put("limits", limits_of(self))
        self._check_rules()

    def __reduce__(self) -> tuple:
        """Pickle the fields alone: the rules may hold compiled programs."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.init}
        return _rebuilt, (type(self), fields)

    @classmethod
    @_listing_terms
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
            {keywords}

        Returns:
            The problem. Sites and customers are numbered from 0, in the order given.

        Raises:
            InputError: If an array has the wrong shape, or the keywords contradict each other.

        Examples:
            >>> dadrl_jax.Problem.from_points([[0, 0], [1, 0], [5, 0]], p=2, r=1, radius=1.5)
            Problem(3 customers, 3 sites, p=2, r=1)
        """
        check_keywords(terms, TERMS)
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
    @_listing_terms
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
            {keywords}

        Returns:
            The problem. Sites and customers are numbered from 0, in the order given.

        Raises:
            InputError: If an array has the wrong shape, or the keywords contradict each other.

        Examples:
            >>> dadrl_jax.Problem.from_distances([[4, 6, 30], [20, 7, 5]], p=2, r=1, radius=10)
            Problem(2 customers, 3 sites, p=2, r=1)
        """
        check_keywords(terms, TERMS)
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
    def site_ids(self) -> np.ndarray:
        """str [sites], which a solution's indices select from. With none given, they are the indices."""
        return self.labels.site_ids

    @property
    def site_names(self) -> np.ndarray:
        """str [sites]. A site with no name has its id."""
        return self.labels.site_names

    @property
    def customer_ids(self) -> np.ndarray:
        """As `site_ids`."""
        return self.labels.customer_ids

    @property
    def customer_names(self) -> np.ndarray:
        """As `site_names`."""
        return self.labels.customer_names

    @property
    def understood(self) -> tuple[str, ...]:
        """The lines that say how the input was read."""
        return self.labels.understood

    @property
    def reach(self) -> str:
        """The radius with its unit."""
        return str(self.labels.radius)

    @property
    def has_radius(self) -> bool:
        return not self.labels.radius.is_none

    @property
    def has_losses(self) -> bool:
        """Whether `post` can differ from `pre`."""
        return self.follower.does_harm

    @functools.cached_property
    def asks(self) -> frozenset[str]:
        """The names of all that a solver must honour. An allow-list is a set that holds them."""
        names = {self.service.name, self.follower.name, *(limit.name for limit in self.limits)}
        extras = {"fortify": self.fortify > 0, TARGET: self._needs_post}
        return frozenset(names | {name for name, asked in extras.items() if asked})

    @property
    def kind(self) -> str:
        """What differs from the paper's game. Results and the shipped agents have this name."""
        usual = kinds.SERVICES[0], kinds.THREATS[0]
        unusual = [part.name for part in (self.service, self.follower) if type(part) not in usual]
        return " with ".join(unusual) or self.service.name

    @property
    def is_whole(self) -> bool:
        """Whether every `pre` and `post` is a whole number."""
        return self.service.is_whole and self.follower.keeps_whole

    @property
    def is_monotone(self) -> bool:
        """Whether one more open site never lowers `pre` or `post`."""
        return self.service.monotone and self.follower.steady

    def allows(self, sites: list[int]) -> bool:
        """Whether these sites keep the limits."""
        return all(limit.least <= limit.amounts[sites].sum() <= limit.most for limit in self.limits)

    @property
    def _reads_instance(self) -> bool:
        return self.service.reads_instance or self.follower.reads_instance

    @property
    def _is_measured(self) -> bool:
        """Whether it knows how far apart the places are, and not only who covers whom."""
        return self._travel is not None and self._travel.measured

    @property
    def _routes(self) -> Travel:
        """How far the places are from each other, which a problem knows until its cover is replaced."""
        assert self._travel is not None
        return self._travel

    def _check_rules(self) -> None:
        if self.fortify and not self.r:
            raise InputError("fortify protects against the worst loss of r sites, so r must be 1 or more")
        self.service.check_threat(self.follower)
        self.follower.check_service(self.service)
        if self.fortify > self.p and self.budget is None:
            raise InputError(f"fortify={self.fortify} is above p={self.p}: only open sites are fortified")
        if self.site_values is not None and not self._reads_instance:
            raise InputError("site_values are for a game or a threat of your own to read")
        needs_radius = self.service.needs_radius and self.follower.needs_radius
        if needs_radius and self._travel is not None and np.isinf(self._reaches).all():
            raise InputError(
                f"{self.service.name} needs a radius: give {flag('radius')} as a finite number, zero or more"
            )

    def __repr__(self) -> str:
        return f"Problem({self.num_customers} customers, {self.num_sites} sites, p={self.p}, r={self.r})"


def check_problem(problem: object) -> None:
    """Refuse anything else, at a door that takes a `Problem`."""
    if not isinstance(problem, Problem):
        hint = "call dadrl_jax.to_problem on it" if hasattr(problem, "max_p") else "see read_problem"
        raise InputError(f"this takes a Problem, and was given {type(problem).__name__}: {hint}")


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


def without_threat(problem: Problem) -> Problem:
    """The problem of the best `pre` alone."""
    unasked: dict[str, Any] = dict.fromkeys(("threat", *problem.follower.terms))
    if not problem.service.reads_instance:
        unasked["site_values"] = None
    weights: dict[str, Any] = {"pre_weight": problem.pre_weight or 1, "post_weight": 0}
    if problem._travel is not None and np.isinf(problem._reaches).all() and problem.service.needs_radius:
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
    reads_distances = problem.service.reads_distances or problem.follower.reads_distances
    if (reads_distances or problem._reads_instance) and problem._is_measured:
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

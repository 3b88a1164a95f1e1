"""An instance of the Maximal Covering Location-Interdiction Problem, validated at construction."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.model import arrays
from dadrl_jax.model.coverage import cover_on_sphere, cover_within
from dadrl_jax.model.frames import aligned, check_same_crs
from dadrl_jax.support.errors import InputError, non_negative, whole


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """Open `p` sites to maximise `pre_weight * pre + post_weight * post`. Build one with a `from_` method.

    `pre` is the weight that the open sites cover, and `post` the weight still covered after the worst
    loss of `r` of them. `dataclasses.replace(problem, p=9)` gives a variant and validates it.
    With `capacity` both are the weight served, and with `failure`, `post` is the expected cover.
    """

    cover: sparse.csr_array  # bool [sites, customers]
    weights: np.ndarray  # [customers]; int64 when all are whole and their sum is exact, else float64
    p: int
    r: int
    keep: tuple[int, ...] = ()  # sites that every plan holds, counted within p
    barred: tuple[int, ...] = ()  # sites that no plan holds
    hardened: tuple[int, ...] = ()  # sites that cannot be lost once open
    post_weight: float = 1.0
    customer_xy: np.ndarray | None = None  # float64 [customers, 2]
    site_xy: np.ndarray | None = None  # float64 [sites, 2]
    radius: float | None = None
    lonlat: bool = False  # coordinates are degrees and the radius is metres
    pre_weight: float = 1.0
    capacity: np.ndarray | None = None  # float64 [sites]: the most weight that each can serve
    failure: np.ndarray | None = None  # float64 [sites]: each one's chance to fail, in place of r
    fortify: int = 0  # open sites to choose that cannot be lost
    open: tuple[int, ...] = ()  # today's sites...
    move: int = 0  # ...of which at most so many may close
    _least_post: float = 0.0  # a plan that reaches this beats any that does not

    def __post_init__(self) -> None:
        put = functools.partial(object.__setattr__, self)
        if 0 in self.cover.shape:
            raise InputError("a problem needs at least one customer and one site")
        put("weights", arrays.customer_weights(self.weights, self.num_customers))
        put("p", whole("p", self.p, 1))
        for name in ("r", "fortify", "move"):
            put(name, whole(name, getattr(self, name), 0))
        for name in ("pre_weight", "post_weight"):
            put(name, non_negative(name, getattr(self, name)))
        for name in ("keep", "barred", "hardened", "open"):
            put(name, tuple(sorted(set(site_indices(name, getattr(self, name), self.num_sites)))))
        for name, most in ("capacity", np.inf), ("failure", 1):
            if getattr(self, name) is not None:
                put(name, arrays.site_values(name, getattr(self, name), self.num_sites, most))
        self._check_game()
        self._check_sites()

    def _check_game(self) -> None:
        if self.r > self.p:
            raise InputError(f"r={self.r} is above p={self.p}: no more facilities can be lost than are open")
        if self.pre_weight == self.post_weight == 0:
            raise InputError("pre_weight and post_weight are both 0, so all plans would be equally good")
        if self.failure is not None and self.r:
            raise InputError(f"failure takes the place of r, so r must be 0, not {self.r}")
        if self.failure is not None and self.capacity is not None:
            raise InputError("capacity and failure cannot be combined: expected flows have no exact formula")
        if self.fortify and not self.r:
            raise InputError("fortify protects against the worst loss of r sites, so r must be 1 or more")
        if self.fortify > self.p:
            raise InputError(f"fortify={self.fortify} is above p={self.p}: only open sites are fortified")

    def _check_sites(self) -> None:
        if both := set(self.keep) & set(self.barred):
            raise InputError(f"site {min(both)} is both kept and barred")
        if len(self.keep) > self.p:
            raise InputError(
                f"{len(self.keep)} sites are kept, but p={self.p}, and kept sites count within p"
            )
        if self.p > (usable := self.num_sites - len(self.barred)):
            raise InputError(f"p={self.p} is above the number of sites that may open, {usable}")
        if self.move and not self.open:
            raise InputError("move says how many of today's sites may close, and needs those sites in open")
        if (closing := len(set(self.open) & set(self.barred))) > self.move:
            raise InputError(f"{closing} of today's sites are barred, but move={self.move} lets fewer close")
        if (needed := len(self.keep) + staying_to_pick(self)) > self.p:
            raise InputError(f"with move={self.move}, {needed} sites must be open, but p={self.p}")

    @classmethod
    def from_points(
        cls,
        xy: ArrayLike,
        p: int,
        r: int,
        radius: float,
        weights: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        *,
        lonlat: bool = False,
        keep: Iterable[int] = (),
        barred: Iterable[int] = (),
        hardened: Iterable[int] = (),
        post_weight: float = 1.0,
        pre_weight: float = 1.0,
        capacity: ArrayLike | None = None,
        failure: ArrayLike | None = None,
        fortify: int = 0,
        open: Iterable[int] = (),
        move: int = 0,
    ) -> "Problem":
        """Customers at `xy` [n, 2], covered from at most `radius` away by `sites` [m, 2] (default: `xy`).

        With `lonlat`, the columns are longitude and latitude and `radius` is great-circle metres.
        Frames are read by their headers or their geometry, and a Series of weights by its index.
        """
        radius = non_negative("radius", radius)
        check_same_crs(xy, sites)
        customer_xy = arrays.points("xy", xy, lonlat)
        site_xy = customer_xy if sites is None else arrays.points("sites", sites, lonlat)
        return cls(
            cover=(cover_on_sphere if lonlat else cover_within)(site_xy, customer_xy, radius),
            weights=np.ones(len(customer_xy)) if weights is None else aligned(weights, xy),
            p=p,
            r=r,
            keep=tuple(keep),
            barred=tuple(barred),
            hardened=tuple(hardened),
            post_weight=post_weight,
            pre_weight=pre_weight,
            capacity=aligned(capacity, xy if sites is None else sites),
            failure=aligned(failure, xy if sites is None else sites),
            fortify=fortify,
            open=tuple(open),
            move=move,
            customer_xy=customer_xy,
            site_xy=site_xy,
            radius=radius,
            lonlat=lonlat,
        )

    @classmethod
    def from_distances(
        cls,
        d: ArrayLike,
        p: int,
        r: int,
        radius: float,
        weights: ArrayLike | None = None,
        *,
        keep: Iterable[int] = (),
        barred: Iterable[int] = (),
        hardened: Iterable[int] = (),
        post_weight: float = 1.0,
        pre_weight: float = 1.0,
        capacity: ArrayLike | None = None,
        failure: ArrayLike | None = None,
        fortify: int = 0,
        open: Iterable[int] = (),
        move: int = 0,
    ) -> "Problem":
        """Distances or travel times `d[customer, site]`; infinity marks a pair that is out of reach."""
        radius = non_negative("radius", radius)
        table = arrays.numbers("d", d)
        if table.ndim != 2:
            raise InputError(f"d must be a table of customers by sites, not of shape {table.shape}")
        if not (table >= 0).all():
            row, column = np.argwhere(~(table >= 0))[0]
            raise InputError(
                f"d is {table[row, column]} in row {row}, column {column}: "
                "give a distance of zero or more, or infinity for a pair out of reach"
            )
        return cls(
            cover=sparse.csr_array(radius >= table.T),
            weights=np.ones(len(table)) if weights is None else aligned(weights, d),
            p=p,
            r=r,
            keep=tuple(keep),
            barred=tuple(barred),
            hardened=tuple(hardened),
            post_weight=post_weight,
            pre_weight=pre_weight,
            capacity=aligned(capacity, getattr(d, "T", d)),
            failure=aligned(failure, getattr(d, "T", d)),
            fortify=fortify,
            open=tuple(open),
            move=move,
            radius=radius,
        )

    @property
    def num_sites(self) -> int:
        return self.cover.shape[0]

    @property
    def num_customers(self) -> int:
        return self.cover.shape[1]

    @property
    def least_staying(self) -> int:
        """How many of today's sites every plan holds."""
        return max(len(self.open) - self.move, 0)

    @property
    def has_losses(self) -> bool:
        """Whether `post` can be below `pre`."""
        return self.r > 0 or self.failure is not None

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether all weights and capacities are whole numbers, whose sums are exact."""
        limits = np.zeros(0) if self.capacity is None else self.capacity[np.isfinite(self.capacity)]
        return self.weights.dtype.kind == "i" and not (limits % 1).any()

    def __repr__(self) -> str:
        return f"Problem({self.num_customers} customers, {self.num_sites} sites, p={self.p}, r={self.r})"


# What a problem may ask beyond the paper's game, by the name under which it is refused.
DEMANDS: dict[str, Callable[[Problem], bool]] = {
    "capacity": lambda problem: problem.capacity is not None,
    "failure": lambda problem: problem.failure is not None,
    "fortify": lambda problem: problem.fortify > 0,
    "move": lambda problem: problem.least_staying > 0,
    "a target or a frontier": lambda problem: problem._least_post > 0,
}


def game_of(problem: Problem) -> str:
    """Its name, in results and in training configs."""
    if problem.capacity is not None:
        return "capacity"
    return "cover" if problem.failure is None else "failure"


def staying_to_pick(problem: Problem) -> int:
    """How many of today's sites every plan holds besides the kept ones."""
    return max(problem.least_staying - len(set(problem.keep) & set(problem.open)), 0)


def site_mask(problem: Problem, sites: Iterable[int]) -> np.ndarray:
    """bool [sites], true at `sites`."""
    mask = np.zeros(problem.num_sites, bool)
    mask[list(sites)] = True
    return mask


def site_indices(name: str, sites: Iterable[Any], count: int) -> list[int]:
    """`sites` as indices below `count`."""
    indices = [whole(f"a site in {name}", np.asarray(site).tolist(), 0) for site in sites]
    if indices and max(indices) >= count:
        raise InputError(f"{name} has site {max(indices)}, but the sites are numbered 0 to {count - 1}")
    return indices


def with_sites(problem: Problem, sites: np.ndarray) -> Problem:
    """The problem among `sites` alone, numbered in that order. They hold every kept one and no barred one."""

    def among(members: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.isin(sites, members)))

    def own(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else values[sites]

    return Problem(
        cover=sparse.csr_array(problem.cover[sites]),
        weights=problem.weights,
        p=problem.p,
        r=problem.r,
        keep=among(problem.keep),
        hardened=among(problem.hardened),
        post_weight=problem.post_weight,
        customer_xy=problem.customer_xy,
        site_xy=own(problem.site_xy),
        radius=problem.radius,
        lonlat=problem.lonlat,
        pre_weight=problem.pre_weight,
        capacity=own(problem.capacity),
        failure=own(problem.failure),
        fortify=problem.fortify,
        open=among(problem.open),
        move=len(among(problem.open)) - problem.least_staying,
        _least_post=problem._least_post,
    )

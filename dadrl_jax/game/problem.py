"""An instance of the Maximal Covering Location-Interdiction Problem, validated at construction."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.errors import InputError, non_negative, whole
from dadrl_jax.game.coverage import cover_on_sphere, cover_within
from dadrl_jax.game.frames import aligned, check_same_crs, coordinates_of

_MAX_MAGNITUDE = 1e150  # of a coordinate or a weight, so that squares and sums stay finite


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """Open `p` sites to maximise `pre + post_weight * post`. Build one with a `from_` method.

    `pre` is the weight that the open sites cover, and `post` the weight still covered after the worst
    loss of `r` of them. `dataclasses.replace(problem, p=9)` gives a variant and validates it.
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

    def __post_init__(self) -> None:
        put = functools.partial(object.__setattr__, self)
        if 0 in self.cover.shape:
            raise InputError("a problem needs at least one customer and one site")
        put("weights", _weights(self.weights, self.num_customers))
        put("p", whole("p", self.p, 1))
        put("r", whole("r", self.r, 0))
        put("post_weight", non_negative("post_weight", self.post_weight))
        for name in ("keep", "barred", "hardened"):
            put(name, tuple(sorted(set(site_indices(name, getattr(self, name), self.num_sites)))))
        if self.r > self.p:
            raise InputError(f"r={self.r} is above p={self.p}: no more facilities can be lost than are open")
        if both := set(self.keep) & set(self.barred):
            raise InputError(f"site {min(both)} is both kept and barred")
        if len(self.keep) > self.p:
            raise InputError(
                f"{len(self.keep)} sites are kept, but p={self.p}, and kept sites count within p"
            )
        if self.p > (usable := self.num_sites - len(self.barred)):
            raise InputError(f"p={self.p} is above the number of sites that may open, {usable}")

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
    ) -> "Problem":
        """Customers at `xy` [n, 2], covered from at most `radius` away by `sites` [m, 2] (default: `xy`).

        With `lonlat`, the columns are longitude and latitude and `radius` is great-circle metres.
        Frames are read by their headers or their geometry, and a Series of weights by its index.
        """
        radius = non_negative("radius", radius)
        check_same_crs(xy, sites)
        customer_xy = _points("xy", xy, lonlat)
        site_xy = customer_xy if sites is None else _points("sites", sites, lonlat)
        return cls(
            cover=(cover_on_sphere if lonlat else cover_within)(site_xy, customer_xy, radius),
            weights=np.ones(len(customer_xy)) if weights is None else aligned(weights, xy),
            p=p,
            r=r,
            keep=tuple(keep),
            barred=tuple(barred),
            hardened=tuple(hardened),
            post_weight=post_weight,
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
    ) -> "Problem":
        """Distances or travel times `d[customer, site]`; infinity marks a pair that is out of reach."""
        radius = non_negative("radius", radius)
        table = _numbers("d", d)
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
            radius=radius,
        )

    @property
    def num_sites(self) -> int:
        return self.cover.shape[0]

    @property
    def num_customers(self) -> int:
        return self.cover.shape[1]

    def __repr__(self) -> str:
        return f"Problem({self.num_customers} customers, {self.num_sites} sites, p={self.p}, r={self.r})"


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


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error


def _points(name: str, values: ArrayLike, lonlat: bool) -> np.ndarray:
    xy = _numbers(name, coordinates_of(name, values, lonlat)).copy()
    if xy.ndim != 2 or xy.shape[1] != 2 or not len(xy):
        raise InputError(f"{name} must have two columns and at least one row, not shape {xy.shape}")
    if len(rows := np.flatnonzero(~(np.abs(xy) < _MAX_MAGNITUDE).all(1))):
        raise InputError(f"{name} has a missing or infinite coordinate in row {rows[0]}")
    if lonlat and len(rows := np.flatnonzero((np.abs(xy) > [360, 90]).any(1))):
        raise InputError(
            f"row {rows[0]} of {name}, {xy[rows[0]].tolist()}, is not a longitude and a latitude"
        )
    return xy


def _weights(values: ArrayLike, count: int) -> np.ndarray:
    weights = _numbers("weights", values)
    if weights.shape != (count,):
        raise InputError(
            f"weights must have one value for each of {count} customers, not shape {weights.shape}"
        )
    if len(rows := np.flatnonzero(~((weights >= 0) & (weights < _MAX_MAGNITUDE)))):
        raise InputError(
            f"the weight in row {rows[0]} is {weights[rows[0]]}: it must be finite, zero or more"
        )
    # Up to 2^52, pre + post is exact in float64 as well as in int64.
    exact = (weights % 1 == 0).all() and weights.sum() <= 2**52
    return weights.astype(np.int64 if exact else np.float64)

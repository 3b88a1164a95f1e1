"""How far each customer is from each site: in straight lines, by the user's table, or along roads."""

import abc
import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag

# One radius, or a radius for each site [sites, 1] or for each customer [1, customers].
Reach: TypeAlias = float | np.ndarray
# A site, the customers in its reach, and their costs.
Row: TypeAlias = tuple[int, np.ndarray, np.ndarray]


_MOST_HELD = 20_000_000  # costs, which take 160 MB; more are worked out as they are needed

EARTH_RADIUS = 6_371_008.8  # metres, the mean radius
MAX_PAIRS = 400_000_000  # covered pairs; five bytes each
_MAX_WITHOUT_RADIUS = 250_000_000  # pairs; with what a search adds, they take under 4 GB
_BLOCK_PAIRS = 2_000_000  # pairs held as distances at one time
_PROBES = 512  # sites from which the number of pairs is estimated


class Travel(abc.ABC):
    """All its costs, and every reach, are in `unit`."""

    unit: str | None  # the radius's; without one, the data's own
    description: str  # among the lines that say how the input was read
    in_place: bool = True  # whether it is measured from the coordinates
    measured: bool = True  # false where a table says only who covers whom

    @abc.abstractmethod
    def within(self, reach: Reach) -> sparse.csr_array:
        """bool [sites, customers]: the pairs that cost at most their reach."""

    @abc.abstractmethod
    def rows(self, reach: Reach) -> Iterator[Row]:
        """Those pairs with their costs, a site at a time, in any order of sites."""

    @abc.abstractmethod
    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each customer's nearest of one or more `sites`, and its cost; infinite where there is no way."""

    def look_up(self, site: int, customers: np.ndarray) -> np.ndarray | None:
        """The costs of some pairs, where they need no routing or searching."""
        return None

    def costs(self, reach: Reach, pairs: sparse.csr_array | None = None) -> "Costs":
        """Of the `pairs` within `reach`. The latest are kept, for the variants of a problem."""
        key = np.shape(reach), np.asarray(reach).tobytes()
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = Costs(self, reach, self.within(reach) if pairs is None else pairs)
        return self._latest[key]

    @functools.cached_property
    def _latest(self) -> dict[tuple, "Costs"]:
        return {}

    def drawn_radius(self, reach: Reach) -> Reach | None:
        """The reach in the coordinates' unit, or in metres among degrees; None if it is no circle."""
        return None

    def moved(self, site_xy: np.ndarray | None, customer_xy: np.ndarray | None, lonlat: bool) -> "Travel":
        """The travel once the places have these coordinates."""
        if self.in_place:
            raise InputError(
                "the distances were measured from the coordinates: read the new ones with read_problem"
            )
        return self


class Costs:
    """The cost of each of some `pairs`, a site at a time."""

    def __init__(self, travel: Travel, reach: Reach, pairs: sparse.csr_array) -> None:
        self.pairs, self._travel = pairs, travel
        self._held: dict[int, np.ndarray] = {}
        if travel.look_up(0, np.zeros(0, int)) is None:
            self._held = {site: costs for site, _, costs in travel.rows(reach)}

    def row(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """The site's customers, and their costs."""
        customers = self.pairs.indices[self.pairs.indptr[site] : self.pairs.indptr[site + 1]]
        costs = self._held.get(site)
        if not len(customers):  # as for a site that was not routed
            return customers, np.zeros(0)
        if costs is None:
            costs = self._travel.look_up(site, customers)
            assert costs is not None
            if self.pairs.nnz <= _MOST_HELD:
                self._held[site] = costs
        return customers, costs

    @functools.cached_property
    def largest(self) -> float:
        return max(float(self.row(site)[1].max(initial=0)) for site in range(self.pairs.shape[0]))

    @functools.cached_property
    def are_whole(self) -> bool:
        rows = (self.row(site)[1] for site in range(self.pairs.shape[0]))
        return all((costs == np.rint(costs)).all() for costs in rows)


class Surroundings(Protocol):
    """The roads within one site's reach."""

    hazards: list[str]  # that close any of them
    size: int  # in edges

    def trips(self, hazards: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        """The customers who stay in reach with the roads of these hazards closed, and their costs."""


class Closures(Protocol):
    def travel(self, hazards: Iterable[str], sites: tuple[int, ...] | None) -> Travel | None:
        """From these `sites` or from all, with the roads of these hazards closed; None if they close none."""

    def around(self, site: int, reach: Reach) -> Surroundings: ...


@dataclasses.dataclass(frozen=True, kw_only=True)
class BetweenPoints(Travel):
    """Straight lines in a plane, or great circles in metres."""

    site_xy: np.ndarray
    customer_xy: np.ndarray
    on_sphere: bool = False  # the positions are degrees
    unit: str | None = None
    description: str = ""

    def within(self, reach: Reach) -> sparse.csr_array:
        if np.isinf(reach).all():
            return every_pair(len(self.site_xy), len(self.customer_xy))
        cover = cover_on_sphere if self.on_sphere else cover_within
        return cover(self.site_xy, self.customer_xy, self._own(reach))

    def rows(self, reach: Reach) -> Iterator[Row]:
        cover = self.within(reach)
        radii = np.broadcast_to(reach, cover.shape)
        for site, customers in enumerate(np.split(cover.indices, cover.indptr[1:-1])):
            # A pair on the very edge must not round to beyond it.
            yield site, customers, np.minimum(self._costs(site, customers), radii[site, customers])

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        in_space = on_unit_sphere if self.on_sphere else np.asarray
        site = sites[KDTree(in_space(self.site_xy[sites])).query(in_space(self.customer_xy))[1]]
        return site, self._costs(site, np.arange(len(site)))

    def look_up(self, site: int, customers: np.ndarray) -> np.ndarray:
        return self._costs(site, customers)

    def drawn_radius(self, reach: Reach) -> Reach:
        return reach

    def moved(self, site_xy: np.ndarray | None, customer_xy: np.ndarray | None, lonlat: bool) -> Travel:
        if site_xy is None or customer_xy is None:
            raise InputError("the cover was measured from the coordinates, so they cannot be taken away")
        return BetweenPoints(site_xy=site_xy, customer_xy=customer_xy, on_sphere=lonlat)

    def _costs(self, sites: int | np.ndarray, customers: np.ndarray) -> np.ndarray:
        starts, ends = self._axes
        if len(customers) < ends.shape[1] or (customers[1:] < customers[:-1]).any():  # not simply all
            ends = ends.take(customers, axis=1)
        squares = sum((end - start[sites]) ** 2 for start, end in zip(starts, ends, strict=True))
        lengths = _arcs(np.sqrt(squares)) if self.on_sphere else np.sqrt(squares)
        return lengths / self._own(1.0)

    @functools.cached_property
    def _axes(self) -> list[np.ndarray]:
        """The sites and the customers, in space or in the plane, with a row for each axis."""
        in_space = on_unit_sphere if self.on_sphere else np.asarray
        return [np.ascontiguousarray(in_space(xy).T) for xy in (self.site_xy, self.customer_xy)]

    def _own(self, reach: Reach) -> Reach:
        """In metres on the sphere, or in the plane's unit."""
        return reach


@dataclasses.dataclass(frozen=True)
class DistanceTable(Travel):
    """Every pair's cost, which is infinite where there is no way."""

    table: np.ndarray  # float64 [sites, customers]
    unit: str | None = None
    description: str = ""
    in_place: bool = False

    def within(self, reach: Reach) -> sparse.csr_array:
        near = self.table <= np.minimum(reach, np.finfo(float).max)
        return every_pair(*near.shape) if near.all() else sparse.csr_array(near)

    def look_up(self, site: int, customers: np.ndarray) -> np.ndarray:
        return self.table[site, customers]

    def rows(self, reach: Reach) -> Iterator[Row]:
        radii = np.broadcast_to(np.minimum(reach, np.finfo(float).max), self.table.shape)
        for site, costs in enumerate(self.table):
            customers = np.flatnonzero(costs <= radii[site])
            yield site, customers, costs[customers]

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs = self.table[sites]
        return sites[costs.argmin(axis=0)], costs.min(axis=0)


def cover_within(sites: np.ndarray, customers: np.ndarray, radius: float | np.ndarray) -> sparse.csr_array:
    """The [sites, customers] table of pairs at a Euclidean distance of at most `radius`.

    `radius` may be one for each site, [sites, 1], or one for each customer, [1, customers].
    """
    if len(sites) * len(customers) <= _BLOCK_PAIRS:
        return sparse.csr_array(cdist(sites, customers) <= radius)
    tree = KDTree(customers, balanced_tree=False)  # balancing takes longer than it saves
    radii = np.broadcast_to(radius, (len(sites), len(customers)))
    # The tree compares squared distances, so it gets a margin and the distances themselves decide.
    margin = np.max(radius) * (1 + 1e-9)
    probe = sites[:: max(1, len(sites) // _PROBES)]
    pairs = tree.query_ball_point(probe, margin, return_length=True).mean() * len(sites)
    if pairs > MAX_PAIRS:
        raise too_many_pairs(f"about {pairs:,.0f}")
    blocks = []
    for rows in np.array_split(np.arange(len(sites)), min(len(sites), int(pairs // _BLOCK_PAIRS) + 1)):
        near = KDTree(sites[rows]).sparse_distance_matrix(tree, margin, output_type="ndarray")
        near = near[near["v"] <= radii[rows[0] + near["i"], near["j"]]]
        where = (near["i"].astype(np.int32), near["j"].astype(np.int32))
        blocks.append(sparse.csr_array((np.ones(len(near), bool), where), shape=(len(rows), len(customers))))
    return sparse.vstack(blocks, format="csr")


def cover_on_sphere(sites: np.ndarray, customers: np.ndarray, metres: float | np.ndarray) -> sparse.csr_array:
    """As `cover_within`, for longitudes and latitudes in degrees and a great-circle radius."""
    angle = metres / EARTH_RADIUS
    # The chord grows with the arc, so a straight-line test in space is exact. No chord is longer than 2.
    chord = np.where(angle < np.pi, 2 * np.sin(angle / 2), 3.0)
    return cover_within(on_unit_sphere(sites), on_unit_sphere(customers), chord)


def every_pair(sites: int, customers: int) -> sparse.csr_array:
    """The table in which every site reaches every customer."""
    if sites * customers > _MAX_WITHOUT_RADIUS:
        raise InputError(
            f"with no radius, all {sites * customers:,} site-customer pairs count, and the limit is "
            f"{_MAX_WITHOUT_RADIUS:,}: give a radius or fewer candidate sites, or merge nearby customers"
        )
    indices = np.tile(np.arange(customers, dtype=np.int32), sites)
    starts = np.arange(sites + 1, dtype=np.int32) * customers
    return sparse.csr_array((np.ones(len(indices), bool), indices, starts), shape=(sites, customers))


def too_many_pairs(count: str) -> InputError:
    return InputError(
        f"{count} site-customer pairs lie within the radius, and the limit is {MAX_PAIRS:,}: "
        f"check the radius and its unit, or give fewer candidate sites with {flag('sites')}"
    )


def metres_between(start: np.ndarray, ends: np.ndarray, on_sphere: bool) -> np.ndarray:
    """As `arcs_from`, or in a plane in its own unit."""
    if on_sphere:
        return arcs_from(start, ends)
    return np.hypot(ends[:, 0] - start[..., 0], ends[:, 1] - start[..., 1])


def arcs_from(start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Great-circle metres between longitudes and latitudes: one `start` [2], or one for each of `ends`."""
    return _arcs(np.linalg.norm(on_unit_sphere(ends) - on_unit_sphere(np.atleast_2d(start)), axis=1))


def _arcs(chords: np.ndarray) -> np.ndarray:
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1))


def on_unit_sphere(lonlat: np.ndarray) -> np.ndarray:
    """Points [n, 3] in space."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

"""How far each customer is from each site: in straight lines, by the user's table, or along roads."""

import abc
import dataclasses
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dadrl_jax.model.coverage import cover_on_sphere, cover_within, metres_between, on_unit_sphere
from dadrl_jax.support.errors import InputError

# One radius, or a radius for each site [sites, 1] or for each customer [1, customers].
Reach: TypeAlias = float | np.ndarray
# A site, the customers in its reach, and their costs.
Row: TypeAlias = tuple[int, np.ndarray, np.ndarray]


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


@dataclasses.dataclass(frozen=True, kw_only=True)
class BetweenPoints(Travel):
    """Straight lines in a plane, or great circles in metres."""

    site_xy: np.ndarray
    customer_xy: np.ndarray
    on_sphere: bool = False  # the positions are degrees
    unit: str | None = None
    description: str = ""

    def within(self, reach: Reach) -> sparse.csr_array:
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

    def drawn_radius(self, reach: Reach) -> Reach:
        return reach

    def moved(self, site_xy: np.ndarray | None, customer_xy: np.ndarray | None, lonlat: bool) -> Travel:
        if site_xy is None or customer_xy is None:
            raise InputError("the cover was measured from the coordinates, so they cannot be taken away")
        return BetweenPoints(site_xy=site_xy, customer_xy=customer_xy, on_sphere=lonlat)

    def _costs(self, sites: int | np.ndarray, customers: np.ndarray) -> np.ndarray:
        lengths = metres_between(self.site_xy[sites], self.customer_xy[customers], self.on_sphere)
        return lengths / self._own(1.0)

    def _own(self, reach: Reach) -> Reach:
        """In metres on the sphere, or in the plane's unit."""
        return reach


@dataclasses.dataclass(frozen=True)
class DistanceTable(Travel):
    """Every pair's cost, which is infinite where there is no way."""

    costs: np.ndarray  # float64 [sites, customers]
    unit: str | None = None
    description: str = ""
    in_place: bool = False

    def within(self, reach: Reach) -> sparse.csr_array:
        return sparse.csr_array(self.costs <= np.minimum(reach, np.finfo(float).max))

    def rows(self, reach: Reach) -> Iterator[Row]:
        radii = np.broadcast_to(np.minimum(reach, np.finfo(float).max), self.costs.shape)
        for site, costs in enumerate(self.costs):
            customers = np.flatnonzero(costs <= radii[site])
            yield site, customers, costs[customers]

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs = self.costs[sites]
        return sites[costs.argmin(axis=0)], costs.min(axis=0)

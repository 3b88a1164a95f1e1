"""What a table of distances or travel times says, in either of its forms."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.problem import units
from dadrl_jax.problem.travel import Reach, Row, Travel


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trips:
    """The pairs of a distance table that are not out of reach."""

    customers: Places
    sites: Places
    customer: np.ndarray  # int [pairs], into `customers`
    site: np.ndarray  # int [pairs], into `sites`
    cost: np.ndarray  # float64 [pairs]
    unit: str | None  # as the table itself gives it
    reading: Reading
    description: str  # of how the table was read
    labelled: bool = True  # false where the customers' ids are only row numbers
    one_set: bool = False  # the same places are customers and sites, and each is left to cover itself

    @property
    def name(self) -> str:
        return self.reading.table.name


@dataclasses.dataclass(frozen=True, kw_only=True)
class Listed(Travel):
    """The user's own distances. A pair that is listed more than once costs its least."""

    site: np.ndarray  # int32 [pairs]
    customer: np.ndarray  # int32 [pairs]
    cost: np.ndarray  # float64 [pairs], in the table's unit
    shape: tuple[int, int]
    conversion: tuple[str, str] | None  # from the radius's unit to the table's
    unit: str | None
    description: str
    measured: bool
    in_place: bool = False

    def within(self, reach: Reach) -> sparse.csr_array:
        near = self._near(reach)
        return sparse.csr_array(
            (np.ones(near.sum(), bool), (self.site[near], self.customer[near])), self.shape
        )

    def rows(self, reach: Reach) -> Iterator[Row]:
        radii = np.broadcast_to(reach, self.shape)
        pairs = self._cheapest(self._near(reach), self.site.astype(np.int64) * self.shape[1] + self.customer)
        starts = np.searchsorted(self.site[pairs], np.arange(1, self.shape[0]))
        for site, own in enumerate(np.split(pairs, starts)):
            customers = self.customer[own]
            yield site, customers, np.minimum(self.cost[own] / self._own(1.0), radii[site, customers])

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = self._cheapest(np.isin(self.site, sites), self.customer)
        site, cost = np.full(self.shape[1], sites[0]), np.full(self.shape[1], np.inf)
        site[self.customer[pairs]] = self.site[pairs]
        cost[self.customer[pairs]] = self.cost[pairs] / self._own(1.0)
        return site, cost

    def _near(self, reach: Reach) -> np.ndarray:
        reach = self._own(reach)
        if isinstance(reach, np.ndarray):
            reach = np.broadcast_to(reach, self.shape)[self.site, self.customer]
        return self.cost <= reach

    def _cheapest(self, among: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """For each of the `keys` in rising order, its cheapest pair `among` those marked."""
        pairs = np.flatnonzero(among)
        pairs = pairs[np.argsort(self.cost[pairs], kind="stable")]
        return pairs[np.unique(keys[pairs], return_index=True)[1]]

    def _own(self, reach: Reach) -> Reach:
        return reach if self.conversion is None else units.convert(reach, *self.conversion)

"""What a table of distances or travel times says, in either of its forms."""

import dataclasses

import numpy as np
from scipy import sparse

from dadrl_jax.inputs import units
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.travel import Reach, Travel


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
    description: str  # for the echo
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
    description: str

    def within(self, reach: Reach) -> sparse.csr_array:
        reach = self._own(reach)
        if isinstance(reach, np.ndarray):
            reach = np.broadcast_to(reach, self.shape)[self.site, self.customer]
        near = self.cost <= reach
        return sparse.csr_array(
            (np.ones(near.sum(), bool), (self.site[near], self.customer[near])), self.shape
        )

    def costs_from(self, site: int, limit: float = np.inf) -> np.ndarray:
        costs, pairs = np.full(self.shape[1], np.inf), self.site == site
        np.minimum.at(costs, self.customer[pairs], self.cost[pairs])
        return costs / self._own(1.0)

    def _own(self, reach: Reach) -> Reach:
        return reach if self.conversion is None else units.convert(reach, *self.conversion)

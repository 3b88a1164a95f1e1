"""How far each customer is from each site: in straight lines, by the user's table, or along roads."""

import abc
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

# One radius, or a radius for each site [sites, 1] or for each customer [1, customers].
Reach: TypeAlias = float | np.ndarray
# A site, the customers in its reach, and their costs.
Row: TypeAlias = tuple[int, np.ndarray, np.ndarray]


class Travel(abc.ABC):
    """All its costs, and every reach, are in `unit`."""

    unit: str | None  # the radius's; without one, the data's own
    description: str  # for the echo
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

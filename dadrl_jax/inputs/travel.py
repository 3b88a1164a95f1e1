"""How far each customer is from each site: in straight lines, by the user's table, or along roads."""

import abc
from typing import TypeAlias

import numpy as np
from scipy import sparse

# One radius, or a radius for each site [sites, 1] or for each customer [1, customers].
Reach: TypeAlias = "float | np.ndarray"


class Travel(abc.ABC):
    """All its costs, and every reach, are in the unit of the user's radius."""

    description: str  # for the echo

    @abc.abstractmethod
    def within(self, reach: Reach) -> sparse.csr_array:
        """bool [sites, customers]: the pairs that cost at most their reach."""

    @abc.abstractmethod
    def costs_from(self, site: int, limit: float = np.inf) -> np.ndarray:
        """float64 [customers]. It is infinite where there is no way, and may be so beyond `limit`."""

    def drawn_radius(self, reach: Reach) -> "Reach | None":
        """The reach in the coordinates' unit, or in metres among degrees; None if it is no circle."""
        return None

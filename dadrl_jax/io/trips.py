"""What a table of distances or travel times says, in either of its forms."""

import dataclasses

import numpy as np

from dadrl_jax.io.phrases import counted


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trips:
    """The pairs of a distance table that are within the radius."""

    name: str
    customer_ids: np.ndarray  # str [customers]
    site_ids: np.ndarray  # str [sites]
    customer: np.ndarray  # int [pairs], into `customer_ids`
    site: np.ndarray  # int [pairs], into `site_ids`
    weights: np.ndarray | None  # float64 [customers]
    description: str  # for the echo
    labelled: bool = True  # false where the customers' ids are only row numbers

    def transposed(self) -> "Trips":
        """The same table with sites in the customers' place."""
        return Trips(
            name=self.name,
            customer_ids=self.site_ids,
            site_ids=self.customer_ids,
            customer=self.site,
            site=self.customer,
            weights=None,
            description=f"{self.name}: a matrix of {counted(len(self.customer_ids), 'site')} (rows) by "
            f"{counted(len(self.site_ids), 'customer')} (columns), as the other tables' ids show",
        )

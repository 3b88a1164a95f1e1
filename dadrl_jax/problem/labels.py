"""What the user calls a problem's places, and how its input was read."""

import dataclasses
from typing import Any

import numpy as np

from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Labels:
    site_ids: np.ndarray  # str [sites]
    site_names: np.ndarray  # str [sites]; the id where there is no name
    customer_ids: np.ndarray  # str [customers]
    customer_names: np.ndarray  # str [customers]
    radius: Radius  # in the unit in which it was given
    understood: tuple[str, ...] = ()  # the rows, the columns, the total weight and the kind of distance
    counting: str = ""  # what the weights count, such as people
    origin: Any = None  # what the reader keeps of the files for the outputs: see `inputs/origin.py`

    @classmethod
    def of_frames(cls, frames: tuple[Any, ...], shape: tuple[int, int], radius: Radius) -> "Labels":
        """The indexes of any `frames` of the customers and of the sites, or else their numbers."""
        sites, customers = _ids(frames[1], shape[0]), _ids(frames[0], shape[1])
        return cls(
            site_ids=sites, site_names=sites, customer_ids=customers, customer_names=customers, radius=radius
        )

    def check_counts(self, sites: int, customers: int) -> None:
        if (len(self.site_ids), len(self.customer_ids)) != (sites, customers):
            raise InputError(
                f"this problem was read with {len(self.site_ids)} sites and {len(self.customer_ids)} "
                "customers, and their ids would not fit another number: read it again"
            )

    def with_radius(self, value: float) -> "Labels":
        """After a change, also in the words that mention it."""
        radius = Radius(value, self.radius.unit)
        lines = (line.replace(f"radius {self.radius}", f"radius {radius}") for line in self.understood)
        return dataclasses.replace(self, radius=radius, understood=tuple(lines))


def labels_rows(frame: Any, count: int) -> bool:
    """Whether the index of a frame can serve as the ids of so many places."""
    return frame is not None and len(frame) == count and frame.index.is_unique


def _ids(frame: Any, count: int) -> np.ndarray:
    return np.array(list(map(as_text, frame.index if labels_rows(frame, count) else range(count))), object)

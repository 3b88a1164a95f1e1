"""What the user supplied, and the network of customers and sites that is made of it."""

import dataclasses

import numpy as np
from scipy import sparse

from dadrl_jax.io.columns import Choices
from dadrl_jax.io.radius import Radius
from dadrl_jax.io.sources import Opener, Source
from dadrl_jax.io.space import Space


@dataclasses.dataclass(frozen=True, kw_only=True)
class Inputs:
    """The tables of one problem, and how to read them."""

    source: Source
    sites: "Source | None"
    demand: "Source | None"
    choices: Choices
    radius: Radius
    crs: str | None
    opener: Opener


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """A problem's data, before p, r and the limits on sites."""

    cover: sparse.csr_array  # bool [sites, customers]
    weights: np.ndarray | None  # float64 [customers]
    customer_ids: np.ndarray  # str [customers]
    customer_names: np.ndarray
    site_ids: np.ndarray  # str [sites]
    site_names: np.ndarray
    space: Space | None
    radius: float | None  # as `Problem` takes it; None where it is not a distance on the map
    tables: list[str]  # a line on how each was read
    distances: str  # how they are measured

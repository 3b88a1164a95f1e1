"""Which site covers which customer, decided in float64 and kept sparse."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dadrl_jax.errors import InputError

EARTH_RADIUS = 6_371_008.8  # metres, the mean radius
MAX_PAIRS = 400_000_000  # covered pairs; five bytes each
_BLOCK_PAIRS = 2_000_000  # pairs held as distances at one time


def cover_within(sites: np.ndarray, customers: np.ndarray, radius: float) -> sparse.csr_array:
    """The [sites, customers] table of pairs at a Euclidean distance of at most `radius`."""
    if len(sites) * len(customers) <= _BLOCK_PAIRS:
        return sparse.csr_array(cdist(sites, customers) <= radius)
    tree = KDTree(customers)
    # The tree compares squared distances, so it gets a margin and the distances themselves decide.
    margin = radius * (1 + 1e-9)
    probe = sites[:: max(1, len(sites) // 512)]
    pairs = tree.query_ball_point(probe, margin, return_length=True).mean() * len(sites)
    if pairs > MAX_PAIRS:
        raise InputError(
            f"about {pairs:,.0f} site-customer pairs lie within the radius, and the limit is {MAX_PAIRS:,}: "
            "check the radius and its unit, or give fewer candidate sites"
        )
    blocks = []
    for block in np.array_split(sites, min(len(sites), int(pairs // _BLOCK_PAIRS) + 1)):
        near = KDTree(block).sparse_distance_matrix(tree, margin, output_type="ndarray")
        near = near[near["v"] <= radius]
        where = (near["i"].astype(np.int32), near["j"].astype(np.int32))
        blocks.append(sparse.csr_array((np.ones(len(near), bool), where), shape=(len(block), len(customers))))
    return sparse.vstack(blocks, format="csr")


def cover_on_sphere(sites: np.ndarray, customers: np.ndarray, metres: float) -> sparse.csr_array:
    """As `cover_within`, for longitudes and latitudes in degrees and a great-circle radius."""
    angle = metres / EARTH_RADIUS
    # The chord grows with the arc, so a straight-line test in space is exact. No chord is longer than 2.
    chord = 2 * np.sin(angle / 2) if angle < np.pi else 3.0
    return cover_within(_on_unit_sphere(sites), _on_unit_sphere(customers), chord)


def _on_unit_sphere(lonlat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

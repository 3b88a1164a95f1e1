"""Which site covers which customer, decided in float64 and kept sparse."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dadrl_jax.support.errors import InputError

EARTH_RADIUS = 6_371_008.8  # metres, the mean radius
MAX_PAIRS = 400_000_000  # covered pairs; five bytes each
_MAX_WITHOUT_RADIUS = 250_000_000  # pairs; with what a search adds, they take under 4 GB
_BLOCK_PAIRS = 2_000_000  # pairs held as distances at one time
_PROBES = 512  # sites from which the number of pairs is estimated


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
        "check the radius and its unit, or give fewer candidate sites with --sites"
    )


def metres_between(start: np.ndarray, ends: np.ndarray, on_sphere: bool) -> np.ndarray:
    """As `arcs_from`, or in a plane in its own unit."""
    if on_sphere:
        return arcs_from(start, ends)
    return np.hypot(ends[:, 0] - start[..., 0], ends[:, 1] - start[..., 1])


def arcs_from(start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Great-circle metres between longitudes and latitudes: one `start` [2], or one for each of `ends`."""
    chords = np.linalg.norm(on_unit_sphere(ends) - on_unit_sphere(np.atleast_2d(start)), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1))


def on_unit_sphere(lonlat: np.ndarray) -> np.ndarray:
    """Points [n, 3] in space."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

"""The nearest place along a road to each point, and the roads with a node at each such place."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.model.coverage import metres_between

_AT_NODE = 0.01  # metres; a place this near to a node is that node
_NEIGHBOURS = (8, 64, 512)  # pieces tried, until the nearest is certain; only far points stay uncertain
_BLOCK = 1_000_000  # pairs of a point and a piece in memory at one time


class Snapped(NamedTuple):
    roads: Segments  # split at the points' places
    node: np.ndarray  # int [points]
    metres: np.ndarray  # float64 [points]: from each point to its node


def snap(roads: Segments, xy: np.ndarray) -> Snapped:
    segment, share = _nearest(roads, xy)
    roads, node = _split(roads, segment, share)
    metres = metres_between(xy, roads.xy[node], roads.on_sphere)
    return Snapped(roads, node, np.where(metres < _AT_NODE, 0, metres))


def _nearest(roads: Segments, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's segment, and the share of the way along it.

    A tree holds the middles of short pieces. No place on a piece is more than half its length from there.
    """
    segment, shares = roads.pieces(max(roads.metres.mean(), _AT_NODE))
    starts, ends = (roads.in_space(roads.along(segment, share)) for share in shares.T)
    steps = ends - starts
    half = np.linalg.norm(steps, axis=1).max() / 2
    tree = KDTree(starts + steps / 2, balanced_tree=False, compact_nodes=False)
    points = roads.in_space(xy)
    piece, within = np.zeros(len(xy), int), np.zeros(len(xy))
    uncertain = np.ones(len(xy), bool)
    for count in _NEIGHBOURS:
        ranks = np.arange(min(count, len(segment))) + 1
        todo = np.flatnonzero(uncertain)
        for rows in np.array_split(todo, len(todo) * count // _BLOCK + 1):
            to_middles, tried = tree.query(points[rows], ranks)
            gaps, along = _onto(points[rows, None] - starts[tried], steps[tried])
            best = np.arange(len(rows)), gaps.argmin(axis=1)
            piece[rows], within[rows] = tried[best], along[best]
            uncertain[rows] = to_middles[:, -1] - half < gaps[best]
    low, high = shares[piece].T
    return segment[piece], low + within * (high - low)


def _onto(offsets: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance from each offset to its step from the origin, and the nearest share of that step."""
    squares = np.maximum((steps * steps).sum(axis=-1), np.finfo(float).tiny)
    share = np.clip((offsets * steps).sum(axis=-1) / squares, 0, 1)
    return np.linalg.norm(offsets - share[..., None] * steps, axis=-1), share


def _split(roads: Segments, segment: np.ndarray, share: np.ndarray) -> tuple[Segments, np.ndarray]:
    """The roads with a node at each `share` of a `segment`, and those nodes."""
    node = roads.ends[segment, (share > 0.5).astype(int)]
    inner = np.minimum(share, 1 - share) * roads.metres[segment] >= _AT_NODE
    # Sorted by segment, and along each.
    cuts, cut_of_point = np.unique(np.column_stack([segment, share])[inner], axis=0, return_inverse=True)
    cut_segment, cut_share = cuts[:, 0].astype(int), cuts[:, 1]
    cut_node = len(roads.xy) + np.arange(len(cuts))
    node[inner] = cut_node[cut_of_point.ravel()]

    # A segment with k cuts becomes k + 1 parts. Each cut ends one part and starts the next.
    whole = np.repeat(np.arange(len(roads)), 1 + np.bincount(cut_segment, minlength=len(roads)))
    ends, shares = roads.ends[whole], np.tile([0.0, 1.0], (len(whole), 1))
    before = cut_segment + np.arange(len(cuts))
    ends[before, 1] = ends[before + 1, 0] = cut_node
    shares[before, 1] = shares[before + 1, 0] = cut_share
    split = dataclasses.replace(
        roads,
        xy=np.vstack([roads.xy, roads.along(cut_segment, cut_share)]),
        ends=ends,
        metres=roads.metres[whole] * (shares[:, 1] - shares[:, 0]),
        speeds=roads.speeds[whole],
        major=roads.major[whole],
    )
    return split, node

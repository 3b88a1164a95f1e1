"""The nearest place along a road to each point, and the roads with a node at each such place."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.problem.travel import metres_between

_AT_NODE = 0.01  # metres; a place this near to a node is that node
_NEIGHBOURS = (8, 64, 512)  # pieces tried, until the nearest is certain; only far points stay uncertain
_BLOCK = 1_000_000  # pairs of a point and a piece in memory at one time
_GROUPS_APART = 1e9  # metres on an extra axis, so that any place of a point's own group is nearer


class Spots(NamedTuple):
    """A place along a road for each of some points."""

    segment: np.ndarray  # int [points]
    share: np.ndarray  # float64 [points]: of the way from the segment's tail to its head
    metres: np.ndarray  # float64 [points]: from the point; infinite where no place was found

    def take(self, rows: np.ndarray) -> "Spots":
        return Spots(self.segment[rows], self.share[rows], self.metres[rows])

    def put(self, rows: np.ndarray, others: "Spots") -> None:
        self.segment[rows], self.share[rows], self.metres[rows] = others


class Snapped(NamedTuple):
    roads: Segments  # the open ones, split at the points' places
    node: np.ndarray  # int [points]; -1 for a point on a closed way
    metres: np.ndarray  # float64 [points]: from each point to its place


def snap(ways: Segments, xy: np.ndarray, spots: Spots) -> Snapped:
    """The open roads among the `ways`, with a node at each of the `spots` that lies on one."""
    is_open = ways.is_open
    on_road = is_open[spots.segment]
    road = (np.cumsum(is_open) - 1)[spots.segment[on_road]]
    node, metres = np.full(len(xy), -1), spots.metres.copy()
    roads, node[on_road] = _split(ways.take(is_open), road, spots.share[on_road])
    metres[on_road] = metres_between(xy[on_road], roads.xy[node[on_road]], roads.on_sphere)
    return Snapped(roads, node, np.where(metres < _AT_NODE, 0, metres))


def nearest(
    ways: Segments, allowed: np.ndarray, xy: np.ndarray, groups: tuple[np.ndarray, np.ndarray] | None = None
) -> Spots:
    """Each point's nearest place on an `allowed` segment.

    `groups` holds a number for each segment and one for each point. A point then keeps to its own group.
    """
    spots = Spots(np.zeros(len(xy), int), np.zeros(len(xy)), np.full(len(xy), np.inf))
    if groups is not None:
        allowed = allowed & np.isin(*groups)
    if not allowed.any():
        return spots
    roads = ways.select(allowed)
    piece_of, shares = roads.pieces(max(roads.metres.mean(), _AT_NODE))
    segment = np.flatnonzero(allowed)[piece_of]
    starts, ends = (ways.in_space(ways.along(segment, share)) for share in shares.T)
    points, rows = ways.in_space(xy), np.arange(len(xy))
    if groups is not None:
        of_piece, of_point = groups[0][segment], groups[1]
        starts, ends = (np.column_stack([end, _GROUPS_APART * of_piece]) for end in (starts, ends))
        rows = np.flatnonzero(np.isin(of_point, of_piece))
        points = np.column_stack([points, _GROUPS_APART * of_point])[rows]
    piece, within, metres = _nearest_pieces(starts, ends - starts, points)
    low, high = shares[piece].T
    spots.put(rows, Spots(segment[piece], low + within * (high - low), metres))
    return spots


def _nearest_pieces(
    starts: np.ndarray, steps: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's piece, the share of the way along it, and the distance to there.

    A tree holds the middles of the pieces. No place on a piece is more than half its length from there.
    """
    half = np.linalg.norm(steps, axis=1).max() / 2
    tree = KDTree(starts + steps / 2, balanced_tree=False, compact_nodes=False)
    piece, within, metres = np.zeros(len(points), int), np.zeros(len(points)), np.zeros(len(points))
    uncertain = np.ones(len(points), bool)
    for count in _NEIGHBOURS:
        ranks = np.arange(min(count, len(starts))) + 1
        todo = np.flatnonzero(uncertain)
        for rows in np.array_split(todo, len(todo) * count // _BLOCK + 1):
            to_middles, tried = tree.query(points[rows], ranks)
            gaps, along = _onto(points[rows, None] - starts[tried], steps[tried])
            best = np.arange(len(rows)), gaps.argmin(axis=1)
            piece[rows], within[rows], metres[rows] = tried[best], along[best], gaps[best]
            uncertain[rows] = to_middles[:, -1] - half < gaps[best]
    return piece, within, metres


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
        roads.select(whole),
        xy=np.vstack([roads.xy, roads.along(cut_segment, cut_share)]),
        signals=np.pad(roads.signals, (0, len(cuts))),
        ends=ends,
        metres=roads.metres[whole] * (shares[:, 1] - shares[:, 0]),
    )
    return split, node

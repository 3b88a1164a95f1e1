"""How the roads hang together: which lead nowhere, which lie behind private ones, and which share a shore."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from dadrl_jax.inputs.roads.segments import Segments

# A part is a network in its own right, as an island's is, if it has this share of the largest or this length.
_LEAST_SHARE, _ENOUGH_METRES = 0.25, 10_000
# In real networks, nearly all roads lie on round trips. Where fewer do, being joined at all must serve.
_ROUND_TRIP_SHARE = 0.8


def well_connected(ways: Segments) -> np.ndarray:
    """bool [segments]: the open roads that are not stranded, as a car park at the extract's edge may be."""
    is_open = ways.is_open
    joined = _in_large_parts(ways, np.where(is_open, linked_parts(ways, is_open), -1))
    on_round_trips = _in_large_parts(ways, _round_trip_parts(ways, is_open))
    usual = ways.metres[on_round_trips].sum() >= _ROUND_TRIP_SHARE * ways.metres[joined].sum()
    return on_round_trips if usual and on_round_trips.any() else joined


def private_or_behind(roads: Segments) -> np.ndarray:
    """bool [segments]: the private roads, and those to or from which one must take a private road.

    Often only an estate's gate is tagged as private, and its streets are not.
    """
    if not roads.private.any():
        return roads.private
    whole = _round_trip_parts(roads, roads.is_open)
    public = _round_trip_parts(roads, roads.is_open & ~roads.private)
    length = _length_of_own_part(roads, public)
    # The longest public part of each whole is the one that the others lie behind.
    longest = pd.Series(length).groupby(whole).transform("idxmax").to_numpy()
    return roads.private | ((whole >= 0) & (public != public[longest]))


def shores(ways: Segments) -> np.ndarray:
    """int [segments]: equal for ways that are linked over land, whether or not the traveller may use them."""
    on_land = ~(ways.bridge | ways.tunnel | ways.ferry)
    return linked_parts(ways, on_land)


def linked_parts(ways: Segments, used: np.ndarray) -> np.ndarray:
    """int [segments]: equal for those that the `used` ones link, in whichever direction."""
    return _components(ways, ways.ends[used], "weak")[ways.ends[:, 0]]


def _round_trip_parts(ways: Segments, used: np.ndarray) -> np.ndarray:
    """int [segments]: equal for the `used` ones that lie on one round trip along them, and otherwise -1."""
    forward, backward = (ways.speeds > 0).T & used
    edges = np.vstack([ways.ends[forward], ways.ends[backward, ::-1]])
    part, part_of_head = _components(ways, edges, "strong")[ways.ends].T
    return np.where(used & (part == part_of_head), part, -1)


def _components(ways: Segments, edges: np.ndarray, connection: str) -> np.ndarray:
    graph = sparse.csr_array((np.ones(len(edges), bool), tuple(edges.T)), shape=(len(ways.xy),) * 2)
    return csgraph.connected_components(graph, connection=connection)[1]


def _length_of_own_part(ways: Segments, part: np.ndarray) -> np.ndarray:
    """float64 [segments]: the metres of each segment's whole `part`, or 0 if it is in none."""
    metres = np.bincount(part + 1, ways.metres)
    metres[0] = 0
    return metres[part + 1]


def _in_large_parts(ways: Segments, part: np.ndarray) -> np.ndarray:
    length = _length_of_own_part(ways, part)
    return (part >= 0) & (length >= min(_LEAST_SHARE * length.max(), _ENOUGH_METRES))

"""Roads that lead nowhere: a car park cut off by the extract's edge, or a one-way street with no way back."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dadrl_jax.inputs.roads.segments import Segments

# A part is a network in its own right, as an island's is, if it has this share of the largest or this length.
_LEAST_SHARE, _ENOUGH_METRES = 0.25, 10_000
# In real networks, nearly all roads lie on round trips. Where fewer do, being joined at all must serve.
_ROUND_TRIP_SHARE = 0.8


def well_connected(roads: Segments) -> np.ndarray:
    """bool [segments]: those on which a point may be placed."""
    forward, backward = (roads.speeds > 0).T
    tails, heads = np.vstack([roads.ends[forward], roads.ends[backward, ::-1]]).T
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(len(roads.xy),) * 2)
    joined, on_round_trips = (_in_large_parts(roads, graph, kind) for kind in ("weak", "strong"))
    usual = roads.metres[on_round_trips].sum() >= _ROUND_TRIP_SHARE * roads.metres[joined].sum()
    return on_round_trips if usual and on_round_trips.any() else joined


def _in_large_parts(roads: Segments, graph: sparse.csr_array, connection: str) -> np.ndarray:
    count, part_of_node = csgraph.connected_components(graph, connection=connection)
    part, part_of_head = part_of_node[roads.ends].T
    inside = part == part_of_head
    metres = np.bincount(part[inside], roads.metres[inside], count)
    return inside & (metres[part] >= min(_LEAST_SHARE * metres.max(), _ENOUGH_METRES))

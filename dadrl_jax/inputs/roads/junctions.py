"""The time that a motor vehicle loses where roads meet, and at traffic signals.

The graph has no turns, so each figure is a mean over the ways in which a trip may go on. They are for light
traffic, with no queues, and `benchmarks/routers.py` compares the result with two other routers.

Classes rank by their speeds, and a `_link` ranks as a residential street. Lines with no class rank by their
limits. A signal governs the 30 m of road around it, so the lights of one junction make one wait, which takes
the place of giving way. The direction of a turn plays no part. Walkers and cyclists lose no time.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from dadrl_jax.inputs.roads.graph import cheapest_edges
from dadrl_jax.inputs.roads.segments import Segments

# Seconds. Braking from 30 km/h to a halt and speeding up again, both at 2 m/s², loses about 4.
GIVING_WAY = 4.0
AMONG_EQUALS = GIVING_WAY / 2  # either of two drivers may be the one who gives way
AT_SIGNALS = 3.0  # some trips stop, and others ride a wave of green
# Metres along the roads. Mappers put a signal on each stop line, up to this far from the junction's middle.
_SIGNAL_REACH = 30.0
_LEAST_ARMS = 3  # where only two roads meet, one goes on as the other


class Waits(NamedTuple):
    seconds: np.ndarray  # float64 [segments, 2]: at the end of the way from the tail, and from the head
    junctions: int
    signals: int


def waits(roads: Segments) -> Waits:
    """What is lost at the end of each of the open `roads`."""
    ahead = roads.ends[:, ::-1]
    at_junctions = _at_junctions(roads, ahead)
    to_signal = _metres_to_a_signal(roads)
    # All the lights of one junction are one wait, which takes the place of giving way there.
    is_controlled = np.isfinite(to_signal[ahead])
    is_inside = to_signal[roads.ends].sum(axis=1) + roads.metres <= 2 * _SIGNAL_REACH
    seconds = np.where(is_controlled, AT_SIGNALS * ~is_inside[:, None], at_junctions)
    is_held_up = roads.held_up[:, None] & (roads.speeds > 0)
    junctions = np.unique(ahead[is_held_up & (at_junctions > 0)])
    signals = np.unique(ahead[is_held_up & roads.signals[ahead]])
    return Waits(seconds * is_held_up, len(junctions), len(signals))


def _at_junctions(roads: Segments, ahead: np.ndarray) -> np.ndarray:
    """Seconds [segments, 2], by how each road ranks among those that meet at the node `ahead`."""
    rank = np.broadcast_to(roads.rank[:, None], ahead.shape)
    arrives = roads.speeds > 0

    def arms(counted: np.ndarray) -> np.ndarray:
        return np.bincount(ahead[counted], minlength=len(roads.xy))[ahead]

    highest = np.zeros(len(roads.xy), rank.dtype)
    np.maximum.at(highest, ahead[arrives], rank[arrives])
    is_lesser = rank < highest[ahead]
    is_highest = rank == highest[ahead]
    is_junction = arms(np.ones_like(arrives)) >= _LEAST_ARMS
    # A one-way road that forks meets no other traffic.
    meets_equals = (arms(is_highest) >= _LEAST_ARMS) & (arms(is_highest & arrives) > 1)
    return np.select([is_junction & is_lesser, meets_equals], [GIVING_WAY, AMONG_EQUALS])


def _metres_to_a_signal(roads: Segments) -> np.ndarray:
    """float64 [nodes]: along the roads in either direction; infinite beyond the reach of any."""
    if not roads.signals.any():
        return np.full(len(roads.xy), np.inf)
    graph = cheapest_edges(roads.ends[:, 0], roads.ends[:, 1], roads.metres, len(roads.xy))
    signals = np.flatnonzero(roads.signals)
    return dijkstra(graph, directed=False, indices=signals, limit=_SIGNAL_REACH, min_only=True)

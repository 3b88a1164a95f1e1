"""Which road each point joins: the nearest that leads somewhere, but never one across the water.

Few files of roads say where the water is. So a point's shore is that of its nearest way of any kind, and
a shore is all the ways that are linked without a bridge, a tunnel or a ferry.

A road is *stranded* if one cannot travel from it to the main network and back. It may be on an island, behind
a barrier, or cut off by the extract's edge. A part that is 10 km long, or a quarter as long as the largest,
is not stranded: it is a network of its own.

Where a point's nearest way is stranded, or closed to the mode, the first of these rules that fits places it.
A *shore* is all the ways, open or closed, that are linked without a bridge, a tunnel or a ferry.

1. It joins a road of the network that is almost as near: at most 1.5 times as far, plus 60 m.
2. It joins the nearest road of the network on its own shore. If a barrier or a closed way has cut its own
  road off, this may add at most 200 m.
3. It stays on the stranded road of its own shore. If that shore has no open road, it has none.

Water itself is not read. So a channel of less than about 60 m may be crossed, and so is the water around an
island that has no way of any kind in the file.
"""

from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.roads.fragments import linked_parts, shores
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.snapping import Spots, nearest

# A road is as much a point's own as its nearest way is, if it is at most this many times as far, plus the
# depth of a yard. That passes over the scraps of path and the car parks that mappers leave unlinked.
_AS_NEAR_TIMES, _AS_NEAR_METRES = 1.5, 60
_PAST_A_BARRIER = 200  # metres that one goes on foot, to a point whose own road a barrier has cut off


class Joined(NamedTuple):
    spots: Spots  # on a closed way, for a point whose shore has no open road
    passed_over: np.ndarray  # bool [points]: whether a stranded road was nearer


def join(ways: Segments, connected: np.ndarray, xy: np.ndarray) -> Joined:
    """The spot on a joinable way for each point. `connected` marks the open roads that are not stranded."""
    spots = nearest(ways, ways.joinable, xy)
    nearest_is_stranded = (ways.is_open & ~connected)[spots.segment]
    # A cyclist sets off on the street, and does not push along its pavement to the next crossing.
    preferred = ways.joinable & connected & ~ways.pushed
    rows = np.flatnonzero(~preferred[spots.segment])
    if len(rows):
        spots.put(rows, _other_spots(ways, connected, preferred, xy[rows], spots.take(rows)))
    return Joined(spots, nearest_is_stranded & connected[spots.segment])


def _other_spots(
    ways: Segments, connected: np.ndarray, preferred: np.ndarray, xy: np.ndarray, own: Spots
) -> Spots:
    """For points whose `own` way is not a `preferred` one."""
    spots = nearest(ways, preferred, xy)
    rows = np.flatnonzero(spots.metres > _AS_NEAR_TIMES * own.metres + _AS_NEAR_METRES)
    if len(rows):
        spots.put(rows, _on_own_shore(ways, connected, xy[rows], own.take(rows)))
    return spots


def _on_own_shore(ways: Segments, connected: np.ndarray, xy: np.ndarray, own: Spots) -> Spots:
    shore = shores(ways)
    groups = shore, shore[own.segment]
    spots = nearest(ways, ways.joinable & connected, xy, groups)
    stranded = nearest(ways, ways.joinable & ways.is_open & ~connected, xy, groups)
    # A one-way street with no way back is the work of the extract's edge, and no obstacle on the ground.
    part = linked_parts(ways, ways.is_open)
    is_cut_off = part[stranded.segment] != part[spots.segment]
    stays = np.isinf(spots.metres) | (is_cut_off & (spots.metres > stranded.metres + _PAST_A_BARRIER))
    spots.put(stays, stranded.take(stays))
    has_no_road = np.isinf(spots.metres)
    spots.put(has_no_road, own.take(has_no_road))
    return spots

"""Which road each point joins: the nearest that leads somewhere, but never one across the water.

Few files of roads say where the water is. So a point's shore is that of its nearest way of any kind, and
a shore is all the ways that are linked without a bridge, a tunnel or a ferry.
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

"""The roads as a map draws them, and which of them each facility reaches."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.model.travel import Reach
from dadrl_jax.outputs.scenery.frame import Frame

_MARGIN = 2.5  # frames across
_MAX_LINES = 200_000  # a browser strokes this many in a few tenths of a second
_PIECES = 300  # across the frame; a longer segment is cut, so that a reach can end partway along it
_FINEST = 2**15  # cells across the frame; the grid is halved until few enough lines remain
_LEAST_SIDE = 1000  # metres, shown around places that all but coincide


@dataclasses.dataclass(frozen=True, kw_only=True)
class Streets:
    lines: np.ndarray  # [lines, 2 ends, 2]
    major: np.ndarray  # bool [lines]
    reached: np.ndarray  # bool [facilities, lines]


def streets_of(travel: AlongRoads, reaches: Reach, sites: Sequence[int], frame: Frame) -> Streets:
    metres = frame.metres or 1.0
    frame = dataclasses.replace(frame, side=max(frame.side, _LEAST_SIDE / metres if frame.metres else 1e-9))
    roads = travel.roads
    xy = frame.from_degrees(roads.xy) if roads.on_sphere else roads.xy
    low, high = frame.box(_MARGIN)
    tails, heads = xy[roads.ends.T]
    shown = np.flatnonzero(
        ((np.maximum(tails, heads) >= low) & (np.minimum(tails, heads) <= high)).all(axis=1)
    )
    piece_of, shares = roads.take(shown).pieces(frame.side * metres / _PIECES)
    segment = shown[piece_of]
    lines = tails[segment, None] + shares[..., None] * (heads - tails)[segment, None]
    kept, lines = _few_enough(lines, frame)
    segment, middles = segment[kept], shares[kept].mean(axis=1)

    reached = np.zeros((len(sites), len(lines)), bool)
    # Where each customer has a radius of their own, a facility has no one reach to draw.
    if np.shape(reaches)[1:] in ((), (1,)) and np.isfinite(reaches).all():
        limits = np.broadcast_to(reaches, (len(travel.site_nodes), 1))[:, 0]
        for row, site in enumerate(sites):
            reached[row] = travel.reaches(site, limits[site], segment, middles)
    return Streets(lines=lines, major=roads.major[segment], reached=reached)


def _few_enough(lines: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Some of the `lines`, and their ends on a grid on which the others are points or repeat them."""
    kept = np.arange(len(lines))
    cell = frame.side / _FINEST * np.array([frame.aspect, 1])
    while len(kept) > _MAX_LINES:
        cell = 2 * cell
        cells = np.floor((lines - frame.centre) / cell)
        ends = np.sort(pd.factorize((cells @ [1, 1j]).ravel())[0].reshape(-1, 2), axis=1)
        needed = (ends[:, 0] != ends[:, 1]) & ~pd.Index(ends @ [ends.size, 1]).duplicated()
        kept, lines = kept[needed], (cells[needed] + 0.5) * cell + frame.centre
    return kept, lines

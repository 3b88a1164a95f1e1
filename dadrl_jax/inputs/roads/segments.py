"""Roads as straight segments between nodes, whatever file they came from."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.geodesy import PLANE, WGS84, System
from dadrl_jax.inputs.roads.rules import Passage
from dadrl_jax.model.coverage import EARTH_RADIUS, metres_between, on_unit_sphere

_SAME_LENGTH = 0.01  # metres; segments on the same two nodes that differ by less are one road


@dataclasses.dataclass(frozen=True, kw_only=True)
class Segments:
    xy: np.ndarray  # float64 [nodes, 2]
    on_sphere: bool  # `xy` is in degrees of WGS 84, and otherwise in metres of an unknown plane
    ends: np.ndarray  # int [segments, 2]: the tail and the head
    metres: np.ndarray  # float64 [segments]
    speeds: np.ndarray  # float64 [segments, 2]: km/h from the tail and from the head; 0 is closed
    major: np.ndarray  # bool [segments]
    from_osm: bool  # whether they are OpenStreetMap's, which a map must credit

    @classmethod
    def of_lines(
        cls,
        xy: np.ndarray,
        system: System,
        nodes: np.ndarray,
        sizes: Sequence[int] | np.ndarray,
        passages: Sequence[Passage],
        stated_metres: np.ndarray | None = None,
        *,
        from_osm: bool,
    ) -> "Segments":
        """`nodes` lists each line's vertices in turn, as rows of `xy`; `sizes` says how many a line has.

        A line breaks at a position that is NaN. Its stated length, unless NaN, outranks its drawn one.
        """
        on_sphere = system.name != PLANE
        xy = system.to(WGS84, xy) if on_sphere else xy
        line = np.repeat(np.arange(len(sizes)), sizes)
        placed = np.isfinite(xy).all(axis=1)[nodes]
        joined = (line[:-1] == line[1:]) & (nodes[:-1] != nodes[1:]) & placed[:-1] & placed[1:]
        ends, line = np.column_stack([nodes[:-1], nodes[1:]])[joined], line[:-1][joined]
        metres = metres_between(xy[ends[:, 0]], xy[ends[:, 1]], on_sphere)
        if stated_metres is not None:
            drawn, stated = np.bincount(line, metres)[line], stated_metres[line]
            share = np.divide(metres, drawn, out=1 / np.bincount(line)[line], where=drawn > 0)
            metres = np.where(np.isnan(stated), metres, stated * share)
        rules = np.array(passages, float).reshape(-1, len(Passage._fields))[line]
        found = cls(
            xy=xy,
            on_sphere=on_sphere,
            ends=ends,
            metres=metres,
            speeds=rules[:, :2],
            major=rules[:, 2] > 0,
            from_osm=from_osm,
        )
        return _without_twins(found.take(found.speeds.max(axis=1) > 0))

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, rows: np.ndarray) -> "Segments":
        """Some of the segments, and only their nodes."""
        ends = self.ends[rows]
        used = np.zeros(len(self.xy), bool)
        used[ends] = True
        return dataclasses.replace(
            self,
            xy=self.xy[used],
            ends=(np.cumsum(used, dtype=np.int32) - 1)[ends],
            metres=self.metres[rows],
            speeds=self.speeds[rows],
            major=self.major[rows],
        )

    def in_space(self, xy: np.ndarray) -> np.ndarray:
        """Positions as metres in a space where straight lines are nearly true: Earth's, or the plane."""
        return EARTH_RADIUS * on_unit_sphere(xy) if self.on_sphere else xy

    def along(self, segment: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The positions at a `share` of the way from each `segment`'s tail to its head."""
        tail, head = self.xy[self.ends[segment].T]
        step = head - tail
        if self.on_sphere:
            step[:, 0] -= 360 * np.round(step[:, 0] / 360)  # the short way, across the date line
        return tail + share[:, None] * step

    def pieces(self, longest: float) -> tuple[np.ndarray, np.ndarray]:
        """Equal parts of at most `longest` metres: their segments, and the shares at their two ends."""
        counts = np.maximum(np.ceil(self.metres / longest), 1).astype(int)
        segment = np.repeat(np.arange(len(self)), counts)
        rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        return segment, np.column_stack([rank, rank + 1]) / counts[segment, None]


def _without_twins(roads: Segments) -> Segments:
    """A road that is listed once each way becomes one, so that a point on it can leave both ways."""
    low, high = np.sort(roads.ends, axis=1).T
    pair = low.astype(np.int64) * len(roads.xy) + high
    order = np.lexsort([roads.metres, pair])
    repeats = np.zeros(len(roads), bool)
    repeats[1:] = (np.diff(pair[order]) == 0) & (np.diff(roads.metres[order]) < _SAME_LENGTH)
    if not repeats.any():
        return roads
    twins, originals = order[repeats], order[~repeats][np.cumsum(~repeats) - 1][repeats]
    opposed = roads.ends[twins, :1] != roads.ends[originals, :1]
    speeds = roads.speeds.copy()
    np.maximum.at(speeds, originals, np.where(opposed, speeds[twins, ::-1], speeds[twins]))
    return dataclasses.replace(roads, speeds=speeds).take(np.sort(order[~repeats]))

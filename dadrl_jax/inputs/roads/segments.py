"""Roads as straight segments between nodes, whatever file they came from."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from dadrl_jax.inputs.geodesy import PLANE, WGS84, System
from dadrl_jax.inputs.roads.rules import NO_WAY, Passage
from dadrl_jax.problem.travel import EARTH_RADIUS, metres_between, on_unit_sphere

_SAME_LENGTH = 0.01  # metres; segments on the same two nodes that differ by less are one road
# Segments on the same two nodes that differ in one of these are two roads.
_KINDS = ("private", "joinable", "bridge", "tunnel", "ferry", "pushed")
_FLAGS = (*_KINDS, "major", "held_up")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Segments:
    xy: np.ndarray  # float64 [nodes, 2]
    signals: np.ndarray  # bool [nodes]: whether it has traffic lights
    on_sphere: bool  # `xy` is in degrees of WGS 84, and otherwise in metres of an unknown plane
    ends: np.ndarray  # int [segments, 2]: the tail and the head
    metres: np.ndarray  # float64 [segments]
    speeds: np.ndarray  # float64 [segments, 2]: km/h from the tail and from the head; 0 is closed
    private: np.ndarray  # bool [segments]: only for trips that begin or end on it
    joinable: np.ndarray  # bool [segments]: whether a point may be placed on it
    bridge: np.ndarray  # bool [segments]
    tunnel: np.ndarray  # bool [segments]
    ferry: np.ndarray  # bool [segments]
    pushed: np.ndarray  # bool [segments]: a footway, to a cyclist
    major: np.ndarray  # bool [segments]
    held_up: np.ndarray  # bool [segments]: whether junctions and signals add to its time
    rank: np.ndarray  # float32 [segments]: the lower of two gives way
    interval: np.ndarray  # float32 [segments]: minutes from one ferry to the next, or 0
    street: np.ndarray  # str [segments]: its name, or nothing
    guesses: Mapping[str, int]  # how many lines have each `Passage.guess`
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
        names: Sequence[str],
        from_osm: bool,
        signals: Sequence[int] | np.ndarray = (),
    ) -> "Segments":
        """`nodes` lists each line's vertices in turn, as rows of `xy`; `sizes` says how many a line has.

        A line breaks at a position that is NaN. Its stated length, unless NaN, outranks its drawn one.
        `signals` lists the rows of `xy` that have traffic lights.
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
        # A large file has millions of lines, and a few thousand different passages.
        distinct = {passage: row for row, passage in enumerate(dict.fromkeys(passages))}
        row = np.array([distinct[passage] for passage in passages], np.int32)[line]

        def column(field: str, dtype: type) -> np.ndarray:
            return np.array([getattr(passage, field) for passage in distinct], dtype)[row]

        speeds = np.column_stack([column("forward", float), column("backward", float)])
        hours = column("minutes", float) / 60
        timed = hours > 0
        whole_km = np.bincount(line, metres)[line[timed]] / 1000
        speeds[timed] = (speeds[timed] > 0) * (whole_km / hours[timed])[:, None]
        found = cls(
            xy=xy,
            signals=np.isin(np.arange(len(xy)), signals),
            on_sphere=on_sphere,
            ends=ends,
            metres=metres,
            speeds=speeds,
            rank=column("rank", np.float32),
            interval=column("interval", np.float32),
            street=np.array(names, object)[line],
            guesses=collections.Counter(passage.guess for passage in passages if passage.guess),
            from_osm=from_osm,
            **{flag: column(flag, bool) for flag in _FLAGS},
        )
        is_way = np.array([passage is not NO_WAY for passage in passages], bool)
        return _without_twins(found.take(is_way[line]))

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def is_open(self) -> np.ndarray:
        """bool [segments]: whether the traveller may use it in some direction."""
        return (self.speeds[:, 0] > 0) | (self.speeds[:, 1] > 0)

    def select(self, rows: np.ndarray) -> "Segments":
        """Some of the segments, on the same nodes."""
        names = "ends", "metres", "speeds", "rank", "interval", "street", *_FLAGS
        arrays = {name: getattr(self, name)[rows] for name in names}
        return dataclasses.replace(self, **arrays)

    def take(self, rows: np.ndarray) -> "Segments":
        """Some of the segments, and only their nodes."""
        some = self.select(rows)
        used = np.zeros(len(self.xy), bool)
        used[some.ends] = True
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return dataclasses.replace(
            some, xy=self.xy[used], signals=self.signals[used], ends=renumbered[some.ends]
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
    for kind in _KINDS:
        pair = 2 * pair + getattr(roads, kind)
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

"""How one traveller gets along a way: in which directions, and how fast. `docs/roads.md` has the tables."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from dadrl_jax.inputs.roads import access, limits, surfaces
from dadrl_jax.inputs.roads.access import MOTOR_MODES, Access
from dadrl_jax.inputs.roads.tags import CLASSES, DIRECTIONS, Tags, class_of, is_bridge, is_motorway, is_tunnel

WALKING, CYCLING = 5.0, 15.0  # km/h
FERRY = 10.0  # km/h where no duration is tagged: a short crossing, with its docking

# km/h where no limit is tagged: somewhat under the usual limits, for junctions and bends.
DRIVING = {
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 80,
    "trunk_link": 50,
    "primary": 60,
    "primary_link": 40,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 40,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "road": 30,
    "service": 15,
    "track": 15,
    "living_street": 10,
}
SPEED_NAMES = ("all", "off_road", *sorted(CLASSES))
_MAJOR = ("motorway", "trunk", "primary", "secondary")
_SLOW_BY_NATURE = DRIVING["service"]  # km/h; no national limit makes a class faster whose default is this low

_KEYS_OF_KIND = {"highway", "route", "man_made", "duration", "bridge", "tunnel", "location"}
KEYS = access.KEYS | limits.KEYS | surfaces.KEYS | _KEYS_OF_KIND  # all that are read from a way

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?")


class Passage(NamedTuple):
    """A line as one traveller finds it."""

    forward: float  # km/h along the line; 0 is closed
    backward: float
    minutes: float = 0.0  # for the whole line, in place of the speeds; 0 is none
    private: bool = False  # only for trips that begin or end on it
    joinable: bool = False  # whether a point may be placed on it
    bridge: bool = False
    tunnel: bool = False
    ferry: bool = False
    pushed: bool = False  # a way on which the traveller's bicycle may not be ridden
    major: bool = False  # drawn bolder on maps
    guess: str = ""  # why its speed is a default that the user should hear of: a limit's name, or NO_DURATION


NO_WAY = Passage(0.0, 0.0)  # a line that is no way at all, such as a stream; it is told apart by identity
NO_DURATION = "no duration"


class Traveller:
    """One mode of travel. The user's `speeds`, in km/h by class, outrank every tag."""

    def __init__(self, mode: str, speeds: Mapping[str, float], timed: bool) -> None:
        self._mode, self._speeds, self._timed = mode, speeds, timed
        self._known: dict[tuple[tuple[str, str], ...], Passage] = {}

    def passage(self, tags: Iterable[tuple[str, str]]) -> Passage:
        """Most ways differ only in tags that are not read, such as their names, and are judged once."""
        read = tuple([(key, value) for key, value in tags if key in KEYS])
        if read not in self._known:
            self._known[read] = self._judge(dict(read))
        return self._known[read]

    def barrier(self, tags: Tags) -> Passage | None:
        """The step through a barrier, which has no length; None if it hinders nobody of this mode."""
        allowed = access.through_barrier(tags, self._mode)
        if allowed == Access.OPEN:
            return None
        return Passage(WALKING, WALKING, private=True) if allowed == Access.PRIVATE else Passage(0.0, 0.0)

    @property
    def off_road_speed(self) -> float:
        """km/h between a point and its road. That way is a driveway, or is made on foot."""
        usual = DRIVING["service"] if self._mode in MOTOR_MODES else WALKING
        return self._speeds.get("off_road", min(usual, self._speeds.get("all", usual)))

    def _judge(self, tags: Tags) -> Passage:
        kind = class_of(tags)
        if kind is None:
            return NO_WAY
        each_way = [self._travel(tags, kind, direction) for direction in DIRECTIONS]
        # Where only one direction is private, its trips come by the other one.
        best = max(allowed for allowed, _ in each_way)
        forward, backward = (speed if best and allowed == best else 0.0 for allowed, speed in each_way)
        bridge, tunnel, ferry = is_bridge(tags), is_tunnel(tags), kind == "ferry"
        has_timetable = ferry and "ferry" not in self._speeds
        return Passage(
            forward,
            backward,
            minutes=duration_in_minutes(tags) if has_timetable else 0.0,
            private=best == Access.PRIVATE,
            joinable=not (bridge or tunnel or ferry or is_motorway(tags)),
            bridge=bridge,
            tunnel=tunnel,
            ferry=ferry,
            pushed=self._mode == "bike"
            and not any(access.to_way(tags, kind, "bike", way) for way in DIRECTIONS),
            major=kind.startswith(_MAJOR),
            guess=self._guess(tags, kind) if best else "",
        )

    def _travel(self, tags: Tags, kind: str, direction: str) -> tuple[Access, float]:
        """Whether the way may be used in `direction`, and at how many km/h."""
        mode = self._mode
        if surfaces.is_impassable(tags, kind, mode):
            return Access.CLOSED, 0.0
        allowed = access.to_way(tags, kind, mode, direction)
        if allowed and direction in access.directions(tags, mode):
            return allowed, self._speed(tags, kind, direction)
        # In metres, pushing costs no more than riding, and would undo every one-way street.
        if mode == "bike" and kind != "ferry" and (self._timed or not allowed):
            speed = self._pushing if allowed else self._speeds.get(kind, self._pushing)
            return access.to_pushed_bicycle(tags, kind, direction), speed
        return Access.CLOSED, 0.0

    @property
    def _pushing(self) -> float:
        return min(WALKING, self._speeds.get("all", WALKING))

    def _speed(self, tags: Tags, kind: str, direction: str) -> float:
        if kind == "ferry":
            return self._speeds.get("ferry") or limits.signed(tags, direction) or FERRY
        if kind in self._speeds:
            return self._speeds[kind]
        if self._mode == "walk":
            return self._speeds.get("all", WALKING)
        if self._mode == "bike":
            on_foot = tags.get("bicycle") == "dismount" or kind == "steps" or surfaces.is_rough(tags, "bike")
            return self._pushing if on_foot else self._speeds.get("all", CYCLING)
        return self._speeds.get("all") or _driving_speed(tags, kind, direction)

    def _guess(self, tags: Tags, kind: str) -> str:
        if not self._timed or kind in self._speeds:
            return ""
        if kind == "ferry":
            return "" if duration_in_minutes(tags) or limits.signed(tags, "forward") else NO_DURATION
        if self._mode not in MOTOR_MODES or "all" in self._speeds:
            return ""
        return limits.unknown(tags, "forward") or limits.unknown(tags, "backward") or ""


def duration_in_minutes(tags: Tags) -> float:
    """From a `duration` in minutes, as hh:mm or hh:mm:ss, or with units as in PT20M; 0 if there is none."""
    text = tags.get("duration", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    if clock := _CLOCK.fullmatch(text):
        return 60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60
    # pandas would add up a list or a range of times, as in "10-15 min".
    if not re.fullmatch(r"pt?(\d+[dhms]t?)+|(\d+(\.\d+)? ?[a-z]+ ?)+", text.lower()):
        return 0.0
    try:
        return pd.Timedelta(text.upper() if text[0] in "Pp" else text.lower()).total_seconds() / 60
    except (ValueError, OverflowError):
        return 0.0


def _driving_speed(tags: Tags, kind: str, direction: str) -> float:
    # A path that a tag opens to cars is driven like the slowest street.
    default = DRIVING.get(kind, DRIVING["living_street"])
    implied = limits.implied(tags) or default
    if default <= _SLOW_BY_NATURE:
        implied = min(implied, default)
    speed = limits.signed(tags, direction) or implied
    return min(speed, DRIVING["track"]) if surfaces.is_rough(tags, "drive") else speed

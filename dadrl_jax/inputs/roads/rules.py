"""How one traveller gets along a way: in which directions, and how fast."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from dadrl_jax.inputs.roads import access, limits, surfaces
from dadrl_jax.inputs.roads.access import MOTOR_MODES, Access
from dadrl_jax.inputs.roads.tags import CLASSES, DIRECTIONS, Tags, class_of, is_bridge, is_motorway, is_tunnel

WALKING, CYCLING = 5.0, 15.0  # km/h
FERRY = 10.0  # km/h where no duration is tagged: a short crossing, with its docking

# km/h between junctions where no limit is tagged. These are already somewhat under the usual limits.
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
# The share of a limit that is kept up among other vehicles, parked cars and people who cross.
# It lies midway between what OSRM and Valhalla take of a limit, which is 0.8 and all of it.
CRUISING = 0.9
_UNPAVED = 40.0  # km/h that a car keeps up on a loose or a cobbled surface, whatever the limit
# Who gives way to whom. A road ranks by its class's speed, but for these.
_LINK_RANK = DRIVING["residential"]  # a ramp gives way to the through roads at both of its ends
_ROUNDABOUT_RANK = DRIVING["motorway"]  # whoever enters gives way
SPEED_NAMES = ("all", "off_road", *sorted(CLASSES))
_MAJOR = ("motorway", "trunk", "primary", "secondary")
_SLOW_BY_NATURE = DRIVING["service"]  # km/h; no national limit makes a class faster whose default is this low

_KEYS_OF_KIND = {"highway", "route", "man_made", "duration", "interval", "bridge", "tunnel", "location"}
KEYS = access.KEYS | limits.KEYS | surfaces.KEYS | _KEYS_OF_KIND  # all that are read from a way

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?")


class Passage(NamedTuple):
    """A line as one traveller finds it."""

    forward: float  # km/h along the line; 0 is closed
    backward: float
    minutes: float = 0.0  # for the whole line, in place of the speeds; 0 is none
    interval: float = 0.0  # minutes from one ferry to the next; 0 is not known
    private: bool = False  # only for trips that begin or end on it
    joinable: bool = False  # whether a point may be placed on it
    bridge: bool = False
    tunnel: bool = False
    ferry: bool = False
    pushed: bool = False  # a way on which the traveller's bicycle may not be ridden
    major: bool = False  # drawn bolder on maps
    rank: float = 0.0  # at a junction, a motor vehicle gives way to those on a road of a higher rank
    held_up: bool = False  # whether junctions and signals add to its time
    guess: str = ""  # why its speed is a default that the user should hear of: a limit's name, or NO_DURATION


NO_WAY = Passage(0.0, 0.0)  # a line that is no way at all, such as a stream; it is told apart by identity
NO_DURATION = "no duration"


class Traveller:
    """One mode of travel. The user's `speeds`, in km/h by class, outrank every tag, and are never slowed."""

    def __init__(self, mode: str, speeds: Mapping[str, float], timed: bool, free_flow: bool = False) -> None:
        self._mode, self._speeds, self._timed = mode, speeds, timed
        self._is_slowed = timed and mode in MOTOR_MODES and not free_flow
        self._known: dict[tuple[tuple[tuple[str, str], ...], bool], Passage] = {}

    def passage(self, tags: Iterable[tuple[str, str]], measured: bool = False) -> Passage:
        """With `measured`, the way's `maxspeed` is no limit, but the mean speed of the trips along it.

        Most ways differ only in tags that are not read, such as their names, and are judged once.
        """
        read = tuple([(key, value) for key, value in tags if key in KEYS])
        if (read, measured) not in self._known:
            self._known[read, measured] = self._judge(dict(read), measured)
        return self._known[read, measured]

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

    def _judge(self, tags: Tags, measured: bool) -> Passage:
        kind = class_of(tags)
        if kind is None:
            return NO_WAY
        is_given = measured or kind in self._speeds or "all" in self._speeds
        slowed = self._is_slowed and not is_given and kind != "ferry"
        each_way = [self._travel(tags, kind, direction, slowed) for direction in DIRECTIONS]
        # Where only one direction is private, its trips come by the other one.
        best = max(allowed for allowed, _ in each_way)
        forward, backward = (speed if best and allowed == best else 0.0 for allowed, speed in each_way)
        bridge, tunnel, ferry = is_bridge(tags), is_tunnel(tags), kind == "ferry"
        has_timetable = ferry and "ferry" not in self._speeds
        return Passage(
            forward,
            backward,
            minutes=duration_in_minutes(tags) if has_timetable else 0.0,
            interval=duration_in_minutes(tags, "interval") if has_timetable else 0.0,
            private=best == Access.PRIVATE,
            joinable=not (bridge or tunnel or ferry or is_motorway(tags)),
            bridge=bridge,
            tunnel=tunnel,
            ferry=ferry,
            pushed=self._mode == "bike"
            and not any(access.to_way(tags, kind, "bike", way) for way in DIRECTIONS),
            major=kind.startswith(_MAJOR),
            rank=_rank(tags, kind),
            held_up=slowed and kind != "motorway",
            guess=self._guess(tags, kind) if best else "",
        )

    def _travel(self, tags: Tags, kind: str, direction: str, slowed: bool) -> tuple[Access, float]:
        """Whether the way may be used in `direction`, and at how many km/h."""
        mode = self._mode
        if surfaces.is_impassable(tags, kind, mode):
            return Access.CLOSED, 0.0
        allowed = access.to_way(tags, kind, mode, direction)
        if allowed and direction in access.directions(tags, mode):
            return allowed, (_cruising_speed if slowed else self._speed)(tags, kind, direction)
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


def duration_in_minutes(tags: Tags, key: str = "duration") -> float:
    """From a tag in minutes, as hh:mm or hh:mm:ss, or with units as in PT20M; 0 if there is none."""
    text = tags.get(key, "").strip()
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


def _rank(tags: Tags, kind: str) -> float:
    if tags.get("junction") == "roundabout":
        return _ROUNDABOUT_RANK
    if kind == "road":  # its class is not known, so its limit must tell
        return _driving_speed(tags, kind, "forward")
    return _LINK_RANK if kind.endswith("_link") else DRIVING.get(kind, 0)


def _cruising_speed(tags: Tags, kind: str, direction: str) -> float:
    """km/h between junctions, in everyday driving."""
    speed = _driving_speed(tags, kind, direction, CRUISING)
    return min(speed, _UNPAVED) if surfaces.is_unpaved(tags) else speed


def _driving_speed(tags: Tags, kind: str, direction: str, share: float = 1.0) -> float:
    """km/h at a `share` of the limit, or else at the default of the class."""
    # A path that a tag opens to cars is driven like the slowest street.
    default = DRIVING.get(kind, DRIVING["living_street"])
    implied = share * (limits.implied(tags) or 0) or default
    if default <= _SLOW_BY_NATURE:
        implied = min(implied, default)
    speed = share * (limits.signed(tags, direction) or 0) or implied
    return min(speed, DRIVING["track"]) if surfaces.is_rough(tags, "drive") else speed

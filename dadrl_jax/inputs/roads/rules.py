"""Who may use a road, which way and how fast, from its OpenStreetMap tags. `docs/roads.md` has the tables."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from dadrl_jax.inputs import units

Tags: TypeAlias = Mapping[str, str]

MODES = ("drive", "walk", "bike")
WALKING, CYCLING = 5.0, 15.0  # km/h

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
_FOR_ALL = set(DRIVING) - {"motorway", "motorway_link"}
# The classes that each mode may use where no tag says otherwise.
_OPEN = {
    "drive": set(DRIVING),
    "walk": _FOR_ALL | {"path", "footway", "pedestrian", "steps", "corridor", "platform", "elevator"},
    "bike": _FOR_ALL | {"path", "cycleway"},
}
CLASSES = frozenset().union(*_OPEN.values(), ["bridleway", "busway"])
SPEED_NAMES = ("all", "off_road", *sorted(CLASSES))
_MAJOR = ("motorway", "trunk", "primary", "secondary")

# The way to a road is a driveway, or is made on foot.
_OFF_ROAD = {"drive": float(DRIVING["service"]), "walk": WALKING, "bike": WALKING}

# Each mode's own keys, the most specific first. `vehicle` and `access` can close a road but never open one.
_OWN_KEYS = {"drive": ("motorcar", "motor_vehicle"), "walk": ("foot",), "bike": ("bicycle",)}
_GENERAL_KEYS = {"drive": ("vehicle", "access"), "walk": ("access",), "bike": ("vehicle", "access")}
ACCESS_KEYS = frozenset().union(*_OWN_KEYS.values(), *_GENERAL_KEYS.values(), ["junction", "motorroad"])
_GRANTS = {"yes", "designated", "official", "permissive", "destination", "customers", "dismount"}
_DENIALS = {"no", "private", "permit", "delivery", "agricultural", "forestry", "military", "use_sidepath"}
_DENIALS |= {"emergency", "psv", "bus"}

_STOPS_CARS = {"bollard", "block", "chain", "cycle_barrier", "jersey_barrier", "planter", "bus_trap"}
_STOPS_BIKES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_STOPS_ALL = {"wall", "fence"}
_BARRIERS = {
    "drive": _STOPS_CARS | _STOPS_BIKES | _STOPS_ALL,
    "bike": _STOPS_BIKES | _STOPS_ALL,
    "walk": _STOPS_ALL,
}

_BOTH, _FORWARD, _BACKWARD, _NEITHER = (True, True), (True, False), (False, True), (False, False)
_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), _FORWARD),
    **dict.fromkeys(("-1", "reverse"), _BACKWARD),
    **dict.fromkeys(("no", "false", "0", "alternating"), _BOTH),
    "reversible": _NEITHER,  # it changes with the time of day, so neither way can be counted on
}

_LIMIT = re.compile(r"(?:[a-z-]+:zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?")
_KM_IN = {"mph": float(units.convert(1.0, "mi", "km")), "knots": 1.852}
_NAMED_LIMITS = {"walk": WALKING, "living_street": 10.0, "urban": 50.0, "none": 130.0}


class Passage(NamedTuple):
    """km/h along a line and against it; 0 where that way is closed."""

    forward: float
    backward: float
    major: bool = False  # drawn bolder on maps


CLOSED = Passage(0.0, 0.0)


def passage(tags: Tags, mode: str, speeds: Mapping[str, float]) -> Passage:
    """How `mode` travels along a way. The user's `speeds` outrank every tag."""
    if not _is_open(tags, mode):
        return CLOSED
    forward, backward = _directions(tags, mode)
    return Passage(
        forward * _speed(tags, mode, speeds, "forward"),
        backward * _speed(tags, mode, speeds, "backward"),
        tags["highway"].startswith(_MAJOR),
    )


def blocks(tags: Tags, mode: str) -> bool:
    """Whether a node with a `barrier` tag stops `mode`."""
    allowed = _verdict(tags, _OWN_KEYS[mode] + _GENERAL_KEYS[mode])
    return tags["barrier"] in _BARRIERS[mode] if allowed is None else not allowed


def off_road_speed(mode: str, speeds: Mapping[str, float]) -> float:
    """km/h between a point and its road."""
    return speeds.get("off_road", min(_OFF_ROAD[mode], speeds.get("all", _OFF_ROAD[mode])))


def speed_limit(text: str) -> float | None:
    """km/h from a `maxspeed` such as "50", "30 mph" or "DE:urban"; of several, the lowest."""
    limits = []
    for part in re.split("[;|]", text.lower()):
        if found := _LIMIT.fullmatch(part.strip()):
            limits.append(float(found[1]) * _KM_IN.get(found[2], 1.0))
        else:
            limits.append(_NAMED_LIMITS.get(part.strip().rpartition(":")[2], 0.0))
    return min(filter(None, limits), default=None)


def _is_open(tags: Tags, mode: str) -> bool:
    kind = tags.get("highway")
    if kind not in CLASSES:  # as for roads that are planned, being built or abandoned
        return False
    if mode == "drive" and (tags.get("area") == "yes" or kind == "steps"):
        return False
    if (allowed := _verdict(tags, _OWN_KEYS[mode])) is not None:
        return allowed
    if mode != "drive" and tags.get("motorroad") == "yes":
        return False
    return kind in _OPEN[mode] and _verdict(tags, _GENERAL_KEYS[mode]) is not False


def _verdict(tags: Tags, keys: tuple[str, ...]) -> bool | None:
    """What the first of `keys` that has a known value says."""
    for key in keys:
        if key not in tags:
            continue
        values = {value.strip() for value in tags[key].split(";")}
        if values & (_GRANTS | _DENIALS):
            return bool(values & _GRANTS)
    return None


def _directions(tags: Tags, mode: str) -> tuple[bool, bool]:
    if (own := tags.get(f"oneway:{_OWN_KEYS[mode][-1]}")) in _ONEWAY:
        return _ONEWAY[own]
    if mode == "walk":
        return _BOTH
    lanes = (tags.get(key, "") for key in ("cycleway", "cycleway:left", "cycleway:right"))
    if mode == "bike" and any(lane.startswith("opposite") for lane in lanes):
        return _BOTH
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    return _ONEWAY.get(tags.get("oneway", ""), _FORWARD if implied else _BOTH)


def _speed(tags: Tags, mode: str, speeds: Mapping[str, float], direction: str) -> float:
    kind = tags["highway"]
    if chosen := speeds.get(kind, speeds.get("all")):
        return chosen
    if mode == "walk" or (mode == "bike" and (tags.get("bicycle") == "dismount" or kind == "steps")):
        return WALKING
    if mode == "bike":
        return CYCLING
    tagged = tags.get(f"maxspeed:{direction}", tags.get("maxspeed"))
    # A path that a tag opens to cars is driven like the slowest street.
    return (tagged and speed_limit(tagged)) or DRIVING.get(kind, DRIVING["living_street"])

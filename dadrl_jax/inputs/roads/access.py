"""Who is allowed on a way or through a barrier, and in which direction, by its OpenStreetMap tags."""

import enum

from dadrl_jax.inputs.roads.tags import DIRECTIONS, FOOTWAYS, MOTORWAYS, STREETS, Tags, values

MODES = ("drive", "emergency", "walk", "bike")
MOTOR_MODES = ("drive", "emergency")


class Access(enum.IntEnum):
    CLOSED = 0
    PRIVATE = 1  # only for trips that begin or end there
    OPEN = 2


# The classes that each mode may use where no tag says otherwise.
_CLASSES = {
    "drive": MOTORWAYS | STREETS | {"ferry"},
    "emergency": MOTORWAYS | STREETS | {"ferry"},
    "walk": STREETS | FOOTWAYS | {"path", "ferry"},
    "bike": STREETS | {"path", "cycleway", "ferry"},
}
# Each mode's keys, the most specific first. Its own can open any class of way, and the general ones cannot.
_OWN_KEYS = {
    "drive": ("motorcar", "motor_vehicle"),
    "emergency": ("emergency", "motorcar", "motor_vehicle"),
    "walk": ("foot",),
    "bike": ("bicycle",),
}
_GENERAL_KEYS = dict.fromkeys(MODES, ("vehicle", "access")) | {"walk": ("access",)}
_VALUES = {
    **dict.fromkeys(("yes", "designated", "official", "permissive", "dismount"), Access.OPEN),
    **dict.fromkeys(("private", "destination", "customers", "delivery", "permit"), Access.PRIVATE),
    **dict.fromkeys(("no", "agricultural", "forestry", "military", "use_sidepath"), Access.CLOSED),
    **dict.fromkeys(("emergency", "psv", "bus"), Access.CLOSED),
    "residents": Access.PRIVATE,
}

_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), ("forward",)),
    **dict.fromkeys(("-1", "reverse"), ("backward",)),
    **dict.fromkeys(("no", "false", "0", "alternating"), DIRECTIONS),
    "reversible": (),  # it changes with the time of day, so neither way can be counted on
}
_CYCLE_LANES = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")

# A barrier stops cars unless it is known to let them through, as the wiki has it.
_LETS_CARS_THROUGH = {"gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate"}
_LETS_CARS_THROUGH |= {"sliding_beam", "toll_booth", "border_control", "checkpoint", "sally_port", "entrance"}
_LETS_CARS_THROUGH |= {"cattle_grid", "height_restrictor", "arch", "coupure", "kerb", "no"}
_STOPS_WALKERS = {"wall", "city_wall", "retaining_wall", "fence", "hedge"}
_STOPS_CYCLISTS = _STOPS_WALKERS | {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
# People get round or under these even when they are locked.
_BARS_ONLY_CARS = {"lift_gate", "swing_gate", "sliding_beam", "height_restrictor", "bollard", "chain", "rope"}

_MODE_KEYS = {key for mode in MODES for key in _OWN_KEYS[mode] + _GENERAL_KEYS[mode]}
KEYS = frozenset(
    {"oneway", "junction", "motorroad", "area", "service", "ferry"}
    | {form.format(key) for key in _MODE_KEYS for form in ("{}", "{}:forward", "{}:backward", "oneway:{}")}
    | {form.format(key) for key in _CYCLE_LANES for form in ("{}", "{}:oneway")}
)


def to_way(tags: Tags, kind: str, mode: str, direction: str) -> Access:
    """Whether `mode` may use a way of the class `kind` in `direction`, leaving one-way rules aside."""
    if mode in MOTOR_MODES and (tags.get("area") == "yes" or kind == "steps"):
        return Access.CLOSED
    if mode == "emergency" and _admits_emergency_vehicles(tags, direction):
        return Access.OPEN
    if (own := _first_verdict(tags, _OWN_KEYS[mode], direction)) is not None:
        return own
    if not _is_meant_for(tags, kind, mode):
        return Access.CLOSED
    if (general := _first_verdict(tags, _GENERAL_KEYS[mode], direction)) is not None:
        return general
    is_kept_clear = mode in MOTOR_MODES and tags.get("service") == "emergency_access"
    return Access.CLOSED if is_kept_clear else Access.OPEN


def to_pushed_bicycle(tags: Tags, kind: str, direction: str) -> Access:
    """A bicycle is pushed wherever one may walk, unless a tag forbids bicycles."""
    on_foot = to_way(tags, kind, "walk", direction)
    if direction not in directions(tags, "walk"):
        return Access.CLOSED
    tagged = _first_verdict(tags, _OWN_KEYS["bike"] + _GENERAL_KEYS["bike"], direction)
    return on_foot if tagged is None else min(on_foot, tagged)


def through_barrier(tags: Tags, mode: str) -> Access:
    """Whether `mode` gets past a node with a `barrier` tag."""
    kind = tags["barrier"]
    if mode == "emergency" and _admits_emergency_vehicles(tags):
        return Access.OPEN
    if tags.get("locked") == "yes":
        if mode in MOTOR_MODES:
            return Access.CLOSED
        # `foot=yes` on a locked gate says that there is a way past it.
        if kind not in _BARS_ONLY_CARS and _first_verdict(tags, _OWN_KEYS[mode]) != Access.OPEN:
            return Access.CLOSED
    if (tagged := _first_verdict(tags, _OWN_KEYS[mode] + _GENERAL_KEYS[mode])) is not None:
        return tagged
    if mode in MOTOR_MODES:
        return Access.OPEN if kind in _LETS_CARS_THROUGH else Access.CLOSED
    stopping = _STOPS_CYCLISTS if mode == "bike" else _STOPS_WALKERS
    return Access.CLOSED if kind in stopping else Access.OPEN


def directions(tags: Tags, mode: str) -> set[str]:
    """Those of `DIRECTIONS` that the one-way rules leave to `mode`."""
    for key in _OWN_KEYS[mode]:
        if (own := tags.get(f"oneway:{key}")) in _ONEWAY:
            return set(_ONEWAY[own])
    if mode == "walk":
        return set(DIRECTIONS)
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    stated = tags.get("oneway:vehicle", tags.get("oneway", ""))
    allowed = set(_ONEWAY.get(stated, ("forward",) if implied else DIRECTIONS))
    for direction in DIRECTIONS:  # as in bicycle:backward=yes
        if _first_verdict(tags, tuple(f"{key}:{direction}" for key in _OWN_KEYS[mode])):
            allowed.add(direction)
    return allowed | _directions_of_cycle_lanes(tags) if mode == "bike" else allowed


def _directions_of_cycle_lanes(tags: Tags) -> set[str]:
    """A contraflow lane has a direction of its own, or is called `opposite` in the older tagging."""
    allowed: set[str] = set()
    for key in _CYCLE_LANES:
        lane = tags.get(key, "")
        if lane.startswith("opposite"):
            allowed.update(DIRECTIONS)
        elif lane not in ("no", "none", "separate"):
            allowed.update(_ONEWAY.get(tags.get(f"{key}:oneway", ""), ()))
    return allowed


def _is_meant_for(tags: Tags, kind: str, mode: str) -> bool:
    """Whether `mode` belongs on this kind of way, when none of its own keys is tagged."""
    if mode not in MOTOR_MODES:
        return kind in _CLASSES[mode] and tags.get("motorroad") != "yes"
    if kind != "ferry":
        return kind in _CLASSES[mode]
    if tags.get("ferry", "yes") != "yes":  # the class of the road that it continues
        return tags["ferry"] not in FOOTWAYS | {"path", "cycleway"}
    # A ferry that lists whom it carries, and no vehicle among them, is for passengers.
    return "vehicle" in tags or not _first_verdict(tags, ("foot", "bicycle"))


def _admits_emergency_vehicles(tags: Tags, direction: str | None = None) -> bool:
    if (own := _first_verdict(tags, ("emergency",), direction)) is not None:
        return own == Access.OPEN
    keys = _OWN_KEYS["drive"] + _GENERAL_KEYS["drive"]
    return tags.get("service") == "emergency_access" or any("emergency" in values(tags, key) for key in keys)


def _first_verdict(tags: Tags, keys: tuple[str, ...], direction: str | None = None) -> Access | None:
    """What the first of `keys` that has a known value says. A key's form for one direction comes first."""
    for key in keys:
        for form in f"{key}:{direction}", key:
            if form in tags and (known := values(tags, form) & _VALUES.keys()):
                return max(_VALUES[value] for value in known)
    return None

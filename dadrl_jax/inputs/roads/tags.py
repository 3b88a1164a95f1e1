"""The OpenStreetMap tags of a way or a node, and what kind of way they describe."""

from collections.abc import Mapping
from typing import TypeAlias

Tags: TypeAlias = Mapping[str, str]

DIRECTIONS = ("forward", "backward")  # along the line, and against it

MOTORWAYS = frozenset({"motorway", "motorway_link"})
STREETS = frozenset(
    {"trunk", "primary", "secondary", "tertiary"}
    | {"trunk_link", "primary_link", "secondary_link", "tertiary_link"}
    | {"unclassified", "residential", "road", "service", "track", "living_street"}
)
FOOTWAYS = frozenset({"footway", "pedestrian", "steps", "corridor", "platform", "elevator"})
CLASSES = MOTORWAYS | STREETS | FOOTWAYS | {"path", "cycleway", "bridleway", "busway", "ferry"}

# These "tunnels" leave the road at the level of the houses.
_AT_GROUND_LEVEL = {"no", "building_passage", "passage", "culvert"}


def class_of(tags: Tags) -> str | None:
    """One of `CLASSES`. None is no way to travel on, such as a railway or a road that is being built."""
    if tags.get("route") == "ferry":
        return "ferry"
    if tags.get("highway") in CLASSES:
        return tags["highway"]
    return "footway" if tags.get("man_made") == "pier" else None  # often the only way to a ferry


def values(tags: Tags, key: str) -> set[str]:
    """A tag may hold several values, with semicolons between them."""
    return {value.strip() for value in tags.get(key, "").split(";")} - {""}


def is_bridge(tags: Tags) -> bool:
    return bool(values(tags, "bridge") - {"no"})


def is_tunnel(tags: Tags) -> bool:
    return bool(values(tags, "tunnel") - _AT_GROUND_LEVEL) or tags.get("location") == "underground"


def is_signal(tags: Tags) -> bool:
    """Whether a node has a junction's traffic lights. Those of a lone foot crossing are mostly green."""
    return tags.get("highway") == "traffic_signals"


def is_motorway(tags: Tags) -> bool:
    """Also a road under a motorway's rules, which has no entrances to houses either."""
    return tags.get("highway") in MOTORWAYS or tags.get("motorroad") == "yes"

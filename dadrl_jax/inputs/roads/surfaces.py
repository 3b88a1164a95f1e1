"""Which ways are too rough to use, or to use at speed, by their OpenStreetMap tags."""

from dadrl_jax.inputs.roads.access import MOTOR_MODES
from dadrl_jax.inputs.roads.tags import Tags, values

KEYS = frozenset({"smoothness", "tracktype", "surface", "sac_scale", "mtb:scale", "4wd_only", "impassable"})

# `smoothness` names the vehicles that can use a way. `very_bad` needs a high car, `horrible` an off-road
# vehicle and `very_horrible` a tractor or a mountain bike. `impassable` is for nothing on wheels.
_OFF_ROAD_ONLY = {"horrible", "very_horrible", "impassable"}
# `sac_scale` grades mountain paths. The two highest grades are climbs.
_CLIMBS = {"demanding_alpine_hiking", "difficult_alpine_hiking"}
_MOUNTAIN_PATHS = _CLIMBS | {"mountain_hiking", "demanding_mountain_hiking", "alpine_hiking"}
_SOFT = {"mud", "sand"}
_LOOSE = {"unpaved", "gravel", "pebblestone", "ground", "dirt", "earth", "grass", "clay", "laterite"}
_COBBLED = {"cobblestone", "unhewn_cobblestone", "sett"}
_TRAILS_WITH_OBSTACLES = tuple("23456")  # grades of `mtb:scale`, which may end in + or -


def is_impassable(tags: Tags, kind: str, mode: str) -> bool:
    smoothness, grade = values(tags, "smoothness"), values(tags, "sac_scale")
    if mode == "walk":
        return bool(grade & _CLIMBS)
    if "impassable" in smoothness or tags.get("impassable") == "yes":
        return True
    if mode == "bike":
        is_signed = tags.get("bicycle") in ("yes", "designated", "dismount")
        return bool(grade & (_CLIMBS if is_signed else _MOUNTAIN_PATHS))
    # A soft street is still some village's street, but a soft track is for tractors.
    is_soft_track = kind == "track" and _is_soft(tags)
    return is_soft_track or bool(smoothness & _OFF_ROAD_ONLY) or tags.get("4wd_only") == "yes"


def is_rough(tags: Tags, mode: str) -> bool:
    """Whether a car must crawl here, or a cyclist get off."""
    smoothness = values(tags, "smoothness")
    if mode in MOTOR_MODES:
        return "very_bad" in smoothness or _is_soft(tags)
    return (
        bool(smoothness & _OFF_ROAD_ONLY)
        or bool(values(tags, "surface") & _SOFT)
        or bool(values(tags, "sac_scale") & _MOUNTAIN_PATHS)
        or tags.get("mtb:scale", "").startswith(_TRAILS_WITH_OBSTACLES)
    )


def is_unpaved(tags: Tags) -> bool:
    """Whether the surface holds a car below the limit of a main road. Rolled gravel does not."""
    return bool(values(tags, "surface") & (_LOOSE | _COBBLED))


def _is_soft(tags: Tags) -> bool:
    return "grade5" in values(tags, "tracktype") or bool(values(tags, "surface") & _SOFT)

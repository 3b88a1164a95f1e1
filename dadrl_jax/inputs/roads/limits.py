"""Speed limits as OpenStreetMap writes them: numbers, and the names of national limits."""

import functools
import re

from dadrl_jax.inputs.roads.tags import Tags
from dadrl_jax.problem import units

# Where no limit is signed, these keys name the national one.
_IMPLYING_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
KEYS = frozenset({"maxspeed", "maxspeed:forward", "maxspeed:backward", *_IMPLYING_KEYS})

_MPH = float(units.convert(1.0, "mi", "km"))
_KMH_IN = {"mph": _MPH, "knots": 1.852}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?")
_ZONE = re.compile(r"(?:zone:?)?(\d+)")  # after the country, as in DE:zone30 and DE:30
_SIGNED_IN_MPH = ("gb", "uk", "us")
_NO_NUMBER = {"", "0", "signals", "variable", "unknown", "unposted", "implicit", "default"}

_UNLIMITED = 130.0  # the speed that Germany advises where it sets no limit
# km/h where the country is not named, or is not listed below with a limit of its own.
_ANYWHERE = {"walk": 5.0, "living_street": 10.0, "bicycle_road": 30.0, "urban": 50.0, "none": _UNLIMITED}

# km/h for a car, by the ISO 3166 code of the country or region. 0 is no general limit that we know.
_CONTEXTS = ("urban", "rural", "trunk", "motorway")
_BY_COUNTRY = {
    "ar": (40, 110, 0, 130),
    "at": (50, 100, 100, 130),
    "au": (50, 100, 0, 0),
    "be": (50, 0, 120, 120),
    "be-bru": (30, 70, 0, 0),
    "be-vlg": (50, 70, 0, 0),
    "be-wal": (50, 90, 0, 0),
    "bg": (50, 90, 120, 140),
    "by": (60, 90, 0, 110),
    "ca-bc": (50, 80, 0, 0),
    "ca-on": (50, 80, 0, 0),
    "ch": (50, 80, 100, 120),
    "cz": (50, 90, 110, 130),
    "de": (50, 100, 0, _UNLIMITED),
    "dk": (50, 80, 80, 130),
    "ee": (50, 90, 0, 0),
    "es": (50, 90, 90, 120),
    "fi": (50, 80, 0, 0),
    "fr": (50, 80, 110, 130),
    "gr": (50, 90, 110, 130),
    "hr": (50, 90, 110, 130),
    "hu": (50, 90, 110, 130),
    "it": (50, 90, 110, 130),
    "lt": (50, 90, 0, 130),
    "lu": (50, 90, 0, 130),
    "lv": (50, 90, 0, 0),
    "nl": (50, 80, 100, 130),
    "no": (50, 80, 0, 110),
    "nz": (50, 100, 0, 100),
    "ph": (40, 80, 0, 100),
    "pl": (50, 90, 120, 140),
    "pt": (50, 90, 100, 120),
    "ro": (50, 90, 100, 130),
    "rs": (50, 80, 100, 130),
    "ru": (60, 90, 0, 110),
    "se": (50, 70, 0, 110),
    "si": (50, 90, 110, 130),
    "sk": (50, 90, 0, 130),
    "tr": (50, 90, 110, 120),
    "ua": (50, 90, 110, 130),
    "uz": (70, 100, 0, 110),
    "za": (60, 100, 0, 120),
}
_BRITISH_MPH = {
    "urban": 30,
    "nsl_restricted": 30,
    "rural": 60,
    "nsl_single": 60,
    "nsl_dual": 70,
    "motorway": 70,
}
_NATIONAL = {
    **{
        (country, context): float(limit)
        for country, row in _BY_COUNTRY.items()
        for context, limit in zip(_CONTEXTS, row, strict=True)
    },
    **{(country, name): mph * _MPH for country in ("gb", "uk") for name, mph in _BRITISH_MPH.items()},
    **{(country, "living_street"): 20.0 for country in ("by", "hu", "lv", "pl", "ru", "ua")},
    ("gb-wls", "nsl_restricted"): 20 * _MPH,
    ("jp", "nsl"): 60.0,
    ("jp", "express"): 100.0,
    ("pl", "expressway"): 120.0,
}
_NATIONAL_NAME = re.compile(r"[a-z]{2}(-[a-z]+)?:(urban|rural|trunk|motorway|nsl)\w*")


@functools.lru_cache(maxsize=1024)
def speed_limit(text: str) -> float | None:
    """km/h from a `maxspeed` such as "50", "30 mph" or "DE:rural"; of several, the lowest."""
    limits = (_one_limit(part.strip()) for part in re.split("[;|]", text.lower()))
    return min(filter(None, limits), default=None)


def signed(tags: Tags, direction: str) -> float | None:
    """km/h from the way's `maxspeed`."""
    return speed_limit(_maxspeed(tags, direction))


def implied(tags: Tags) -> float | None:
    """km/h from the keys that say which national limit applies."""
    # A bare number in these keys has no unit that could be trusted.
    names = (tags[key] for key in _IMPLYING_KEYS if ":" in tags.get(key, ""))
    return next(filter(None, map(speed_limit, names)), None)


def unknown(tags: Tags, direction: str) -> str | None:
    """A value that is meant as the way's limit, where none could be read."""
    if signed(tags, direction) or implied(tags):
        return None
    if (text := _maxspeed(tags, direction)).lower() not in _NO_NUMBER:
        return text
    return next(
        (tags[key] for key in _IMPLYING_KEYS if _NATIONAL_NAME.match(tags.get(key, "").lower())), None
    )


def _maxspeed(tags: Tags, direction: str) -> str:
    return tags.get(f"maxspeed:{direction}", tags.get("maxspeed", ""))


def _one_limit(text: str) -> float | None:
    if number := _NUMBER.fullmatch(text):
        return float(number[1]) * _KMH_IN.get(number[2], 1.0)
    region, _, context = text.partition(":") if ":" in text else ("", "", text)
    country = region.partition("-")[0]
    if zone := _ZONE.fullmatch(context):
        return float(zone[1]) * (_MPH if country in _SIGNED_IN_MPH else 1.0)
    return _NATIONAL.get((region, context)) or _NATIONAL.get((country, context)) or _ANYWHERE.get(context)

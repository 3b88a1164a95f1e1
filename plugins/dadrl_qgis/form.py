"""The form as a table, the study that its values make, and a refusal in its words. None of it needs QGIS."""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

PLAN, AUDIT, BOTH = ("plan",), ("audit",), ("plan", "audit")
UNITS = {"kilometres": "km", "metres": "m", "miles": "mi", "minutes": "min", "the layer's own unit": ""}
MORE = "More keys of a study, one on each line"


class Field(NamedTuple):
    name: str  # of its parameter
    key: str  # in a study
    label: str
    kind: str
    forms: tuple[str, ...] = BOTH
    of: str = ""  # the parameter whose layer has this field
    choices: tuple[str, ...] = ()


USUAL = (
    Field("DEMAND", "customers", "Demand", "layer"),
    Field("WEIGHT", "weight", "People at each place", "field", of="DEMAND"),
    Field("OPEN", "open", "Today's sites", "layer"),
    Field("SITES", "sites", "Candidate sites, if not every place of the demand", "layer", PLAN),
    Field("P", "p", "Sites to open in all", "count", PLAN),
    Field("ADD", "add", "Or sites to add to today's", "count", PLAN),
    Field("RADIUS", "radius", "Reach of a site", "reach"),
    Field("R", "r", "Sites lost at once, or hazards that strike", "count"),
    Field("ROADS_FILE", "roads", "Roads from OpenStreetMap", "file"),
    Field("HAZARDS", "hazards", "Hazard areas", "layer"),
)
ADVANCED = (
    Field("MOVE", "move", "Today's sites that may close", "count", PLAN),
    Field("TARGET", "target", "Or the fewest sites that keep this percentage covered", "percent", PLAN),
    Field("SITE_COST", "site_cost", "Price of each candidate", "field", PLAN, "SITES"),
    Field("BUDGET", "budget", "Budget", "number", PLAN),
    Field("KEEP", "keep", "Sites that must open", "layer", PLAN),
    Field("BARRED", "barred", "Sites or areas that are barred", "layer", PLAN),
    Field("HARDENED", "hardened", "Sites that cannot be lost", "layer"),
    Field("FORTIFY", "fortify", "Sites to choose for protection", "count"),
    Field("CAPACITY", "capacity", "Most people that a site can serve", "number"),
    Field("FADE", "fade", "Reach at which cover has faded out", "reach"),
    Field("GAME", "game", "Seek the shortest mean trip", "choice", choices=("median",)),
    Field("FAILURE", "failure", "Percentage chance that a site fails", "percent"),
    Field("HAZARD_RASTER", "hazards", "Hazard as a raster of depths", "raster"),
    Field("HAZARD_ID", "hazard_id", "Name of each hazard", "field", of="HAZARDS"),
    Field("EXPOSED_ONLY", "exposed_only", "Count only the people inside a hazard", "switch"),
    Field("LEAVE_EARLY", "leave_early", "People leave before the roads close", "switch"),
    Field("ROADS", "roads", "Roads as a layer of lines", "layer"),
    Field("MODE", "mode", "Way of travelling", "choice", choices=("drive", "emergency", "walk", "bike")),
    Field("DIRECTION", "direction", "Who travels", "choice", choices=("from-site", "to-site")),
    Field("TURNOUT", "turnout", "Minutes before a trip starts", "minutes"),
    Field("SPEED_FACTOR", "speed_factor", "Factor on all speeds", "number"),
    Field("BY", "by", "Districts", "layer"),
    Field("BY_ID", "by_id", "Name of each district", "field", of="BY"),
    Field("ID", "id", "Id of each place", "field", of="DEMAND"),
    Field("MISSING", "missing", "Rows that lack a value", "choice", choices=("skip",)),
    Field("COUNTING", "counting", "What the demand counts, such as people", "text"),
    Field("TITLE", "title", "Title of the report", "text"),
    Field("TIME_LIMIT", "time_limit", "Time limit in seconds", "number"),
)
FIELDS = USUAL + ADVANCED


def study_text(values: dict[Field, Any], unit: str, more: str) -> str:
    """`values` are those that were filled in. Raises ValueError if two give one key."""
    suffixes = {"reach": unit, "percent": "%", "minutes": "min"}
    lines: dict[str, tuple[Field, str]] = {}
    for field, value in values.items():
        if field.key in lines:
            raise ValueError(f"Give either “{lines[field.key][0].label}” or “{field.label}”.")
        typed = f"{value:.12g}{suffixes[field.kind]}" if field.kind in suffixes else value
        lines[field.key] = field, f"{field.key} = {json.dumps(typed, ensure_ascii=False)}"  # valid TOML too
    return "\n".join([*(line for _, line in lines.values()), more, ""])


def in_form_words(message: str, form: str, layers: dict[str, str]) -> str:
    """With each key or flag as its field's label, and each of the files of `layers` as its layer's name."""
    fields = {field.key: field for field in reversed(FIELDS) if form in field.forms}

    def worded(found: re.Match) -> str:
        key, value = (found["key"] or found["flag"]).replace("-", "_"), found["value"] or found["typed"]
        field = fields.get(key)
        # A menu of fields cannot hold a word such as "none".
        if field is None or (field.kind == "field" and value in ('"none"', '"one"', '"each"')):
            return f"{key}{f' = {value}' if value else ''} (under “{MORE}”)"
        return f"“{field.label}”" + (f" set to {value}" if value not in (None, "true") else "")

    for path, name in layers.items():
        message = message.replace(path, f"the layer “{name}”")
    spelling = r"`(?P<key>\w+)(?: = (?P<value>[^`]+))?`|(?<!\S)--(?P<flag>[a-z-]+)(?:=(?P<typed>[^\s,;]+))?"
    return re.sub(spelling, worded, message)

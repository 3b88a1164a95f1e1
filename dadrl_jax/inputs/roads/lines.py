"""Any layer of lines as roads, with optional columns of class, speed and direction."""

import re
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats.layers import Layer
from dadrl_jax.inputs.geodesy import MAX_DISTORTION, PLANE
from dadrl_jax.inputs.notices import tell
from dadrl_jax.inputs.roads import limits, rules
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.tags import CLASSES
from dadrl_jax.problem.axes import split_words
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, counted, quoted, some_of

# Headers in lower case, without spaces or underscores.
_CLASS = re.compile(r"highway|fclass|(road)?(class|type)")
_SPEED = re.compile(r"(max|avg|mean|road)?(speed(limit)?(kmh|kph|kmph|mph)?|kmh|kph|mph)")
_LIMIT = re.compile(r"max|limit", re.IGNORECASE)  # in the header of speeds that are limits, and not means
_NAME = re.compile(r"(full|street|road|st)?name|street")
_DIRECTION = re.compile(r"oneway|dir|direction")
_ONEWAY = {
    "yes": ("yes", "y", "true", "1", "ft", "forward", "oneway", "one-way"),
    "-1": ("-1", "tf", "backward", "reverse"),
    "no": ("no", "false", "0", "b", "both", "twoway", "two-way", "alternating"),
    "reversible": ("reversible",),
    "": ("",),
}
_ONEWAY_TAG = {cell: tag for tag, cells in _ONEWAY.items() for cell in cells}
# Cells of a column of bridges or tunnels that say "this is none". Any other is a yes, a kind or a name.
_NEITHER = {"", "no", "n", "false", "f", "0", "-", "none", "null", "nan", "na", "n/a", "unknown"}
# Columns that are read as the OpenStreetMap tags of their names. A shapefile cuts a name to ten letters.
_TAG_OF_HEADER = {
    header: key
    for key in rules.KEYS - {"highway", "oneway", "maxspeed", "bridge", "tunnel"}
    for header in (key, key.replace(":", "_"))
} | {"motor_vehi": "motor_vehicle"}
_PACKED_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')  # in the column other_tags, as GDAL converts an extract
_DEGREE_DECIMALS, _METRE_DECIMALS = 7, 2  # vertices within about a centimetre are one node


def read(layer: Layer, options: RoadOptions) -> tuple[Segments, list[str]]:
    """The roads, and what was read from which column."""
    layer = layer.only("LineString")
    xy, sizes, feature = layer.vertices()
    decimals = _DEGREE_DECIMALS if layer.system.angular else _METRE_DECIMALS
    _, first, nodes = np.unique(xy.round(decimals) @ [1, 1j], return_index=True, return_inverse=True)
    tags, measured, remarks = _tags(layer, options)
    each = [options.traveller.passage(line.items(), own) for line, own in zip(tags, measured, strict=True)]
    passages = [each[row] for row in feature]
    stated = _projected_metres(layer, xy, sizes)
    from_osm = bool(_matching(layer, re.compile("osmid|highway|fclass")))
    names = _names(layer)[feature].tolist()
    roads = Segments.of_lines(
        xy[first], layer.system, nodes, sizes, passages, stated, names=names, from_osm=from_osm
    )
    return roads, remarks


def _names(layer: Layer) -> np.ndarray:
    for header in _matching(layer, _NAME):
        return np.array(list(map(as_text, layer.frame[header].to_numpy(object, na_value=""))), object)
    return np.full(len(layer.frame), "", object)


def _projected_metres(layer: Layer, xy: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
    """Each line's length as a GIS gives it, where the layer's projection keeps lengths."""
    system = layer.system
    if system.angular or system.name == PLANE or np.abs(system.scales(xy) - 1).max() > MAX_DISTORTION:
        return None
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    last = np.cumsum(sizes) - 1
    return (travelled[last] - travelled[last - sizes + 1]) * system.unit[1]


def _tags(layer: Layer, options: RoadOptions) -> tuple[list[dict[str, str]], list[bool], list[str]]:
    """Each feature as OpenStreetMap would tag it, whether its speed is a measured one, and remarks."""
    frame = layer.frame
    tags = [{"highway": "road"} for _ in range(len(frame))]
    measured = [False] * len(frame)
    remarks = []

    def add(key: str, cells: list[str]) -> None:
        for line, cell in zip(tags, cells, strict=True):
            if cell:
                line[key] = cell

    if kind := _class_column(layer):
        remarks.append(f"classes from {quoted(kind)}")
        classes = _cells(frame[kind])
        add("highway", [_class_named(cell) for cell in classes])
        add("tracktype", [cell.removeprefix("track_") if "_grade" in cell else "" for cell in classes])
    elif named := set(options.speeds) - {"all", "off_road", "ferry"}:
        raise InputError(
            f"{layer.name} has no column of road classes, so {flag('speeds')} cannot set {min(named)}"
        )
    if tagged := [header for header in frame.columns if header in _TAG_OF_HEADER]:
        remarks.append(f"tags from {some_of(map(quoted, tagged))}")
    for header in tagged:
        add(_TAG_OF_HEADER[header], _cells(frame[header]))
    for key in "bridge", "tunnel":
        for header in _matching(layer, re.compile(f"(is)?{key}")):
            remarks.append(f"{key}s from {quoted(header)}")
            add(key, ["" if cell in _NEITHER else cell for cell in _cells(frame[header])])
    for line, packed in zip(tags, _cells(frame.get("other_tags", pd.Series())), strict=False):
        line.update(_PACKED_TAG.findall(packed))

    direction = options.mode != "walk" and _column(layer, "oneway", options.oneway_column, _DIRECTION)
    if direction:
        remarks.append(f"directions from {quoted(direction)}")
        add("oneway", _directions(layer, direction))
    elif options.oneway_column is not None:  # --oneway=none
        add("oneway", ["no"] * len(tags))
    if options.speed_column is not None and not options.by_motor:
        raise InputError(
            f"a column of speeds is for driving: with {flag('mode', options.mode)}, give km/h to "
            f"{flag('speeds')}"
        )
    if options.timed and options.by_motor and "all" not in options.speeds:
        if speed := _column(layer, "speeds", options.speed_column, _SPEED):
            are_limits = bool(_LIMIT.search(str(speed)))
            noun = "speed limits" if are_limits else "speeds"
            remarks.append(f"{noun} from {quoted(speed)} in {'mph' if _in_mph(speed) else 'km/h'}")
            speeds = _speeds(layer, speed)
            add("maxspeed", speeds)
            measured = [bool(cell) and not are_limits for cell in speeds]
        if not kind and (unknown := sum("maxspeed" not in line for line in tags)):
            tell(
                f"{layer.name} gives no speed for {counted(unknown, 'line')}, taken to be "
                f"{rules.DRIVING['road']} km/h: {flag('speeds')} takes a column or a number"
            )
    return tags, measured, remarks


def _cells(column: pd.Series) -> list[str]:
    return [
        "" if cell is None else as_text(cell).strip().lower()
        for cell in column.to_numpy(object, na_value=None)
    ]


def _matching(layer: Layer, pattern: re.Pattern[str]) -> list[Any]:
    return [header for header in layer.frame.columns if pattern.fullmatch("".join(split_words(str(header))))]


def _column(layer: Layer, keyword: str, chosen: str | None, pattern: re.Pattern[str]) -> Any:
    """The column that `keyword` chose, or else the only one with such a header, or None."""
    headers = list(layer.frame.columns)
    if chosen is None:
        found = _matching(layer, pattern)
    elif chosen.lower() == "none":
        return None
    elif not (found := [header for header in headers if str(header).lower() == chosen.lower()]):
        raise InputError(
            f"{layer.name} has no column {quoted(chosen)} for {flag(keyword)}; it has "
            f"{some_of(map(quoted, headers))}"
        )
    if len(found) > 1:
        raise InputError(
            f"{layer.name} has both {quoted(found[0])} and {quoted(found[1])}: choose with {flag(keyword)}"
        )
    return found[0] if found else None


def _class_column(layer: Layer) -> Any:
    """A column of OpenStreetMap's classes. Under another header than theirs, it may hold nothing else."""
    for header in _matching(layer, _CLASS):
        kinds = {_class_named(cell) for cell in set(_cells(layer.frame[header])) - {""}}
        is_theirs = str(header).lower() in ("highway", "fclass")
        if kinds & CLASSES if is_theirs else kinds <= CLASSES:
            return header if kinds else None
    return None


def _class_named(cell: str) -> str:
    """Geofabrik's layers write track_grade2 and unknown. An empty class is a line that is no road."""
    return "road" if cell == "unknown" else cell.partition("_grade")[0] or "none"


def _directions(layer: Layer, header: Any) -> list[str]:
    cells = _cells(layer.frame[header])
    known = dict(_ONEWAY_TAG)
    if "b" in cells or "fclass" in layer.frame.columns:  # Geofabrik's; elsewhere they may be true and false
        known |= {"f": "yes", "t": "-1"}
    if {"ft", "tf"} & set(cells):  # Esri's N is "no travel"
        known["n"] = "reversible"
    elif "y" in cells:
        known["n"] = "no"
    for row, cell in enumerate(cells):
        if cell not in known:
            raise layer.error(
                row,
                header,
                f"{quoted(cell)} is not a direction such as yes, no, -1, FT or TF (see {flag('oneway')})",
            )
    return [known[cell] for cell in cells]


def _speeds(layer: Layer, header: Any) -> list[str]:
    """As `maxspeed` tags. 0 is how layers write an unknown speed."""
    tagged = []
    for row, cell in enumerate(_cells(layer.frame[header])):
        limit = f"{cell} mph" if _in_mph(header) and cell[-1:].isdigit() else cell
        # OpenStreetMap's own column holds words that mean no number, such as "signals".
        is_word = str(header).lower() == "maxspeed" and cell[:1].isalpha()
        if cell not in ("", "0") and not is_word and limits.speed_limit(limit) is None:
            raise layer.error(row, header, f"{quoted(cell)} is not a speed")
        tagged.append(limit if is_word or limits.speed_limit(limit) else "")
    return tagged


def _in_mph(header: Any) -> bool:
    return bool(re.search(r"(?<!k)mph", str(header).lower()))

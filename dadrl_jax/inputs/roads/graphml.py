"""Street networks that OSMnx saved as GraphML."""

import io
import math
import re
from collections.abc import Callable
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.geodesy import WGS84, System
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.roads.rules import NO_WAY, Passage
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.tags import is_signal
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

_NUMBER = re.compile(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?")
_KMH_IN_METRES_A_SECOND = 3.6
_ROUNDING_SECONDS, _ROUNDING_SHARE = 0.1, 0.01  # OSMnx 1 rounds each speed and each time to one decimal


class _Graph(NamedTuple):
    about: dict[str, str]
    positions: dict[str, tuple[float, float]]
    signals: list[int]  # the nodes with traffic lights, by their order in `positions`
    edges: list[dict[str, str]]  # the data of each, with its source and target


def read(file: File, options: RoadOptions, report: Callable[[str], None]) -> Segments:
    options.refuse_columns(file.name)
    try:
        graph = _parse(file, report)
        directed = graph.about.get("edgedefault") != "undirected"
        measured = any(map(_has_own_time, graph.edges))
        passages = [_passage(edge, options, directed, measured) for edge in graph.edges]
        stated = np.array([_positive(edge, "length") or math.nan for edge in graph.edges])
        xy, nodes, sizes = _lines(graph)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name} is damaged, or is not GraphML of streets: {reason}") from None
    system = System.named(graph.about["crs"]) if "crs" in graph.about else WGS84
    if system == WGS84 and not (np.abs(xy) <= [180, 90]).all():
        raise InputError(f"the nodes of {file.name} are not in degrees, and it names no other crs")
    from_osm = any("osmid" in edge for edge in graph.edges)
    names = [_values(edge.get("name", "")).partition(";")[0] for edge in graph.edges]
    return Segments.of_lines(
        xy, system, nodes, sizes, passages, stated, names=names, from_osm=from_osm, signals=graph.signals
    )


def _parse(file: File, report: Callable[[str], None]) -> _Graph:
    graph, names = _Graph({}, {}, [], []), {}
    for _, element in ElementTree.iterparse(io.BytesIO(file.data)):
        kind = element.tag.rpartition("}")[2]
        if kind == "key":
            names[element.attrib["id"]] = element.get("attr.name", "")
        if kind not in ("node", "edge", "graph"):
            continue
        data = {names[item.attrib["key"]]: item.text or "" for item in element if "key" in item.attrib}
        if kind == "node":
            if is_signal(data):
                graph.signals.append(len(graph.positions))
            graph.positions[element.attrib["id"]] = float(data["x"]), float(data["y"])
        elif kind == "edge":
            graph.edges.append(data | element.attrib)
            report(f"reading {file.name}: {len(graph.edges):,} roads")
        else:
            graph.about.update(data | element.attrib)
        element.clear()
    return graph


def _lines(graph: _Graph) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Positions, and each edge's vertices. Only the two directions of one street share its bends."""
    xy = list(graph.positions.values())
    rows: dict[object, int] = {node: row for row, node in enumerate(graph.positions)}
    nodes, sizes = [], []
    for edge in graph.edges:
        tail, head = _ends(edge, graph)
        numbers = [float(number) for number in _NUMBER.findall(edge.get("geometry", ""))]
        shape = list(zip(numbers[::2], numbers[1::2], strict=True))
        start = graph.positions[tail]
        if shape and math.dist(shape[0], start) > math.dist(shape[-1], start):
            shape.reverse()
        nodes.append(rows[tail])
        for bend in shape[1:-1]:
            nodes.append(rows.setdefault((frozenset((tail, head)), bend), len(xy)))
            if nodes[-1] == len(xy):
                xy.append(bend)
        nodes.append(rows[head])
        sizes.append(max(len(shape), 2))
    return np.array(xy).reshape(-1, 2), np.array(nodes, int), sizes


def _ends(edge: dict[str, str], graph: _Graph) -> tuple[str, str]:
    """An undirected graph of OSMnx keeps an edge's first direction in `from` and `to`."""
    ends = edge["source"], edge["target"]
    if unknown := [end for end in ends if end not in graph.positions]:
        raise ValueError(f"an edge ends at {quoted(unknown[0])}, which is not a node")
    return (ends[1], ends[0]) if edge.get("from") == ends[1] else ends


def _passage(edge: dict[str, str], options: RoadOptions, directed: bool, measured: bool) -> Passage:
    """An edge that OSMnx merged from several ways is as slow and as closed as the worst of them."""
    tags = {key: _values(value) for key, value in edge.items() if key != "geometry"}
    if edge.get("reversed") == "True":  # the edge runs against the way that its tags describe
        tags = {_turned_round(key): value for key, value in tags.items()}
    for key in "bridge", "tunnel":
        if tags.get(key, "").lower() in ("false", "0", "nan", "none"):
            del tags[key]
    one_way = directed or edge.get("oneway", "").lower() in ("true", "yes")
    tags["oneway"] = "yes" if one_way else "no"
    speed = _own_speed(edge) if options.by_motor else None
    if speed:
        tags["maxspeed"] = f"{speed:f}"
    kinds = (tags.get("highway") or "road").split(";")
    each = [
        options.traveller.passage((tags | {"highway": kind}).items(), measured and bool(speed))
        for kind in kinds
    ]
    if any(passage is NO_WAY for passage in each):
        return NO_WAY
    worst = min(each)
    if worst.bridge and edge.get("osmid", "").startswith("["):
        # A street with one short bridge is a bridge to OSMnx from end to end, and its houses still need it.
        on_land = options.traveller.passage(
            (tags | {"highway": kinds[each.index(worst)], "bridge": "no"}).items()
        )
        return worst._replace(joinable=on_land.joinable)
    return worst


def _turned_round(key: str) -> str:
    """A key such as maxspeed:forward, for the other direction."""
    stem, _, direction = key.rpartition(":")
    return {"forward": f"{stem}:backward", "backward": f"{stem}:forward"}.get(direction, key)


def _values(text: str) -> str:
    """A list as Python prints it, in the form of an OpenStreetMap tag with several values."""
    return ";".join(re.findall(r"'([^']*)'", text)) if text.startswith("[") else text


def _own_speed(edge: dict[str, str]) -> float | None:
    """km/h from what `add_edge_travel_times` or `add_edge_speeds` wrote."""
    metres, seconds = _positive(edge, "length"), _positive(edge, "travel_time")
    return _KMH_IN_METRES_A_SECOND * metres / seconds if metres and seconds else _positive(edge, "speed_kph")


def _has_own_time(edge: dict[str, str]) -> bool:
    """Whether its time is another than that at `speed_kph`, which OSMnx takes from the limits."""
    metres, seconds, kmh = (_positive(edge, key) for key in ("length", "travel_time", "speed_kph"))
    if not (metres and seconds):
        return False
    at_the_limit = _KMH_IN_METRES_A_SECOND * metres / kmh if kmh else math.inf
    return not math.isclose(seconds, at_the_limit, rel_tol=_ROUNDING_SHARE, abs_tol=_ROUNDING_SECONDS)


def _positive(edge: dict[str, str], key: str) -> float | None:
    value = float(edge.get(key) or "nan")
    if value < 0 or value == math.inf:
        raise ValueError(f"an edge has the {key} {edge[key]}")
    return value if value > 0 else None

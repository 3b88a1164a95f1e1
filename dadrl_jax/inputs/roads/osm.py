"""OpenStreetMap extracts, as PBF or XML, through pyosmium."""

import array
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import osmium

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.geodesy import WGS84
from dadrl_jax.inputs.notices import tell
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.roads.rules import NO_WAY, Passage, Traveller, duration_in_minutes
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.tags import is_signal
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import clipped, counted

_PER_DEGREE = 1e7  # libosmium's positions are whole numbers
_DAMAGE = (RuntimeError, ValueError, osmium.InvalidLocationError)
_POSITION_ON_A_WAY = re.compile(rb"<nd [^>]*lat=")  # as Overpass's `out geom` writes it
_ERROR_REMARK = re.compile(rb"<remark>([^<]*error[^<]*)")  # with which Overpass ends a query that it gave up
_TAIL_BYTES = 4096


class _FerryRoute(NamedTuple):
    """A ferry that is mapped as a relation of several ways."""

    tags: dict[str, str]
    ways: set[int]


def read(file: File, options: RoadOptions, report: Callable[[str], None]) -> Segments:
    options.refuse_columns(file.name)
    if file.suffix != ".pbf" and (remark := _ERROR_REMARK.search(file.data[-_TAIL_BYTES:])):
        said = clipped(remark[1].decode(errors="replace"), 120)
        raise InputError(f"{file.name} is only a part of a download, since it says '{said}': fetch the rest")
    try:
        locations, barriers, signals, routes = _read_nodes_and_routes(file, options.traveller)
        if file.suffix != ".pbf" and _POSITION_ON_A_WAY.search(file.data):
            locations = osmium.filter.EntityFilter(osmium.osm.WAY)  # lets the ways pass as they are
        ids, positions, sizes, passages, names = _read_ways(
            file, locations, routes, options.traveller, report
        )
        ids, first, nodes = np.unique(ids, return_index=True, return_inverse=True)
        xy = positions[first] / _PER_DEGREE
        if ids.min(initial=0) < 0:
            _place_new_nodes(file, ids, xy)
    except _DAMAGE as error:
        reason = clipped(str(error), 120)
        raise InputError(f"{file.name} is damaged, or is not an OpenStreetMap extract: {reason}") from None
    missing = ~(np.abs(xy) <= [180, 90]).all(axis=1)
    if missing.any():
        tell(f"{file.name} lacks {counted(int(missing.sum()), 'node')} of its roads, which break off there")
        xy[missing] = np.nan
    xy, nodes, sizes, steps = _cut_at(np.isin(ids, list(barriers)), xy, nodes, sizes)
    nodes = np.append(nodes, steps)
    sizes = np.append(sizes, np.full(len(steps), 2))
    passages += [barriers[node] for node in ids[steps[:, 0]].tolist()]
    names += [""] * len(steps)
    signal_rows = np.flatnonzero(np.isin(ids, signals))
    return Segments.of_lines(
        xy, WGS84, nodes, sizes, passages, names=names, from_osm=True, signals=signal_rows
    )


def _objects(file: File, kinds: Any, *handlers: Any) -> Iterator[Any]:
    """What passes all `handlers`. Each object is valid only until the next."""
    form = "pbf" if b"OSMHeader" in file.head[:32] or file.suffix == ".pbf" else "osm"
    # An absolute path can never be taken for a URL, which libosmium would fetch.
    source = (
        osmium.io.File(str(file.path.absolute()), form)
        if file.content is None
        else osmium.io.FileBuffer(file.content, form)
    )
    objects = osmium.FileProcessor(source, kinds)
    for handler in handlers:
        objects = objects.with_filter(handler)
    return iter(objects)


def _read_nodes_and_routes(
    file: File, traveller: Traveller
) -> tuple[Any, dict[int, Passage], list[int], list[_FerryRoute]]:
    """A handler that knows every node's position, each barrier's step, the signals and the ferries.

    Nodes have a pass of their own, because Overpass may write them after the ways.
    """
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    only_hindrances = osmium.filter.KeyFilter("barrier", "highway")
    only_hindrances.enable_for(osmium.osm.NODE)
    only_ferries = osmium.filter.TagFilter(("route", "ferry"))
    only_ferries.enable_for(osmium.osm.RELATION)
    barriers, signals, routes = {}, [], []
    for item in _objects(
        file, osmium.osm.NODE | osmium.osm.RELATION, locations, only_hindrances, only_ferries
    ):
        if item.is_relation():
            sailed = (way for way in item.members if way.type == "w" and not way.role.startswith("platform"))
            routes.append(_FerryRoute(dict(item.tags), {way.ref for way in sailed}))
            continue
        if is_signal(item.tags):
            signals.append(item.id)
        if "barrier" in item.tags and (step := traveller.barrier(dict(item.tags))) is not None:
            barriers[item.id] = step
    return locations, barriers, signals, routes


def _read_ways(
    file: File, locations: Any, routes: list[_FerryRoute], traveller: Traveller, report: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Passage], list[str]]:
    """The ways: their nodes' ids and positions end to end, their sizes, how they are travelled, their names.

    Those that are closed to the traveller are kept, because they show which places are linked over land.
    """
    vertices, sizes, passages, names = array.array("q"), [], [], []
    for way, tags in _tagged_ways(file, locations, routes):
        passage = traveller.passage(tags)
        if passage is NO_WAY or not way.visible:
            continue
        for node in way.nodes:
            location = node.location
            vertices.extend((node.ref, location.x, location.y))
        sizes.append(len(way.nodes))
        passages.append(passage)
        names.append(way.tags.get("name", ""))
        report(f"reading {file.name}: {len(sizes):,} roads")
    table = np.array(vertices, np.int64).reshape(-1, 3)
    return table[:, 0], table[:, 1:], np.array(sizes, int), passages, names


def _tagged_ways(file: File, locations: Any, routes: list[_FerryRoute]) -> Iterator[tuple[Any, Any]]:
    """Each way that may be a road, a pier or a ferry, with its tags as pairs of a key and a value."""
    inherited = _tags_from_routes(file, locations, routes) if routes else {}
    may_be_travelled = osmium.filter.KeyFilter("highway", "route", "man_made")
    for way in _objects(file, osmium.osm.WAY, may_be_travelled, locations):
        if not inherited or way.id not in inherited:
            yield way, way.tags
    if inherited:
        for way in _objects(file, osmium.osm.WAY, osmium.filter.IdFilter(inherited), locations):
            yield way, (inherited[way.id] | dict(way.tags)).items()


def _tags_from_routes(file: File, locations: Any, routes: list[_FerryRoute]) -> dict[int, dict[str, str]]:
    """The tags that each way of a ferry has from its relation, whose duration they share by length."""
    members = {way for route in routes for way in route.ways if way > 0}  # the filter takes no other ids
    metres = {
        way.id: osmium.geom.haversine_distance(way.nodes)
        for way in _objects(file, osmium.osm.WAY, osmium.filter.IdFilter(members), locations)
        if "highway" not in way.tags and all(node.location.valid() for node in way.nodes)
    }
    inherited = {}
    for route in routes:
        found = route.ways & metres.keys()
        whole = sum(metres[way] for way in found)
        # Where the extract holds only part of a route, that part's share of the time is unknown.
        pace = duration_in_minutes(route.tags) / whole if whole and found == route.ways else 0
        for way in found:
            if pace or way not in inherited:
                inherited[way] = route.tags | {"duration": f"{pace * metres[way]:f}"}
    return inherited


def _place_new_nodes(file: File, ids: np.ndarray, xy: np.ndarray) -> None:
    """Editors and converters number new nodes below zero, where libosmium's index keeps none."""
    rows = {node: row for row, node in enumerate(ids[ids < 0].tolist())}
    for node in _objects(file, osmium.osm.NODE):
        if node.id in rows and node.location.valid():
            xy[rows[node.id]] = node.lon, node.lat


def _cut_at(
    barrier: np.ndarray, xy: np.ndarray, nodes: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The lines, with each side of a barrier ending in a node of its own, and a gap between the two.

    The last array, int [steps, 2], pairs each barrier's node with each of those ends.
    """
    copies = np.where(barrier[nodes], 3, 1)  # before the barrier, the gap, and after it
    line = np.repeat(np.repeat(np.arange(len(sizes)), sizes), copies)
    nodes = np.repeat(nodes, copies)
    cut = barrier[nodes]
    added = xy[nodes[cut]]
    added[1::3] = np.nan
    new_nodes = len(xy) + np.arange(len(added))
    steps = np.delete(np.column_stack([nodes[cut], new_nodes]), np.s_[1::3], axis=0)
    nodes[cut] = new_nodes
    return np.vstack([xy, added]), nodes, np.bincount(line, minlength=len(sizes)), steps

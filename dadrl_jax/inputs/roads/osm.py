"""OpenStreetMap extracts, as PBF or XML, through pyosmium."""

import array
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import osmium

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.geodesy import WGS84
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.roads import rules
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import clipped, counted

_PER_DEGREE = 1e7  # libosmium's positions are whole numbers
_DAMAGE = (RuntimeError, ValueError, osmium.InvalidLocationError)


def read(file: File, options: RoadOptions, report: Callable[[str], None]) -> Segments:
    options.refuse_columns(file.name)
    try:
        locations, barriers = _read_nodes(file, options.mode)
        ids, positions, sizes, passages = _read_ways(file, locations, options, report)
        ids, first, nodes = np.unique(ids, return_index=True, return_inverse=True)
        xy = positions[first] / _PER_DEGREE
        if ids.min(initial=0) < 0:
            _place_new_nodes(file, ids, xy)
    except _DAMAGE as error:
        reason = clipped(str(error), 120)
        raise InputError(f"{file.name} is damaged, or is not an OpenStreetMap extract: {reason}") from None
    missing = ~(np.abs(xy) <= [180, 90]).all(axis=1)
    if missing.any():
        warn(f"{file.name} lacks {counted(int(missing.sum()), 'node')} of its roads, which break off there")
        xy[missing] = np.nan
    xy, nodes, sizes = _cut_at(np.isin(ids, barriers), xy, nodes, sizes)
    return Segments.of_lines(xy, WGS84, nodes, sizes, passages, from_osm=True)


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


def _read_nodes(file: File, mode: str) -> tuple[Any, list[int]]:
    """A handler that knows every node's position, and the ids of the barriers.

    Nodes have a pass of their own, because Overpass may write them after the ways.
    """
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    tagged = _objects(file, osmium.osm.NODE, locations, osmium.filter.KeyFilter("barrier"))
    return locations, [node.id for node in tagged if rules.blocks(dict(node.tags), mode)]


def _read_ways(
    file: File, locations: Any, options: RoadOptions, report: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[rules.Passage]]:
    """The usable ways: their nodes' ids and positions end to end, their sizes, and how they are travelled."""
    vertices, sizes, passages = array.array("q"), [], []
    for way in _objects(file, osmium.osm.WAY, osmium.filter.KeyFilter("highway"), locations):
        passage = rules.passage(dict(way.tags), options.mode, options.speeds)
        if not (way.visible and (passage.forward or passage.backward)):
            continue
        for node in way.nodes:
            location = node.location
            vertices.extend((node.ref, location.x, location.y))
        sizes.append(len(way.nodes))
        passages.append(passage)
        report(f"reading {file.name}: {len(sizes):,} roads")
    table = np.array(vertices, np.int64).reshape(-1, 3)
    return table[:, 0], table[:, 1:], np.array(sizes, int), passages


def _place_new_nodes(file: File, ids: np.ndarray, xy: np.ndarray) -> None:
    """Editors and converters number new nodes below zero, where libosmium's index keeps none."""
    rows = {node: row for row, node in enumerate(ids[ids < 0].tolist())}
    for node in _objects(file, osmium.osm.NODE):
        if node.id in rows and node.location.valid():
            xy[rows[node.id]] = node.lon, node.lat


def _cut_at(
    barrier: np.ndarray, xy: np.ndarray, nodes: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines, with each side of a barrier ending in a node of its own, and a gap between the two."""
    copies = np.where(barrier[nodes], 3, 1)  # before the barrier, the gap, and after it
    line = np.repeat(np.repeat(np.arange(len(sizes)), sizes), copies)
    nodes = np.repeat(nodes, copies)
    cut = barrier[nodes]
    added = xy[nodes[cut]]
    added[1::3] = np.nan
    nodes[cut] = len(xy) + np.arange(len(added))
    return np.vstack([xy, added]), nodes, np.bincount(line, minlength=len(sizes))

"""The user's points on the roads of their file."""

import dataclasses
import hashlib
import os
import pickle
from typing import Any

import numpy as np

from dadrl_jax.inputs.formats import layers
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.geodesy import WGS84
from dadrl_jax.inputs.notices import is_remembering, once, settle, tell
from dadrl_jax.inputs.points.space import Network, Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.roads import graphml, junctions, lines, rules
from dadrl_jax.inputs.roads.fragments import well_connected
from dadrl_jax.inputs.roads.graph import travel_graph
from dadrl_jax.inputs.roads.joining import join
from dadrl_jax.inputs.roads.landings import with_landings
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.roads.routing import AlongRoads, KnownTrips
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.snapping import snap
from dadrl_jax.inputs.roads.unreached import Placed, report_unreached
from dadrl_jax.problem import units
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted, some_of
from dadrl_jax.support.progress import progress, report

_Read = tuple[str, Segments, list[str]]  # what messages call the roads, their segments, and any remarks
_FAR = 500  # metres from a road, beyond which a straight way there is a poor guess
_BEYOND_EDGE = 100  # metres outside the roads' bounds; a house stands about this far back at most
_ELSEWHERE = 10_000  # metres; if no point is this near to a road, the file is of another place
_VERBS = {"drive": "driving", "emergency": "emergency driving", "walk": "walking", "bike": "cycling"}


def along_roads(network: Network, request: Request, turnout: float) -> AlongRoads:
    """The travel between the sites and the customers. A study works out each part of it once."""
    options, space = request.roads, network.space
    assert options is not None and space is not None
    source: Any = options.source
    if isinstance(source, str | os.PathLike):
        source = request.opener.file(source)
    if not is_remembering():
        return _placed(network, request, turnout, _read(source, options, space), None)

    roads = source if isinstance(source, File) else id(source)
    roads_key = roads, space.given.name, repr(dataclasses.replace(options, source="", speed_factor=None))
    read = once(roads_key, lambda: _read(source, options, space))
    pace = options.speed_factor, request["direction"], request.radius.unit, turnout
    trips_key = roads_key, pace, space.customer_xy.tobytes()
    known = once(trips_key, KnownTrips)
    places = [(each.ids, each.names, each.xy, each.weights) for each in (network.customers, network.sites)]
    places_key = hashlib.sha256(pickle.dumps(places)).digest()
    return once((trips_key, places_key), lambda: _placed(network, request, turnout, read, known))


def _placed(
    network: Network, request: Request, turnout: float, read: _Read, known: KnownTrips | None
) -> AlongRoads:
    options, space, radius = request.roads, network.space, request.radius
    assert options is not None and space is not None and network.sites.xy is not None
    verb = _VERBS[options.mode]
    name, ways, remarks = read
    if not (ways.is_open & ~ways.ferry & (ways.metres > 0)).any():
        raise InputError(f"{name} has no road that is open for {verb}")
    _check_units(name, ways, space, radius)
    settle()  # routing takes long, and would be of no use
    ways = _with_roads_to_join(name, ways)
    connected = well_connected(ways)

    xy = np.vstack([space.customer_xy, network.sites.xy])
    xy = space.system.to(WGS84, xy) if ways.on_sphere else xy
    _, first, place = np.unique(xy @ [1, 1j], return_index=True, return_inverse=True)
    xy = xy[first]
    customer_rows, site_rows = np.split(place, [len(network.customers)])
    spots, passed_over = join(ways, connected, xy)
    snapped = snap(ways, xy, spots)
    customers = Placed(places=network.customers, noun="customer", segment=spots.segment[customer_rows])
    sites = Placed(places=network.sites, noun="site", segment=spots.segment[site_rows])
    moved, outside = snapped.metres, _outside(ways, xy)
    strays = _strays(name, customers, moved[customer_rows], outside[customer_rows])
    if network.sites is not network.customers:
        strays += _strays(name, sites, moved[site_rows], outside[site_rows])

    factor = options.speed_factor or 1.0
    roads, seconds = with_landings(snapped.roads)
    of_speeds = []
    if roads.held_up.any():
        waits = junctions.waits(roads)
        seconds += waits.seconds
        of_speeds.append(_waits_line(waits))
    elif options.timed and options.by_motor:
        of_speeds.append("the speeds are taken as they are, with no time added for junctions or signals")
    segment_costs = _costs(roads.metres[:, None], factor * roads.speeds, radius)
    if radius.is_time:
        segment_costs += units.convert(seconds / factor, "s", radius.unit or "s")
    if request["direction"] == "to-site":
        segment_costs = segment_costs[:, ::-1]
    off_road = _costs(moved, np.array(factor * options.traveller.off_road_speed), radius)
    graph = travel_graph(roads, segment_costs, snapped.node, off_road, turnout)
    whither = "to" if request["direction"] == "to-site" else "from"
    travel = AlongRoads(
        roads=roads,
        segment_costs=segment_costs,
        snapped_nodes=snapped.node,
        off_road=off_road,
        turnout=turnout,
        known=known,
        graph=graph.costs,
        segment_nodes=graph.segment_nodes,
        site_nodes=graph.departure[site_rows],
        customer_nodes=graph.arrival[customer_rows],
        site_xy=xy[site_rows],
        customer_xy=xy[customer_rows],
        unit=radius.unit,
        description=f"{verb} {whither} the sites by road (no turns, traffic or transit)",
        default_speeds=options.default_speeds,
    )
    tell(_size_line(name, ways, connected, remarks))
    tell("; ".join([_moves_line(moved, passed_over), *strays]))
    report_unreached(travel, ways, connected, customers, sites, verb)
    if options.speed_factor is not None:
        of_speeds.append(f"all speeds are multiplied by {factor:g}")
    if of_speeds := of_speeds + _default_speeds(ways):
        tell("; ".join(of_speeds))
    return travel


def _read(source: Any, options: RoadOptions, space: Space) -> _Read:
    if isinstance(source, File) and not source.head.strip():
        raise InputError(f"{source.name} is empty")
    if not isinstance(source, File) or layers.is_layer(source):
        layer = layers.Layer.of(source, "the roads frame", space.given)
        return layer.name, *lines.read(layer, options)
    source.refuse_part()
    with progress():
        if source.suffix == ".graphml" or b"<graphml" in source.head:
            return source.name, graphml.read(source, options, report), []
        if source.suffix in (".pbf", ".osm") or b"<osm" in source.head or b"OSMHeader" in source.head:
            from dadrl_jax.inputs.roads import osm  # pyosmium takes a tenth of a second to load

            return source.name, osm.read(source, options, report), []
    raise InputError(
        f"{flag('roads')}: {source.name} is not an OpenStreetMap extract, GraphML, {layers.FORMATS}"
    )


def _check_units(name: str, roads: Segments, space: Space, radius: Radius) -> None:
    if roads.on_sphere:
        space.check_can_take(name, WGS84)
    if roads.on_sphere and radius.unit is None:
        raise InputError(f"along roads the radius needs a unit, as in 8min or 2km, and {radius} has none")
    if not roads.on_sphere and radius.unit is not None and space.metres_in_plane() != 1:
        raise InputError(
            f"{name} is in an unknown plane, which must be in metres: name it with {flag('crs')}"
        )


def _default_speeds(ways: Segments) -> list[str]:
    """Where the file gives no speed that can be used."""
    unknown, said = dict(ways.guesses), []
    if ferries := unknown.pop(rules.NO_DURATION, 0):
        said.append(
            f"with no duration, {counted(ferries, 'ferry route')} will go at {rules.FERRY:g} km/h "
            f"(see {flag('speeds', 'ferry=KMH')})"
        )
    if unknown:
        said.append(
            f"a maxspeed that is not known on {counted(sum(unknown.values()), 'road')} "
            f"({some_of(map(quoted, unknown), 3)}) gives way to the default of the road's class"
        )
    return said


def _with_roads_to_join(name: str, ways: Segments) -> Segments:
    if (ways.joinable & ways.is_open).any():
        return ways
    tell(f"the open roads of {name} are all motorways, bridges or tunnels, so points join them anywhere")
    return dataclasses.replace(ways, joinable=ways.is_open & ~ways.ferry)


def _costs(metres: np.ndarray, speeds: np.ndarray, radius: Radius) -> np.ndarray:
    """In the radius's unit, and infinite where the speed is 0."""
    is_open = speeds > 0
    if radius.is_time:
        hours = metres / 1000 / np.where(is_open, speeds, 1)
        costs = hours * units.convert(1.0, "h", radius.unit or "h")
    else:
        costs = metres * units.convert(1.0, "m", radius.unit or "m")
    return np.where(is_open, costs, np.inf)


def _outside(roads: Segments, xy: np.ndarray) -> np.ndarray:
    """bool [points]: beyond the box around the roads."""
    inside = xy.clip(roads.xy.min(axis=0), roads.xy.max(axis=0))
    return np.linalg.norm(roads.in_space(xy) - roads.in_space(inside), axis=1) > _BEYOND_EDGE


def _strays(name: str, placed: Placed, moved: np.ndarray, outside: np.ndarray) -> list[str]:
    if moved.min() > _ELSEWHERE:
        raise InputError(
            f"no {placed.noun} lies within {moved.min() / 1000:,.0f} km of a road of {name}: "
            "check that the file is of their region, and that x and y are not swapped"
        )
    outside = outside & (moved > _BEYOND_EDGE)
    far = (moved > _FAR) & ~outside
    kinds = (outside, "outside the roads' area"), (far, f"over {_FAR} m from a road")
    return [f"{where}: {placed.count(strays)}" for strays, where in kinds if strays.any()]


def _size_line(name: str, ways: Segments, connected: np.ndarray, remarks: list[str]) -> str:
    nodes = int(np.count_nonzero(np.bincount(ways.ends[connected].ravel())))
    parts = [
        f"{name}: {_length(ways.metres[connected & ~ways.ferry].sum())} of roads, {counted(nodes, 'node')}"
    ]
    for chosen, words in (
        (connected & ways.private & ~ways.ferry, "of them private, for trips that begin or end there"),
        (connected & (ways.interval > 0), "of ferry routes, with a wait of half their interval"),
        (connected & ways.ferry & (ways.interval == 0), "of ferry routes, with no time for waiting"),
        (ways.is_open & ~connected, "more is stranded"),
    ):
        if metres := ways.metres[chosen].sum():
            parts.append(f"{_length(metres)} {words}")
    return "; ".join([*parts, *remarks])


def _moves_line(moved: np.ndarray, passed_over: np.ndarray) -> str:
    line = (
        f"points were moved to the nearest road by a median of {_length(float(np.median(moved)))} "
        f"and at most {_length(moved.max())}, and that way counts"
    )
    if passed_over.any():
        line += f"; {counted(int(passed_over.sum()), 'point')} passed over a stranded road to a linked one"
    return line


def _waits_line(waits: junctions.Waits) -> str:
    return (
        f"vehicles keep {rules.CRUISING:.0%} of the limits, and lose time at "
        f"{counted(waits.junctions, 'junction')} and {counted(waits.signals, 'traffic signal')}"
    )


def _length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"

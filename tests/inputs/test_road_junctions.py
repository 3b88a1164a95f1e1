"""Everyday driving: below the limit, and slowed by junctions and signals."""

import geopandas
import numpy as np
import pytest
import shapely
from inputs.road_files import KM, STREET, costs, osm, points, south_side

from dadrl_jax import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::dadrl_jax.inputs.notices.InputWarning")

# A crossroads at node 9, with arms of 1 km to the west, the east, the south and the north.
CROSS = {9: (0, 0), 1: (-1, 0), 2: (1, 0), 3: (0, -1), 4: (0, 1)}
ENDS = points(*(CROSS[node] for node in (1, 2, 3, 4)))
MAIN = {"highway": "primary"}
LIGHTS = {"highway": "traffic_signals"}


def lost(roads, places=ENDS, **options):
    """Seconds [from, to] beyond those of free flow."""
    usual, free = (costs(places, roads, "9000s", free_flow=flag, **options) for flag in (False, True))
    with np.errstate(invalid="ignore"):
        return (usual - free).round(2)


def crossroads(write, across, up, node_tags=None):
    return write(osm(CROSS, [((1, 9, 2), across), ((3, 9, 4), up)], node_tags), "roads.osm")


@pytest.mark.parametrize(
    "tags, options, kmh",
    [
        ({"maxspeed": "60"}, {}, 54),
        ({"maxspeed": "60"}, {"mode": "emergency"}, 54),
        ({"maxspeed:type": "DE:rural"}, {}, 90),
        ({}, {}, 30),
        ({"maxspeed": "80", "surface": "gravel"}, {}, 40),
        ({"maxspeed": "80", "surface": "compacted"}, {}, 72),
        ({"surface": "gravel"}, {}, 30),
        ({"maxspeed": "80", "surface": "gravel"}, {"free_flow": True}, 80),
        ({"maxspeed": "80", "surface": "gravel"}, {"speeds": "residential=60"}, 60),
        ({"maxspeed": "80"}, {"speeds": "primary=20"}, 72),
        ({"maxspeed": "80"}, {"speed_factor": 0.5}, 36),
    ],
    ids=str,
)
def test_the_speed_between_junctions(write, tags, options, kmh):
    assert south_side(write, STREET | tags, "60min", **options) == (round(60 / kmh, 2),) * 2


@pytest.mark.parametrize(
    "across, up, seconds",
    [
        (MAIN, STREET, (0, 4)),
        (STREET, STREET, (2, 2)),
        (STREET, {"highway": "service"}, (0, 4)),
        (MAIN, {"highway": "trunk_link"}, (0, 4)),
        (MAIN, STREET | {"junction": "roundabout"}, (4, 0)),
        (STREET | {"oneway": "yes"}, STREET | {"oneway": "yes"}, (2, 2)),
    ],
    ids=str,
)
def test_the_lesser_road_gives_way(write, across, up, seconds):
    table = lost(crossroads(write, across, up))
    assert (table[0, 1], table[2, 3]) == seconds


def test_a_crossing_footway_is_no_junction(write):
    assert not lost(crossroads(write, STREET, {"highway": "footway"}), ENDS[:2]).any()


def test_the_wait_is_that_of_the_road_one_comes_by_whoever_travels(write):
    roads = crossroads(write, MAIN, STREET)
    table = lost(roads)
    assert (table[0, 2], table[2, 0]) == (0, 4)
    assert (lost(roads, direction="to-site") == table.T).all()
    assert (lost(roads, speed_factor=0.5) == 2 * table).all()


def test_a_trip_that_ends_short_of_a_junction_or_starts_beyond_it_does_not_wait(write):
    table = lost(crossroads(write, STREET, STREET), points((-1, 0), (-0.05, 0), (0.05, 0), (1, 0)))
    assert table[0].tolist() == [0, 0, 2, 2] and table[2].tolist() == [2, 2, 0, 0]


def test_a_fork_and_a_change_of_class_take_no_time(write):
    one_way = STREET | {"oneway": "yes"}
    fork = write(osm(CROSS, [((1, 9, 2), one_way), ((9, 4), one_way)]), "fork.osm")
    assert lost(fork, points((-1, 0), (1, 0), (0, 1)))[0].tolist() == [0, 0, 0]
    change = write(osm(CROSS, [((1, 9), STREET), ((9, 2), MAIN)]), "change.osm")
    assert not lost(change, points((-1, 0), (1, 0))).any()


@pytest.mark.parametrize("lit", [(9,), (5, 6, 7, 8), (9, 5, 6, 7, 8)])
def test_the_lights_of_one_junction_are_one_wait_however_they_are_mapped(write, lit):
    nodes = CROSS | {5: (-0.02, 0), 6: (0.02, 0), 7: (0, -0.02), 8: (0, 0.02)}
    ways = [((1, 5, 9, 6, 2), MAIN), ((3, 7, 9, 8, 4), STREET)]
    roads = write(osm(nodes, ways, dict.fromkeys(lit, LIGHTS)), "roads.osm")
    assert (lost(roads) == 3 * (1 - np.eye(4))).all()
    said = f"lose time at 1 junction and {len(lit)} traffic signal"
    assert any(said in line for line in read_problem(ENDS, 1, 0, "5min", roads=roads).understood)


def test_lights_a_block_apart_are_two_waits_and_a_motorway_has_none(write):
    nodes = {1: (-1, 0), 2: (1, 0), 5: (0, 0), 6: (0.1, 0)}
    for kind, seconds in ("primary", 6), ("motorway", 0):
        roads = write(osm(nodes, [((1, 5, 6, 2), {"highway": kind})], {5: LIGHTS, 6: LIGHTS}), "roads.osm")
        assert lost(roads, points((-1, 0), (1, 0)))[0, 1] == seconds


@pytest.mark.parametrize(
    "options, seconds",
    [
        ({"speeds": 36}, 200),
        ({"speeds": "residential=36"}, 200),
        ({"speeds": "primary=36"}, 243),
        ({"mode": "bike"}, 480),
        ({"mode": "walk"}, 1440),
    ],
    ids=str,
)
def test_nothing_is_added_to_ones_own_speeds_or_without_a_motor(write, options, seconds):
    roads = crossroads(write, STREET, STREET, {9: LIGHTS})
    assert costs(ENDS, roads, "9000s", **options)[0, 1] == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize(
    "header, seconds",
    [("maxspeed", (100, 204)), ("SPEED_LIMIT", (100, 204)), ("speed", (90, 180)), ("avg_speed", (90, 180))],
)
def test_a_layers_limits_are_slowed_and_its_mean_speeds_are_not(header, seconds):
    """With no classes, the slower road gives way."""
    lines = [shapely.LineString(points(*map(CROSS.get, way)).to_numpy()) for way in ((1, 9, 2), (3, 9, 4))]
    table = costs(ENDS, geopandas.GeoDataFrame({header: [80, 40]}, geometry=lines, crs=4326), "9000s")
    assert (table[0, 1], table[2, 3]) == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize(
    "edge, seconds",
    [
        ({"maxspeed": 40}, 203),
        ({"speed_kph": 40}, 203),
        ({"speed_kph": 40, "travel_time": 90.0}, 203),
        ({"speed_kph": 40, "travel_time": 150}, 300),
        ({"travel_time": 90}, 180),
    ],
    ids=str,
)
def test_osmnxs_times_at_the_limit_are_slowed_and_other_times_are_not(write, edge, seconds):
    def data(values):
        return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())

    text = "".join(
        [
            "<graphml>",
            *(f'<key id="{key}" attr.name="{key}"/>' for key in ("x", "y", "highway", "length", *edge)),
            '<graph edgedefault="undirected">',
            f'<node id="1">{data({"x": 10 - KM, "y": 0})}</node>',
            f'<node id="0">{data({"x": 10, "y": 0} | LIGHTS)}</node>',
            f'<node id="2">{data({"x": 10 + KM, "y": 0})}</node>',
            *(f'<edge source="0" target="{end}">{data(edge | {"length": 1000})}</edge>' for end in (1, 2)),
            "</graph></graphml>",
        ]
    )
    table = costs(points((-1, 0), (1, 0)), write(text, "roads.graphml"), "9000s")
    assert table[0, 1] == table[1, 0] == pytest.approx(seconds, abs=0.01)

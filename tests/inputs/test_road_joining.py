"""Where points join the roads: islands, ferries, motorways and private streets, and who is cut off."""

import itertools
import re

import geopandas
import numpy as np
import pytest
import shapely
from inputs.outcomes import told
from inputs.road_files import CORNERS, KM, STREET, costs, osm, points

from dadrl_jax import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::dadrl_jax.inputs.notices.InputWarning")

PRIVATE = STREET | {"access": "private"}
FERRY = {"route": "ferry", "duration": "00:03"}
RING = (1, 5, 2, 3, 4, 1), STREET
# An island's road, 6 to 7, lies 400 m south of the square's side. 5 is the quay, and 8 is halfway over.
COAST = CORNERS | {5: (0.5, 0), 6: (0.5, -0.4), 7: (0.8, -0.4), 8: (0.5, -0.2)}
ISLANDER = 0.6, -0.4


def serve(roads, customers, sites=((0, 0),), radius="1000min", **options):
    """The cost from the nearest site to each customer, the lines on what is amiss, and all lines."""
    customers = points(*customers).assign(population=70, id=[*"ab"][: len(customers)])
    problem = read_problem(customers, 1, 0, radius, sites=points(*sites), roads=roads, **options)
    _, nearest = problem._travel.nearest(np.arange(len(sites)))
    assert (problem.cover.toarray().any(axis=0) == np.isfinite(nearest)).all()
    amiss = "^no site can|^stranded|no duration|all motorways|outside the|m from a road|lacks|not known"
    messages = [line for line in problem.understood if re.search(amiss, line)]
    return nearest.round(2).tolist(), messages, problem.understood


@pytest.mark.parametrize(
    "island, link, reason",
    [
        (STREET, None, "the file has no road, bridge or ferry"),
        ({"highway": "footway"}, None, "the file has no road, bridge or ferry"),
        (STREET, {"highway": "footway", "bridge": "yes"}, "bridge or ferry that is closed to driving"),
        (STREET, FERRY | {"motor_vehicle": "no"}, "bridge or ferry that is closed to driving"),
        (STREET, STREET | {"smoothness": "impassable"}, "behind a barrier, or a road"),
        (STREET, STREET | {"bridge": "yes", "oneway": "-1"}, "one-way or private streets"),
    ],
    ids=str,
)
def test_nobody_drives_across_the_water_and_the_reason_is_given(write, island, link, reason):
    ways = [RING, ((6, 7), island), *([((5, 6), link)] if link else [])]
    minutes, (warning,), echo = serve(write(osm(COAST, ways), "roads.osm"), [(0.25, 0), ISLANDER])
    assert minutes == [0.5, np.inf]
    assert warning.startswith("no site can reach 1 customer, of weight 70 ('b')") and reason in warning
    assert echo.count(warning) == 1


def test_a_site_on_an_island_serves_the_island_alone(write):
    roads = write(osm(COAST, [RING, ((6, 7), STREET)]), "roads.osm")
    minutes, messages, _ = serve(roads, [(0.25, 0), ISLANDER], sites=[(0.8, -0.4)])
    assert minutes == [np.inf, 0.4]
    unreached, islanders, site = messages
    assert "no site can reach 1 customer" in unreached and "stranded" in islanders and "1 site" in site


def test_islanders_who_are_candidate_sites_too_are_still_named(write):
    roads = write(osm(COAST, [RING, ((6, 7), STREET)]), "roads.osm")
    with told("stranded.*: 1 customer"):
        assert costs(points((0, 0), ISLANDER), roads).tolist() == [[0, np.inf], [np.inf, 0]]


def test_a_large_island_with_a_site_is_a_network_of_its_own(write):
    roads = write(osm(COAST | {7: (2.5, -0.4)}, [RING, ((6, 7), STREET)]), "roads.osm")
    minutes, messages, echo = serve(roads, [(0.25, 0), ISLANDER], sites=[(0, 0), (0.8, -0.4)])
    assert (minutes, messages) == ([0.5, 0.4], [])
    assert "the customers are on 2 networks with no road between them" in echo


def test_a_point_on_a_path_keeps_to_its_own_bank(write):
    """The square's side is 200 m away over the water, and the bank's own street 500 m."""
    nodes = COAST | {9: (0.5, -0.7), 10: (0, -0.7)}
    ways = [RING, ((8, 9), {"highway": "path"}), ((9, 10), STREET), ((10, 1), STREET | {"bridge": "yes"})]
    assert serve(write(osm(nodes, ways), "roads.osm"), [(0.5, -0.2)], radius="9km")[:2] == ([1.7], [])


@pytest.mark.parametrize("linked, depth", [(False, 0.04), (True, 0.15)])
def test_a_point_passes_over_an_unlinked_car_park_or_a_short_way_behind_a_bollard(write, linked, depth):
    nodes = COAST | {6: (0.5, -depth), 7: (0.6, -depth), 8: (0.5, -0.01)}
    ways = [RING, ((5, 8, 6, 7) if linked else (6, 7), STREET)]
    roads = write(osm(nodes, ways, {8: {"barrier": "bollard"}}), "roads.osm")
    kilometres, messages, echo = serve(roads, [(0.6, -depth)], radius="9km")
    assert (kilometres, messages) == ([round(0.6 + depth, 2)], [])
    assert any("1 point passed over a stranded road" in line for line in echo)


@pytest.mark.parametrize(
    "ferry, options, minutes",
    [
        (FERRY, {}, 1 + 3 + 0.2),
        (FERRY, {"speeds": 60}, 0.5 + 3 + 0.1),
        (FERRY, {"speeds": "ferry=24"}, 1 + 1 + 0.2),
        (FERRY, {"speed_factor": 0.5}, 8.4),
        (FERRY | {"interval": "00:20"}, {}, 1 + 10 + 3 + 0.2),
        (FERRY | {"interval": "20"}, {"direction": "to-site"}, 1 + 10 + 3 + 0.2),
        (FERRY | {"interval": "20"}, {"speeds": "ferry=24"}, 1 + 1 + 0.2),
        (FERRY | {"interval": "on demand"}, {}, 1 + 3 + 0.2),
        (FERRY | {"motor_vehicle": "no"}, {"mode": "walk"}, 6 + 3 + 1.2),
        (FERRY | {"foot": "yes"}, {"mode": "bike"}, 2 + 3 + 0.4),
    ],
    ids=str,
)
def test_a_ferry_takes_its_duration(write, ferry, options, minutes):
    roads = write(osm(COAST, [RING, ((6, 7), STREET), ((5, 8, 6), ferry)]), "roads.osm")
    found, messages, echo = serve(roads, [ISLANDER], **options)
    assert (found, messages) == ([minutes], [])
    assert any("400 m of ferry routes" in line for line in echo)


def test_a_ferry_with_no_duration_has_a_speed_that_is_shown(write):
    roads = write(osm(COAST, [RING, ((6, 7), STREET), ((5, 6), {"route": "ferry"})]), "roads.osm")
    minutes, (warning,), _ = serve(roads, [ISLANDER])
    assert minutes == [1 + 2.4 + 0.2] and "1 ferry route will go at 10 km/h" in warning


def test_the_ways_of_a_ferrys_relation_share_its_duration(write):
    ways = [RING, ((6, 7), STREET), ((5, 8), {}), ((8, 6), {"route": "ferry"})]
    roads = write(osm(COAST | {8: (0.5, -0.1)}, ways, relations=[((3, 4), FERRY)]), "roads.osm")
    assert serve(roads, [ISLANDER])[:2] == ([1 + 3 + 0.2], [])


def test_one_waits_for_a_ferry_once_and_not_at_the_stops_on_the_way(write):
    nodes = {node: (x, 0) for node, x in enumerate((0, 1, 2), 1)} | {4: (0, 1), 5: (1, 1), 6: (2, 1)}
    ferry = {"route": "ferry", "duration": "10", "interval": "30"}
    ways = [((1, 4), STREET), ((2, 5), STREET), ((3, 6), STREET), ((1, 2, 3), ferry)]
    places, roads = points((0, 0), (1, 0), (2, 0)), write(osm(nodes, ways), "roads.osm")
    stops_apart = np.abs(np.arange(3) - np.arange(3)[:, None])
    assert costs(places, roads, "60min") == pytest.approx(5 * stops_apart + 15 * (stops_apart > 0), abs=1e-3)
    assert costs(places, roads, "9km") == pytest.approx(stops_apart, abs=1e-3)


def test_a_pier_leads_walkers_to_their_ferry(write):
    ways = [RING, ((6, 7), STREET), ((5, 8), {"man_made": "pier"}), ((8, 6), FERRY)]
    assert serve(write(osm(COAST, ways), "roads.osm"), [ISLANDER], mode="walk")[0] == [6 + 2.4 + 3 + 1.2]


@pytest.mark.parametrize(
    "tags, mode, joined",
    [
        ({"highway": "motorway", "oneway": "no"}, "drive", False),
        ({"highway": "motorway_link"}, "drive", False),
        ({"highway": "trunk", "motorroad": "yes"}, "drive", False),
        (STREET | {"tunnel": "yes"}, "drive", False),
        ({"highway": "footway", "tunnel": "yes"}, "walk", False),
        (STREET | {"bridge": "viaduct"}, "bike", False),
        (FERRY, "drive", False),
        ({"highway": "footway"}, "bike", False),
        ({"highway": "footway"}, "walk", True),
        (STREET | {"bridge": "no", "tunnel": "building_passage"}, "drive", True),
    ],
    ids=str,
)
def test_a_house_joins_its_street_and_not_what_passes_behind_it(write, tags, mode, joined):
    """The house is 50 m from the south side, and 10 m from a way that only the far corners lead to."""
    nodes = COAST | {6: (0.2, 0.06), 7: (0.8, 0.06)}
    roads = write(osm(nodes, [RING, ((4, 6, 7, 3), tags)]), "roads.osm")
    kilometres, _, _ = serve(roads, [(0.5, 0.05)], radius="9km", mode=mode)
    assert kilometres == [2.27 if joined else 0.55]


def test_a_file_of_motorways_alone_is_joined_anywhere(write):
    roads = write(osm(CORNERS, [((1, 2, 3, 4, 1), {"highway": "motorway"})]), "roads.osm")
    kilometres, (warning,), _ = serve(roads, [(1, 0.5)], radius="9km")
    assert kilometres == [1.5] and "all motorways" in warning


def bridge_metres(places, roads):
    found = read_problem(places, 1, 0, "9km", roads=roads)._travel.roads
    return round(found.metres[found.bridge].sum())


def test_an_extract_keeps_its_bridges(write):
    roads = write(osm(COAST, [RING, ((6, 7), STREET), ((5, 8, 6), STREET | {"bridge": "yes"})]), "roads.osm")
    assert bridge_metres(points((0, 0), ISLANDER), roads) == 400


@pytest.mark.parametrize(
    "column",
    [{"bridge": ["T", "F"]}, {"BRIDGE": [1, 0]}, {"bridge": ["viaduct", None]}, {"IsBridge": [True, False]}],
)
def test_a_layer_keeps_its_bridges_and_no_point_joins_one(column):
    corners = points(*CORNERS.values()).to_numpy()
    lines = [shapely.LineString(corners[:2]), shapely.LineString(corners[[1, 2, 3, 0]])]
    roads = geopandas.GeoDataFrame(column, geometry=lines, crs=4326)
    assert bridge_metres(points((0, 0)), roads) == 1000
    assert serve(roads, [(0.8, 0.1)], radius="9km")[0] == [1.3]


@pytest.mark.parametrize("osmid, kilometres", [("1", 1.3), ("[1, 2]", 0.9)])
def test_graphml_keeps_its_bridges_and_joins_a_street_that_only_includes_one(write, osmid, kilometres):
    keys = "".join(f'<key id="{key}" attr.name="{key}"/>' for key in ("x", "y", "bridge", "osmid"))
    nodes = "".join(
        f'<node id="{node}"><data key="x">{10 + x * KM}</data><data key="y">{y * KM}</data></node>'
        for node, (x, y) in CORNERS.items()
    )
    edges = (
        f'<edge source="1" target="2"><data key="bridge">yes</data><data key="osmid">{osmid}</data></edge>'
    )
    edges += "".join(f'<edge source="{tail}" target="{tail % 4 + 1}"/>' for tail in (2, 3, 4))
    text = f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'
    roads = write(text, "roads.graphml")
    assert bridge_metres(points((0, 0)), roads) == 1000
    assert serve(roads, [(0.8, 0.1)], radius="9km")[0] == [kilometres]


@pytest.mark.parametrize("direction", ["from-site", "to-site"])
def test_a_private_street_serves_the_trips_that_begin_or_end_on_it(write, direction):
    roads = write(osm(CORNERS, [((1, 2), PRIVATE), ((2, 3, 4, 1), STREET)]), "roads.osm")
    table = costs(points((0, 0.1), (0.3, 0), (0.8, 0), (1, 0.1)), roads, direction=direction)
    expected = [[0, 0.4, 0.9, 2.8], [0.4, 0, 0.5, 0.8], [0.9, 0.5, 0, 0.3], [2.8, 0.8, 0.3, 0]]
    assert table == pytest.approx(np.array(expected), abs=1e-3)


@pytest.mark.parametrize("drive, gate", [(PRIVATE, {}), (STREET, {"barrier": "gate", "access": "private"})])
def test_an_estate_is_reached_though_only_its_entrance_is_tagged(write, drive, gate):
    roads = write(osm(COAST, [RING, ((5, 8, 6), drive), ((6, 7), STREET)], {8: gate}), "roads.osm")
    assert serve(roads, [ISLANDER], radius="9km")[:2] == ([1], [])
    assert serve(roads, [(0, 0)], sites=[ISLANDER], radius="9km")[:2] == ([1], [])


def test_a_map_shows_a_private_street_as_reached_but_not_what_lies_beyond(write):
    roads = write(osm(CORNERS, [((1, 2), PRIVATE), ((2, 3, 4, 1), STREET)]), "roads.osm")
    travel = read_problem(points((0, 0)), 1, 0, "1.6km", roads=roads)._travel
    segments = np.arange(len(travel.roads))
    reached = travel.reaches(0, 1.6, segments, np.full(len(segments), 0.5))
    assert reached.tolist() == [True, False, True, True]


@pytest.mark.parametrize("seed", range(3))
def test_private_streets_against_the_best_of_three_legs(seed):
    """The oracle takes private, then public, then private streets, each by Floyd and Warshall."""
    rng = np.random.default_rng(seed)
    grid = np.array([*itertools.product(range(4), repeat=2)]) * 900 + rng.integers(0, 400, (16, 2))
    pairs = [(a, b) for a, b in itertools.combinations(range(16), 2) if b - a == 4 or (b - a == 1 and b % 4)]
    # A comb of streets stays public, so that no public street lies behind a private one.
    private = [b - a == 1 and a > 3 and rng.random() < 0.7 for a, b in pairs]
    legs = np.where(np.eye(40), 0, np.full((2, 40, 40), np.inf))
    for middle, (ends, is_private) in enumerate(zip(pairs, private, strict=True), 16):
        half = np.hypot(*np.subtract(*grid[[*ends]])) / 2000
        legs[int(is_private), middle, ends] = legs[int(is_private), ends, middle] = half
    for via in range(40):
        legs = np.minimum(legs, legs[:, :, via, None] + legs[:, None, via])
    public, inside = legs
    expected = ((inside[16:, :, None] + public).min(axis=1)[:, :, None] + inside[:, 16:]).min(axis=1)

    tags = {"access": np.where(private, "private", "yes")}
    roads = geopandas.GeoDataFrame(tags, geometry=shapely.linestrings(grid[pairs]))
    places = geopandas.GeoDataFrame(geometry=roads.centroid)
    assert costs(places, roads, crs="plane") == pytest.approx(expected, abs=1e-5)

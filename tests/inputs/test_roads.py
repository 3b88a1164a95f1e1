"""Reach along roads, on networks small enough to check by eye, and against Floyd and Warshall."""

import gzip
import itertools
import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from inputs.outcomes import told, untold
from inputs.road_files import CORNERS, FREE, KM, STREET, costs, osm, points, south_side

from dadrl_jax import InputError, read_problem
from dadrl_jax.inputs.roads import routing

from conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::dadrl_jax.inputs.notices.InputWarning")


@pytest.mark.parametrize(
    "tags, drive, bike, walk",
    [
        (STREET, (1, 1), (1, 1), (1, 1)),
        (STREET | {"oneway": "yes"}, (1, 3), (1, 3), (1, 1)),
        (STREET | {"oneway": "-1"}, (3, 1), (3, 1), (1, 1)),
        (STREET | {"oneway": "reversible"}, (3, 3), (3, 3), (1, 1)),
        (STREET | {"junction": "roundabout"}, (1, 3), (1, 3), (1, 1)),
        (STREET | {"oneway": "yes", "oneway:bicycle": "no"}, (1, 3), (1, 1), (1, 1)),
        (STREET | {"oneway": "yes", "cycleway": "opposite_lane"}, (1, 3), (1, 1), (1, 1)),
        (STREET | {"access": "private"}, (3, 3), (3, 3), (3, 3)),
        (STREET | {"access": "no", "foot": "yes"}, (3, 3), (3, 3), (1, 1)),
        (STREET | {"vehicle": "no", "motorcar": "yes"}, (1, 1), (3, 3), (1, 1)),
        ({"highway": "motorway"}, (1, 3), (3, 3), (3, 3)),
        ({"highway": "motorway", "oneway": "no"}, (1, 1), (3, 3), (3, 3)),
        ({"highway": "trunk", "motorroad": "yes"}, (1, 1), (3, 3), (3, 3)),
        ({"highway": "footway", "access": "yes"}, (3, 3), (1, 1), (1, 1)),
        ({"highway": "footway", "bicycle": "yes"}, (3, 3), (1, 1), (1, 1)),
        ({"highway": "cycleway"}, (3, 3), (1, 1), (3, 3)),
        ({"highway": "construction", "foot": "yes"}, (3, 3), (3, 3), (3, 3)),
        ({"railway": "rail"}, (3, 3), (3, 3), (3, 3)),
    ],
    ids=str,
)
def test_who_may_go_which_way(write, tags, drive, bike, walk):
    assert [south_side(write, tags, mode=mode) for mode in ("drive", "bike", "walk")] == [drive, bike, walk]
    assert south_side(write, tags, direction="to-site") == drive[::-1]


@pytest.mark.parametrize(
    "tags, options, minutes",
    [
        ({}, {}, (2, 2)),
        ({"maxspeed": "60"}, FREE, (1, 1)),
        ({"maxspeed": "30 mph"}, FREE, (1.24, 1.24)),
        ({"maxspeed": "signals"}, {}, (2, 2)),
        ({"maxspeed": "60", "maxspeed:backward": "20"}, FREE, (1, 3)),
        ({"maxspeed": "60"}, {"speeds": "residential=12"}, (5, 5)),
        ({"maxspeed": "60"}, FREE | {"speeds": {"primary": 12}}, (1, 1)),
        ({"maxspeed": "60"}, {"mode": "bike"}, (4, 4)),
        ({}, {"mode": "walk"}, (12, 12)),
        ({}, {"mode": "walk", "speeds": "4"}, (15, 15)),
    ],
    ids=str,
)
def test_speeds(write, tags, options, minutes):
    assert south_side(write, STREET | tags, "60min", **options) == minutes


def test_a_bollard_stops_cars_alone(write):
    ways = [((1, 5, 2), STREET), ((2, 3, 4, 1), STREET)]
    roads = write(osm(CORNERS | {5: (0.5, 0)}, ways, {5: {"barrier": "bollard"}}), "roads.osm")
    found = [costs(points((0.4, 0), (0.6, 0)), roads, mode=mode)[0, 1] for mode in ("drive", "bike")]
    assert found == pytest.approx([3.8, 0.2], abs=1e-3)


def test_a_bridge_is_no_crossing(write):
    nodes = {1: (-1, 0), 2: (1, 0), 3: (0, -1), 4: (0, 1), 5: (0, 0), 6: (0, 0)}
    for middle, expected in (6, np.inf), (5, 2):
        roads = write(osm(nodes, [((1, 5, 2), STREET), ((3, middle, 4), STREET)]), "roads.osm")
        assert costs(points((-1, 0), (0, 1)), roads)[0, 1] == pytest.approx(expected, abs=1e-3)


def test_a_point_passes_over_a_street_with_no_way_back_and_the_way_counts(write):
    stray = (1, 5, 6), STREET | {"oneway": "yes"}
    nodes = CORNERS | {5: (0.2, -0.3), 6: (0.3, -0.3)}
    roads = write(osm(nodes, [((1, 2, 3, 4, 1), STREET), stray]), "roads.osm")
    table = costs(points((0.25, -0.3), (0.75, 0.1)), roads)
    assert table == pytest.approx(np.array([[0, 0.9], [0.9, 0]]), abs=1e-3)


@pytest.mark.parametrize("sign, ways_first, packed", [(1, True, False), (-1, False, False), (1, False, True)])
def test_extracts_from_overpass_and_from_editors(write, sign, ways_first, packed):
    nodes = {sign * node: place for node, place in reversed(CORNERS.items())}
    text = osm(nodes, [(tuple(nodes), STREET)], ways_first=ways_first).encode()
    roads = write(gzip.compress(text), "roads.osm.gz") if packed else write(text, "roads.xml")
    assert costs(points((0, 0), (0, 1)), roads)[0, 1] == pytest.approx(3, abs=1e-3)


def test_overpass_may_put_the_positions_on_the_ways_or_give_up(write):
    way = f'<nd ref="1" lat="0" lon="10"/><nd ref="2" lat="0" lon="{10 + KM}"/><tag k="highway" v="primary"/>'
    text = f'<osm version="0.6"><way id="1">{way}</way>{{}}</osm>'
    assert costs(points((0, 0), (1, 0)), write(text.format(""), "a.osm"))[0, 1] == pytest.approx(1, abs=1e-3)
    with pytest.raises(InputError, match="only a part of a download.*timed out"):
        costs(
            points((0, 0)), write(text.format("<remark> runtime error: Query timed out </remark>"), "a.osm")
        )


def test_a_road_breaks_off_at_a_missing_node(write):
    roads = write(osm(CORNERS, [((1, 99, 2, 3, 4, 1), STREET)]), "roads.osm")
    with told("lacks 1 node"):
        assert costs(points((0, 0), (1, 0)), roads)[0, 1] == pytest.approx(3, abs=1e-3)


def test_points_far_from_the_roads_are_counted_and_weighed(write):
    nodes = {node: (3 * x, 3 * y) for node, (x, y) in CORNERS.items()}
    roads = write(osm(nodes, [((1, 2, 3, 4, 1), STREET)]), "roads.osm")
    places = points((0, 0), (1.5, 1.5), (1, 1), (5, 0)).assign(population=[1, 20, 30, 400])
    problem = read_problem(places, 1, 0, "2km", roads=roads)
    assert "outside the roads' area: 1 customer, of weight 400" in problem.understood[3]
    assert "over 500 m from a road: 2 customers, of weight 50" in problem.understood[3]
    assert "12 km of roads, 4 nodes" in problem.understood[2] and "at most 2,000 m" in problem.understood[3]


def test_roads_across_the_date_line():
    roads = geopandas.GeoDataFrame(geometry=[shapely.LineString([(180 - KM, 0), (KM - 180, 0)])], crs=4326)
    places = pd.DataFrame({"lon": [180 - KM / 2, KM / 2 - 180], "lat": [0.0, 0.0]})
    assert costs(places, roads)[0, 1] == pytest.approx(1, abs=1e-3)


def square_layer(crs=32632, **columns):
    corners = np.array([*CORNERS.values()]) * 1000 + [500_000, 5_000_000]
    lines = [shapely.LineString(corners[:2]), shapely.LineString(corners[[1, 2, 3, 0]])]
    places = geopandas.GeoDataFrame(geometry=shapely.points(corners[:2]), crs=32632)
    return places, geopandas.GeoDataFrame(columns, geometry=lines, crs=32632).to_crs(crs)


@pytest.mark.parametrize(
    "columns, options, minutes",
    [
        ({}, {}, (2, 2)),
        ({"speed_kph": [60, 10], "oneway": [True, False]}, {}, (1, 18)),
        ({"SpeedMPH": [30, 30], "ONEWAY": ["TF", None]}, {}, (3.73, 1.24)),
        ({"fclass": ["primary", "residential"], "oneway": ["T", "B"], "maxspeed": [0, 60]}, FREE, (3, 1)),
        ({"highway": ["footway", "residential"]}, {}, (6, 6)),
        (
            {"highway": ["primary"] * 2, "other_tags": ['"oneway"=>"yes","maxspeed"=>"20"', None]},
            FREE,
            (3, 3),
        ),
        ({"v": [20, 20], "flow": [-1, 0]}, {"speeds": "v", "oneway": "flow"}, (9, 3)),
        ({"fclass": ["track_grade5", "residential"]}, {"speeds": "track=60"}, (6, 6)),
        ({"highway": ["primary"] * 2, "smoothness": ["impassable", None]}, {}, (3, 3)),
        ({"highway": ["primary"] * 2, "motor_vehicle_forward": ["no", None]}, {}, (3, 1)),
        ({"maxspeed": ["RO:rural", "signals"]}, FREE, (0.67, 0.67)),
        ({"access": ["emergency", None], "speed": [60, 60]}, {"mode": "emergency"}, (1, 1)),
        ({"route": ["ferry", None], "duration": ["00:05", None]}, {}, (5, 5)),
        ({"other_tags": ['"oneway"=>"yes"', None]}, {"oneway": "none"}, (2, 2)),
        ({"direction": ["N", "SW"]}, {"oneway": "none", "speeds": 60}, (1, 1)),
    ],
    ids=str,
)
def test_a_layer_of_lines(tmp_path, columns, options, minutes):
    places, roads = square_layer(**columns)
    roads.to_file(tmp_path / "roads.gpkg")
    table = costs(places, tmp_path / "roads.gpkg", "1h", **options) * 60
    assert (table[0, 1], table[1, 0]) == pytest.approx(minutes, abs=0.01)


@pytest.mark.parametrize("name", ["roads.geojson", "roads.shp", "roads.parquet"])
def test_layers_in_other_formats_and_systems(tmp_path, name):
    places, roads = square_layer(crs=4326, oneway=["yes", "no"])
    (roads.to_parquet if name.endswith("parquet") else roads.to_file)(tmp_path / name)
    assert costs(places, tmp_path / name) == pytest.approx(np.array([[0, 1], [3, 0]]), rel=5e-3)


def test_graphml_keeps_its_bends_lengths_times_and_both_ways_of_a_street(write):
    keys = ["x", "y", "length", "geometry", "travel_time", "highway"]

    def data(**values):
        return "".join(f'<data key="d{keys.index(key)}">{value}</data>' for key, value in values.items())

    def edge(tail, head, via=(), **values):
        shape = ", ".join(f"{10 + x * KM} {y * KM}" for x, y in map(CORNERS.get, (tail, *via, head)))
        values |= {"geometry": f"LINESTRING ({shape})"} if via else {}
        return f'<edge source="{tail}" target="{head}">{data(**values)}</edge>'

    text = "".join(
        [
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
            *(f'<key id="d{number}" attr.name="{key}"/>' for number, key in enumerate(keys)),
            '<graph edgedefault="directed">',
            *(f'<node id="{node}">{data(x=10 + CORNERS[node][0] * KM, y=0)}</node>' for node in (1, 2)),
            edge(1, 2, length=1200, travel_time=36, highway="['primary', 'trunk']"),
            edge(2, 1, highway="footway"),
            edge(1, 2, (4, 3), length=3000, travel_time=600),
            edge(2, 1, (3, 4), length=3000, travel_time=600),
            "</graph></graphml>",
        ]
    )
    places, roads = points((0, 0), (1, 0), (0.5, 1)), write(text, "roads.graphml")
    assert costs(places, roads) == pytest.approx(np.array([[0, 1.2, 1.5], [3, 0, 1.5], [1.5, 1.5, 0]]))
    assert costs(places, roads, "1000s")[0] == pytest.approx([0, 36, 300])


@pytest.mark.parametrize("seed", range(6))
def test_costs_equal_floyd_and_warshalls(seed, monkeypatch):
    """The oracle cuts each street at the feet of all points, by Shapely's projection."""
    monkeypatch.setattr(routing, "_BATCH", 4)
    rng = np.random.default_rng(seed)
    grid = np.array([*itertools.product(range(4), repeat=2)]) * 900 + rng.integers(0, 400, (16, 2))
    pairs = [(a, b) for a, b in itertools.combinations(range(16), 2) if b - a == 4 or (b - a == 1 and b % 4)]
    lines = shapely.linestrings(grid[pairs])
    oneway = [rng.choice([0, 1, -1]) if b - a == 1 and a > 3 else 0 for a, b in pairs]
    speed, xy = rng.integers(10, 90, len(lines)), rng.random((25, 2)) * 3500 - 200

    streets = shapely.distance(shapely.points(xy)[:, None], lines).argmin(axis=1)
    feet = shapely.line_locate_point(lines[streets], shapely.points(xy))
    minutes = np.where(np.eye(41), 0, np.inf)
    for street, (tail, head) in enumerate(pairs):
        own = [(feet[point], 16 + point) for point in np.flatnonzero(streets == street)]
        stops = [(0, tail), *own, (lines[street].length, head)]
        for (start, a), (end, b) in itertools.permutations(stops, 2):
            if abs(end - start) < 1e-6 or oneway[street] * (end - start) >= 0:
                minutes[a, b] = abs(end - start) / speed[street] * 0.06
    for via in range(41):
        minutes = np.minimum(minutes, minutes[:, via, None] + minutes[via])
    off_road = shapely.distance(shapely.points(xy), lines[streets]) / 15 * 0.06
    expected = (minutes[16:, 16:] + off_road + off_road[:, None]) * (1 - np.eye(25))

    roads = geopandas.GeoDataFrame({"speed": speed, "oneway": oneway}, geometry=lines)
    places = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "reach": rng.uniform(1, 6, 25)})
    reach = places.reach.to_numpy()
    for radius, limits in ("3min", 3), ("sites.reach:min", reach[:, None]), ("customers.reach:min", reach):
        assert costs(places, roads, radius, crs="plane") == pytest.approx(
            np.where(expected <= limits, expected, np.inf), abs=1e-5
        )
    sites = np.array([3, 11, 20])
    site, cost = read_problem(
        places, 1, 0, "1min", roads=roads, direction="to-site", crs="plane"
    )._travel.nearest(sites)
    assert cost == pytest.approx(expected[:, sites].min(axis=1), abs=1e-5)
    assert site.tolist() == sites[expected[:, sites].argmin(axis=1)].tolist()


SQUARE = osm(CORNERS, [((1, 2, 3, 4, 1), STREET)])
EXTRACT = (ROOT / "examples/helsinki.osm.pbf").read_bytes()


@pytest.mark.parametrize(
    "content, name, options, message",
    [
        (b"", "roads.osm.pbf", {}, "is empty"),
        (EXTRACT[:50_000], "roads.osm.pbf", {}, "is damaged"),
        (b"<html>Not found</html>", "roads.osm.pbf", {}, "is damaged"),
        (SQUARE[:200], "roads.osm", {}, "is damaged"),
        (SQUARE.replace('lat="0.0000000"', 'lat="north"'), "roads.osm", {}, "is damaged"),
        (osm({}, []), "roads.osm", {}, "no road that is open for driving"),
        (SQUARE.replace("residential", "motorway"), "roads.osm", {"mode": "walk"}, "open for walking"),
        (EXTRACT, "roads.pbf", {}, "no customer lies within 6,"),
        ("<graphml><graph><node id='1'/></graph></graphml>", "roads.graphml", {}, "lacks 'x'"),
        ("<graphml/>", "roads.graphml", {}, "no road"),
        ("from,to\n1,2\n", "roads.csv", {}, "not an OpenStreetMap extract"),
        ('{"type": "Point", "coordinates": [10, 0]}', "roads.geojson", {}, "has no lines"),
        (SQUARE, "roads.osm", {"radius": 500}, "needs a unit"),
        (SQUARE, "roads.osm", {"mode": "fly"}, "drive, emergency, walk, bike"),
        (SQUARE, "roads.osm", {"speed_factor": 0.8, "radius": "2km"}, "--speed-factor needs a radius that"),
        (SQUARE, "roads.osm", {"speed_factor": 0.8, "roads": None}, "--speed-factor is about roads"),
        (SQUARE, "roads.osm", FREE | {"radius": "2km"}, "--free-flow needs a radius that is a time"),
        (SQUARE, "roads.osm", FREE | {"roads": None}, "--free-flow is about roads"),
        (SQUARE, "roads.osm", FREE | {"mode": "bike"}, "--free-flow would change nothing"),
        (SQUARE, "roads.osm", FREE | {"speeds": 40}, "--free-flow would change nothing"),
        (SQUARE, "roads.osm", {"speed_factor": 0}, "above 0"),
        (SQUARE, "roads.osm", {"speed_factor": "80"}, "as in 0.8 or 80%"),
        (SQUARE, "roads.osm", {"speed_factor": "slow"}, "not 'slow'"),
        (SQUARE, "roads.osm", {"speed_factor": "nan"}, "not 'nan'"),
        (SQUARE, "roads.osm", {"speeds": "30", "radius": "2km"}, "a radius that is a time"),
        (SQUARE, "roads.osm", {"speeds": "street=30"}, "not 'street'"),
        (SQUARE, "roads.osm", {"speeds": "primary=0"}, "above 0"),
        (SQUARE, "roads.osm", {"speeds": "fast"}, "has no columns"),
        (SQUARE, "roads.osm", {"oneway": "flow"}, "a layer of lines"),
        (SQUARE, "roads.osm", {"distances": True}, "give one of them"),
        (SQUARE, "roads.osm", {"crs": "plane"}, "name it with --crs"),
        (SQUARE, "roads.osm", {"roads": None, "mode": "walk"}, "needs --roads"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_roads_and_flags_get_one_line(write, content, name, options, message):
    with pytest.raises(InputError, match=message) as caught:
        read_problem(
            points((0, 0), (1, 0)), 1, 0, **{"radius": "5min", "roads": write(content, name)} | options
        )
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "columns, message",
    [
        ({"oneway": ["F", "T"]}, "row 1, column 'oneway': 'f' is not a direction"),
        ({"speed": [50, -5]}, "row 2, column 'speed': '-5' is not a speed"),
        ({"speed": [50, 50], "maxspeed": [60, 60]}, "choose with --speeds"),
    ],
)
def test_doubtful_columns_of_a_layer_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        costs(*square_layer(**columns), "5min")


def test_a_guessed_speed_is_shown_and_a_given_one_is_not():
    with told("no speed for 1 line, taken to be 30 km/h"):
        costs(*square_layer(speed=[50, None]), "5min")
    with untold("no speed"):
        assert costs(*square_layer(speed=[50, 20]), "5min")[0, 1] == pytest.approx(1.2)


def test_a_feature_that_gdal_would_pass_over_is_refused(tmp_path):
    line = {"properties": {}, "geometry": {"type": "LineString", "coordinates": [[24, 60], [24.01, 60]]}}
    features = [line | {"type": "Feature"}, line | {"type": "FEATURE"}]
    (tmp_path / "roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    points = pd.DataFrame({"lon": [24, 24.01], "lat": [60, 60]})
    with pytest.raises(InputError, match="type of feature 2"):
        read_problem(points, 1, 0, "1km", roads=tmp_path / "roads.geojson")

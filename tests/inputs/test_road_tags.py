"""What OpenStreetMap's tags mean for each mode: access, direction, surfaces, barriers and speeds."""

import numpy as np
import pytest
from inputs.outcomes import told, untold
from inputs.road_files import CORNERS, FREE, STREET, costs, osm, points, south_side

from dadrl_jax import read_problem
from dadrl_jax.inputs.roads import access, limits, rules

from conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::dadrl_jax.inputs.notices.InputWarning")

MODES = "drive", "emergency", "bike", "walk"


def tagged(text):
    """A residential street's tags, with those of "key=value key=value" on top."""
    return STREET | dict(pair.split("=") for pair in text.split())


def sign(passage):
    """= is both ways, > and < one way, p private and x closed."""
    if passage.private:
        return "p"
    return "x><="[bool(passage.forward) + 2 * bool(passage.backward)]


@pytest.mark.parametrize(
    "tags, signs",  # for each of MODES
    [
        ("motor_vehicle:forward=no", "<<=="),
        ("vehicle:backward=no", ">>>="),
        ("motor_vehicle:backward=destination", ">>=="),
        ("oneway:motor_vehicle=yes", ">>=="),
        ("oneway:motorcar=-1", "<<=="),
        ("oneway:vehicle=yes", ">>>="),
        ("oneway:bicycle=yes", "==>="),
        ("bicycle:forward=no foot:backward=no", "==<>"),
        ("oneway=yes bicycle:backward=yes", ">>=="),
        ("oneway=yes oneway:emergency=no", ">=>="),
        ("oneway=yes cycleway:left=lane cycleway:left:oneway=-1", ">>=="),
        ("oneway=yes cycleway:right=track cycleway:right:oneway=no", ">>=="),
        ("oneway=-1 cycleway:right=lane cycleway:right:oneway=yes", "<<=="),
        ("oneway=yes cycleway:left=lane", ">>>="),
        ("oneway=yes cycleway:left=separate cycleway:left:oneway=-1", ">>>="),
        ("access=private", "pppp"),
        ("motor_vehicle=destination", "pp=="),
        ("access=private emergency=yes", "p=pp"),
        ("highway=footway access=private", "xxpp"),
        ("access=no emergency=designated", "x=xx"),
        ("access=emergency", "x=xx"),
        ("motor_vehicle=emergency", "x==="),
        ("highway=service service=emergency_access", "x==="),
        ("highway=pedestrian emergency=yes", "x==="),
        ("highway=steps emergency=yes", "xx=="),
        ("emergency=no", "=x=="),
        ("access=no emergency=fire_hydrant", "xxxx"),
        ("highway=footway bicycle=no", "xxx="),
        ("smoothness=impassable", "xxx="),
        ("smoothness=horrible", "xx=="),
        ("smoothness=very_bad", "===="),
        ("4wd_only=yes", "xx=="),
        ("highway=track tracktype=grade5", "xx=="),
        ("highway=track surface=mud", "xx=="),
        ("highway=track tracktype=grade3", "===="),
        ("highway=path sac_scale=hiking", "xx=="),
        ("highway=path sac_scale=alpine_hiking", "xxx="),
        ("highway=path sac_scale=difficult_alpine_hiking", "xxxx"),
        ("route=ferry", "===="),
        ("route=ferry foot=yes", "xx=="),
        ("route=ferry ferry=footway", "xx=="),
        ("route=ferry foot=yes motorcar=yes bicycle=no", "==x="),
    ],
)
def test_access_to_a_way(tags, signs):
    passages = (rules.Traveller(mode, {}, timed=False).passage(tagged(tags).items()) for mode in MODES)
    assert "".join(map(sign, passages)) == signs


@pytest.mark.parametrize(
    "tags, signs",
    [
        ("barrier=gate", "===="),
        ("barrier=cattle_grid", "===="),
        ("barrier=gate locked=no", "===="),
        ("barrier=gate locked=yes", "xxxx"),
        ("barrier=gate locked=yes access=yes", "xxxx"),
        ("barrier=gate locked=yes foot=yes emergency=yes", "x=x="),
        ("barrier=lift_gate locked=yes", "xx=="),
        ("barrier=gate access=private", "pppp"),
        ("barrier=bollard emergency=yes", "x==="),
        ("barrier=debris", "xx=="),
        ("barrier=log", "xx=="),
        ("barrier=sump_buster", "xx=="),
        ("barrier=stile", "xxx="),
        ("barrier=hedge", "xxxx"),
    ],
)
def test_access_through_a_barrier(tags, signs):
    assert "".join("xp="[access.through_barrier(tagged(tags), mode)] for mode in MODES) == signs


@pytest.mark.parametrize(
    "way, node, by_car, by_ambulance",
    [
        ("", "barrier=gate locked=yes", 3.8, 3.8),
        ("", "barrier=debris", 3.8, 3.8),
        ("", "barrier=bollard emergency=yes", 3.8, 0.2),
        ("", "barrier=gate access=private", 3.8, 3.8),
        ("smoothness=impassable", "", 3.8, 3.8),
        ("motor_vehicle:forward=no", "", 3.8, 3.8),
        ("access=no emergency=designated", "", 3.8, 0.2),
    ],
)
def test_an_obstacle_sends_vehicles_round(write, way, node, by_car, by_ambulance):
    nodes = CORNERS | {5: (0.45, 0), 6: (0.5, 0), 7: (0.55, 0)}
    ways = [((5, 6, 7), tagged(way)), ((7, 2, 3, 4, 1, 5), STREET)]
    roads = write(osm(nodes, ways, {6: tagged(node)}), "roads.osm")
    found = [costs(points((0.4, 0), (0.6, 0)), roads, mode=mode)[0, 1] for mode in ("drive", "emergency")]
    assert found == pytest.approx([by_car, by_ambulance], abs=1e-3)


@pytest.mark.parametrize(
    "tags, options, minutes",
    [
        ("maxspeed=RO:rural", FREE, (0.67, 0.67)),
        ("maxspeed:type=DE:rural", FREE, (0.6, 0.6)),
        ("source:maxspeed=RU:urban", FREE, (1, 1)),
        ("zone:maxspeed=DE:20 zone:traffic=DE:urban", FREE, (3, 3)),
        ("maxspeed=60 maxspeed:type=DE:rural", FREE, (1, 1)),
        ("highway=track zone:traffic=DE:rural", {}, (4, 4)),
        ("maxspeed=100 smoothness=very_bad", {}, (4, 4)),
        ("maxspeed=60", FREE | {"mode": "emergency"}, (1, 1)),
        ("maxspeed=60", FREE | {"speed_factor": 0.5}, (2, 2)),
        ("", {"speeds": 60, "speed_factor": "80%"}, (1.25, 1.25)),
        ("", {"mode": "walk", "speed_factor": "1.2"}, (10, 10)),
        # The way round takes a cyclist 12 minutes at 15 km/h, and 18 at 10.
        ("highway=footway bridge=yes", {"mode": "bike", "speeds": 10}, (12, 12)),
        ("oneway=yes", {"mode": "bike", "speeds": 10}, (6, 12)),
        ("oneway=yes foot=no", {"mode": "bike", "speeds": 10}, (6, 18)),
        ("oneway=yes cycleway:left:oneway=-1", {"mode": "bike", "speeds": 10}, (6, 6)),
        ("smoothness=very_horrible", {"mode": "bike", "speeds": 10}, (12, 12)),
        ("highway=path sac_scale=alpine_hiking", {"mode": "bike", "speeds": 10}, (18, 18)),
    ],
    ids=str,
)
def test_minutes_for_a_kilometre(write, tags, options, minutes):
    assert south_side(write, tagged(tags), "60min", **options) == minutes


def test_limits_as_mappers_write_them():
    kmh = {"50;70": 50, "50 km/h": 50, "walk": 5, "none": 130, "DE:zone30": 30, "DE:zone:20": 20}
    kmh |= {"DE:urban": 50, "RU:urban": 60, "RU:rural": 90, "BE-VLG:rural": 70, "BE-VLG:motorway": 120}
    kmh |= {"GB:nsl_single": 96.56064, "GB:zone20": 32.18688, "XX:urban": 50}
    assert {text: limits.speed_limit(text) for text in kmh} == pytest.approx(kmh)
    assert [*map(limits.speed_limit, ["0", "", "XX:rural", "BE:rural"])] == [None] * 4


@pytest.mark.parametrize("key", ["maxspeed", "maxspeed:type"])
def test_an_unknown_limit_is_named_where_it_matters(write, key):
    with told("maxspeed that is not known on 1 road .'XX:rural'"):
        assert south_side(write, STREET | {key: "XX:rural"}, "60min") == (2, 2)
    with untold("not known"):
        assert south_side(write, STREET | {key: "XX:rural"}, "60min", speeds="residential=60") == (1, 1)
        assert south_side(write, STREET | {key: "signals"}, "60min") == (2, 2)


def test_durations_as_mappers_write_them():
    minutes = {"00:03": 3, "1:30": 90, "00:02:30": 2.5, "45": 45, "PT1H5M": 65, "20 min": 20, "1h 30min": 90}
    minutes |= dict.fromkeys(["", "10-15 min", "short", "P1Y", "3 tides", "00:10;00:20"], 0)
    assert {text: rules.duration_in_minutes({"duration": text}) for text in minutes} == minutes


def test_a_factor_on_the_speeds_covers_what_that_share_of_the_time_does():
    setting = ROOT / "examples/helsinki.csv", 1, 0, "0.7min"
    roads = ROOT / "examples/helsinki.osm.pbf"
    usual, slowed = (read_problem(*setting, roads=roads, speed_factor=factor) for factor in (None, 0.8))
    assert (usual._travel.within(0.8 * usual._reaches) != slowed.cover).nnz == 0
    assert usual.num_sites < slowed.cover.nnz < usual.cover.nnz
    assert "all speeds are multiplied by 0.8" in slowed.understood[-2]


def test_a_customer_exactly_at_the_limit_is_covered_either_way(write):
    roads = write(
        osm(CORNERS, [((1, 2), {"route": "ferry", "duration": "0.56"}), ((2, 3, 4, 1), STREET)]), "r.osm"
    )
    usual, slowed = (
        read_problem(points((0, 0), (1, 0)), 1, 0, "0.7min", roads=roads, speed_factor=factor)
        for factor in (None, 0.8)
    )
    assert np.all(usual._travel.within(0.8 * usual._reaches).toarray()) and np.all(slowed.cover.toarray())


@pytest.mark.parametrize(
    "radius, options, expected",
    [
        ("5min", {}, True),
        ("5min", {"mode": "emergency"}, True),
        ("5km", {}, False),
        ("5min", {"mode": "bike"}, False),
        ("5min", {"speeds": "primary=40"}, False),
        ("5min", {"speed_factor": 1}, False),
    ],
    ids=str,
)
def test_the_speeds_are_default_only_by_motor_and_untouched(write, radius, options, expected):
    roads = write(osm(CORNERS, [((1, 2, 3, 4, 1), STREET)]), "roads.osm")
    assert (
        read_problem(points((0, 0)), 1, 0, radius, roads=roads, **options)._travel.default_speeds is expected
    )

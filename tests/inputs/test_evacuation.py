"""A turnout time, demand inside a hazard, and leaving before the roads close."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from dadrl_jax import InputError, audit, read_problem

from conftest import ROOT

PLACES = ROOT / "examples/helsinki.csv"
WALKING = {"roads": ROOT / "examples/helsinki.osm.pbf", "mode": "walk"}
TIMES = pd.DataFrame({"customer": ["a", "b", "c"], "site": "S", "minutes": [0.2, 0.1, 0.3]})
LINE = pd.DataFrame({"x": [0.0, 2, 4, 6], "y": 0.0, "population": [1, 10, 100, 1000]})


def floods(*boxes, crs=None):
    names = [f"North flood {letter}" for letter in "AB"[: len(boxes)]]
    return geopandas.GeoDataFrame({"hazard": names}, geometry=[shapely.box(*box) for box in boxes], crs=crs)


def test_a_turnout_shortens_the_reach_and_lengthens_every_trip():
    later = read_problem(PLACES, 2, 0, "4min", turnout="90s", **WALKING)
    assert not (later.cover != read_problem(PLACES, 2, 0, "2.5min", **WALKING).cover).nnz
    plain = read_problem(PLACES, 2, 0, "4min", **WALKING)
    trips = [
        audit(each, [0, 50]).customers_frame()["time_before_min"].astype(float) for each in (plain, later)
    ]
    assert (trips[1] - trips[0]).dropna().to_numpy() == pytest.approx(1.5)


def test_a_turnout_counts_in_a_table_of_times():
    problem = read_problem(TIMES, 1, 0, "0.3min", distances=True, turnout="6s")
    assert problem.cover.toarray().tolist() == [[True, True, False]]


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        (PLACES, {"radius": "1km", "turnout": "1min"}, "trips that are times"),
        (TIMES, {"radius": "1min", "turnout": 1, "distances": True}, "a time with its unit"),
        (TIMES, {"radius": "1min", "turnout": "1km", "distances": True}, "a time with its unit"),
        (LINE, {"radius": 1, "exposed_only": True}, "means nothing without"),
        (LINE, {"radius": 1, "exposed_only": True, "hazards": {"H": ["1"]}}, "polygons or a raster"),
        (LINE, {"radius": 1, "exposed_only": True, "hazards": floods((2.5, -1, 3, 1))}, "none of the demand"),
        (LINE, {"radius": 1, "leave_early": True, "hazards": floods((1, -1, 3, 1))}, "with --roads"),
    ],
)
def test_a_keyword_that_cannot_be_obeyed_is_refused(source, keywords, message):
    with pytest.raises(InputError, match=message):
        read_problem(source, 1, 1, **keywords)


def test_only_those_inside_some_hazard_count():
    problem = read_problem(LINE, 2, 1, 2, hazards=floods((1, -1, 3, 1), (1.5, -1, 5, 1)), exposed_only=True)
    assert (problem.weights.tolist(), problem.num_sites) == ([0, 10, 100, 0], 4)


@pytest.mark.parametrize("spread", ["none", 0.25])
def test_a_polygon_counts_by_the_share_that_is_flooded(spread):
    blocks = geopandas.GeoDataFrame({"population": [80, 40]}, geometry=shapely.box([0, 5], 0, [2, 7], 2))
    hazards = floods((-1, -1, 0.5, 3), (5.5, -1, 8, 3))
    problem = read_problem(blocks, 1, 1, 3, hazards=hazards, exposed_only=True, spread=spread, crs="plane")
    assert problem.weights.sum() == pytest.approx(20 + 30)


def test_those_who_leave_early_find_the_roads_open():
    keywords = {"radius": "6min", "hazards": floods((24.943, 60.16, 24.945, 60.18), crs=4326), **WALKING}
    late, early = (read_problem(PLACES, **keywords, leave_early=flag) for flag in (False, True))
    dry = [int(np.argmin(np.abs(late.site_xy - [24.941, 60.169]).sum(axis=1)))]
    assert audit(late, dry).post < audit(early, dry).post == audit(early, dry).pre

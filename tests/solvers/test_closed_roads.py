"""Hazards that close roads, on a grid of streets, against shortest paths that know nothing of our router."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import floyd_warshall

from dadrl_jax import audit, read_problem, solve
from dadrl_jax.inputs.roads import closures

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

RNG = np.random.default_rng(4)
CORNERS = np.array(list(itertools.product(range(6), range(5)))) * 100.0 + [500_000, 5_500_000]
STREETS = [
    pair
    for pair in itertools.combinations(range(30), 2)
    if np.abs(np.subtract(*CORNERS[[*pair]])).sum() == 100
]
LINES = shapely.linestrings(CORNERS[STREETS])
WEIGHTS, SITES = RNG.integers(1, 50, 30), np.arange(0, 30, 3)
AREAS = shapely.buffer(
    shapely.points(CORNERS[RNG.choice(30, 8, replace=False)] + RNG.uniform(-60, 60, (8, 2))), 55
)
WORTH = {
    "cover": ({"radius": "300m"}, lambda trips: trips <= 300),
    "fade": ({"radius": "100m", "fade": "400m"}, lambda trips: np.clip((400 - trips) / 300, 0, 1)),
    "median": ({"radius": "400m", "game": "median"}, lambda trips: -np.minimum(trips, 400)),
}


def problem_of(game, p=3):
    points = pd.DataFrame({"x": CORNERS[:, 0], "y": CORNERS[:, 1], "weight": WEIGHTS})
    roads = geopandas.GeoDataFrame(geometry=LINES, crs=32632)
    hazards = geopandas.GeoDataFrame({"hazard": [f"H{n}" for n in range(8)]}, geometry=AREAS, crs=32632)
    files = {"sites": points.iloc[SITES, :2], "roads": roads, "hazards": hazards}
    return read_problem(points, p, 2, **WORTH[game][0], **files, crs="EPSG:32632")


def worth_after(game, hazards):
    """[sites, customers], by Floyd and Warshall on the streets that stay open."""
    area = shapely.union_all(AREAS[list(hazards)])
    lengths = np.zeros((30, 30))
    lengths[tuple(np.array(STREETS)[~shapely.intersects(area, LINES)].T)] = 100
    trips = floyd_warshall(lengths, directed=False)[SITES]
    trips[shapely.intersects(area, shapely.points(CORNERS[SITES]))] = np.inf
    return WORTH[game][1](trips)


@pytest.mark.parametrize("game", WORTH)
def test_worst_cases_and_the_best_plan_match_enumeration(game):
    cases = np.array([worth_after(game, pair) for pair in [(), *itertools.combinations(range(8), 2)]])
    plans = list(itertools.combinations(range(len(SITES)), 3))
    values = np.array([cases[:, plan].max(axis=1) @ WEIGHTS for plan in plans])
    problem, sign = problem_of(game), -1 if game == "median" else 1
    for plan, left in list(zip(plans, values, strict=True))[::9]:
        assert sign * audit(problem, plan).post == pytest.approx(left[1:].min())
    best = (values[:, 0] + values[:, 1:].min(axis=1)).max()
    assert sign * solve(problem, "search").objective == pytest.approx(best)


def test_a_site_is_routed_only_under_the_hazards_near_it(monkeypatch):
    routed, trips = [], closures.Cutout.trips
    monkeypatch.setattr(closures.Cutout, "trips", lambda *given: routed.append(given) or trips(*given))
    audit(problem_of("cover"), [0])
    near = len(routed[0][0].hazards)
    assert near < 8 and len(routed) <= near * (near + 1) / 2

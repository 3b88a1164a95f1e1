"""Each group's own worst case, against plain enumeration."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from own_games import Blackout, Interference
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from dadrl_jax import audit, read_problem
from dadrl_jax.solvers.replies import by_group

from conftest import ROOT

RADIUS, FADE, STORM, OPEN = 0.3, 0.5, 0.2, [0, 1, 2, 3, 4, 5]
HAZARDS = {"a": ["1", "2"], "b": ["2", "3", "8"], "c": ["4"], "d": ["5", "6"], "e": ["4"]}
SERVICES = {
    "cover": {"radius": RADIUS},
    "fade": {"radius": RADIUS, "fade": FADE},
    "median": {"game": "median", "hardened": ["6"]},
    "capped median": {"game": "median", "radius": RADIUS},
    "capacity": {"radius": RADIUS, "capacity": 20},
}
THREATS = {
    "loss": {"r": 2},
    "fortified": {"r": 2, "fortify": 1},
    "hardened": {"r": 2, "hardened": ["2", "6"]},
    "hazards": {"r": 2, "hazards": HAZARDS},
    "storm": {"r": 1, "hazard_radius": STORM},
}


def read(seed, **options):
    rng = np.random.default_rng(seed)
    customers = pd.DataFrame(rng.random((40, 2)), columns=["x", "y"]).assign(weight=rng.integers(0, 9, 40))
    customers["ward"] = [f"W{int(3 * x)}{int(2 * y)}" for x, y in zip(customers.x, customers.y, strict=True)]
    sites = pd.DataFrame(rng.random((8, 2)), columns=["x", "y"]).assign(id=list("12345678"))
    return read_problem(customers, sites=sites, by="ward", **options), customers.ward.to_numpy()


def groups_of(plan):
    return pd.DataFrame(plan._presenter()._answer.result["groups"]).set_index("name")


def parts(problem, standing):
    """Each customer's part of the value, as users see it."""
    trips, weights = cdist(problem.site_xy[standing], problem.customer_xy), problem.weights
    nearest = trips.min(axis=0, initial=np.inf)
    if problem.game == "median":
        return weights * np.minimum(nearest, problem.radius or np.inf)
    if problem.fade:
        return weights * np.clip((FADE - nearest) / (FADE - RADIUS), 0, 1)
    if problem.capacity is None or not standing:
        return weights * (nearest <= RADIUS)
    site, customer = np.nonzero(trips <= RADIUS)
    rows = np.vstack(
        [site == np.arange(len(standing))[:, None], customer == np.arange(len(weights))[:, None]]
    )
    flows = linprog(trips[site, customer] - 100, rows, [*problem.capacity[standing], *weights]).x
    return np.bincount(customer, flows, len(weights))


def losses(problem, plan):
    strikes = [{site} for site in OPEN if site not in [*problem.hardened, *plan.fortified]]
    if problem.hazards:
        strikes = [{int(site) - 1 for site in sites} for sites in HAZARDS.values()]
    if problem.hazard_radius:
        centres = np.vstack([problem.customer_xy, problem.site_xy])
        strikes = [set(np.flatnonzero(row <= STORM)) for row in cdist(centres, problem.site_xy)]
    if problem.threat:
        strikes = problem.threat.plainly(problem)
    return {
        frozenset().union(*some) - set(problem.hardened)
        for some in itertools.combinations(strikes, problem.r)
    }


def enumerated(problem, wards, plan):
    left = [parts(problem, [site for site in OPEN if site not in lost]) for lost in losses(problem, plan)]
    sums = pd.DataFrame(np.transpose(left)).groupby(wards).sum()
    return (sums.max(axis=1) if problem.game == "median" else sums.min(axis=1)).to_dict()


@pytest.mark.parametrize("threat", THREATS)
@pytest.mark.parametrize("service", SERVICES)
def test_each_group_has_its_own_worst_case_and_the_worst_off_is_first(service, threat):
    problem, wards = read(len(service + threat) % 5, **SERVICES[service] | THREATS[threat])
    plan = audit(problem, OPEN)
    groups = groups_of(plan)
    assert groups.own_post.to_dict() == pytest.approx(enumerated(problem, wards, plan), abs=1e-5)
    assert groups.own_post_range.isna().all() and (groups.own_post != groups.post).any()
    shares = (groups.own_post / groups.weight).tolist()
    assert shares == sorted(shares, reverse=problem.game == "median")


def test_a_users_game_gives_the_weight_in_reach_and_says_so():
    options = {"radius": RADIUS, "game": Interference()}
    problem, wards = read(0, r=1, threat=Blackout(), site_values=np.arange(8) % 3, **options)
    plan = audit(problem, OPEN)
    assert groups_of(plan).own_post.to_dict() == enumerated(problem, wards, plan)
    assert "these figures are the demand in reach" in plan.summary()
    problem, wards = read(0, failure=0.5, **options)
    chances = 1 - 0.5 ** (cdist(problem.site_xy[OPEN], problem.customer_xy) <= RADIUS).sum(axis=0)
    groups = groups_of(audit(problem, OPEN))
    expected = pd.Series(problem.weights * chances).groupby(wards).sum().to_dict()
    assert groups.post.to_dict() == groups.own_post.to_dict() == pytest.approx(expected)


def test_a_rival_opens_where_it_harms_each_group_most():
    problem, wards = read(2, rival=2)
    trips = cdist(problem.site_xy, problem.customer_xy)
    ours = trips[:3].min(axis=0)
    left = [
        problem.weights * (ours <= trips[list(sites)].min(axis=0))
        for sites in itertools.combinations(range(8), 2)
    ]
    least = pd.DataFrame(np.transpose(left)).groupby(wards).sum().min(axis=1)
    groups = groups_of(audit(problem, [0, 1, 2]))
    assert groups.own_post.to_dict() == least.to_dict() != groups.post.to_dict()


def test_hazards_that_close_roads(tmp_path):
    pytest.importorskip("geopandas")
    places = pd.read_csv(ROOT / "examples/helsinki.csv")
    places["ward"] = "W" + pd.qcut(places.latitude, 4, labels=False).astype(str)
    west, east = places.longitude.min(), places.longitude.max()

    def groups(*latitudes):
        rings = ([[west, y], [east, y], [east, y + 6e-4], [west, y + 6e-4], [west, y]] for y in latitudes)
        shapes = [{"type": "Polygon", "coordinates": [ring]} for ring in rings]
        floods = [
            {"type": "Feature", "properties": {"hazard": f"F{row}"}, "geometry": shape}
            for row, shape in enumerate(shapes)
        ]
        (tmp_path / "floods.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": floods})
        )
        roads = {"roads": ROOT / "examples/helsinki.osm.pbf", "mode": "walk", "radius": "8min"}
        problem = read_problem(places, **roads, hazards=tmp_path / "floods.geojson", by="ward")
        return groups_of(audit(problem, ["Forum", "Kaivotalo"]))

    latitudes = places.latitude.quantile([0.2, 0.7]).tolist()
    both, alone = groups(*latitudes), pd.concat([groups(each).post for each in latitudes], axis=1)
    assert both.own_post.to_dict() == alone.min(axis=1).to_dict() != both.post.to_dict()


def test_a_limit_leaves_a_range_that_holds_the_truth(monkeypatch):
    monkeypatch.setattr(by_group.Run, "timed", False)
    monkeypatch.setattr(by_group, "_MOST_WORK", 1)
    problem, wards = read(3, r=1, **SERVICES["capacity"])
    plan = audit(problem, OPEN)
    truth, groups = enumerated(problem, wards, plan), groups_of(plan)
    assert groups.own_post_range.notna().any() and "unproven: 0.0% to" in plan.summary()
    for name, group in groups.iterrows():
        low, high = group.own_post_range or [group.own_post] * 2
        assert low - 1e-6 <= truth[name] <= high + 1e-6 and high == group.own_post <= group.post

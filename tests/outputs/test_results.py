"""What a solution gives a program: frames, a summary, a report, and itself in a notebook."""

import base64
import dataclasses
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from dadrl_jax import InputError, Problem, audit, fewest_sites, frontier, read_problem, solve

from conftest import ROOT

SCRIPT = "</title><script>document.title='run'</script> $x^$"
TOWNS = pd.DataFrame(
    {
        "id": [11, 12, 13, 14, 15, 16],
        "name": [SCRIPT, "Birch", "Cedar", "Dale", "Elm", "Fir"],
        "x": [0, 1, 2, 10, 11, 20],
        "y": [0, 0, 0, 3, 3, 1],
        "population": [50, 40, 10, 20, 15, 30],
        "county": ["West", "West", "West", "<b>Middle</b>", "<b>Middle</b>", "East"],
    }
)
GAMES = {
    "cover": {"r": 1, "radius": 1},
    "no loss": {"r": 0, "radius": 1},
    "fortify and move": {"r": 1, "radius": 1, "fortify": 1, "open": ["13", "15", "16"], "move": 1},
    "capacity": {"r": 1, "radius": 1, "capacity": 45},
    "fade and failure": {"radius": 0.5, "fade": 3, "failure": 0.2},
    "median": {"r": 1, "game": "median"},
    "hazards and a budget": {
        "radius": 1,
        "hazards": {SCRIPT: [11, 12], "East": [16]},
        "site_cost": [0, 1, 2, 10, 11, 20],
        "budget": 22,
    },
    "storm": {"radius": 1, "hazard_radius": 0.6},
    "rival": {"rival": 1, "attraction": "inverse"},
}


@pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)
def test_every_game_shows_itself_and_its_groups_add_up(game):
    plan = solve(read_problem(TOWNS, 3, **game, by="county"))
    summary, page = plan.summary(), plan.report(title=SCRIPT)
    assert "proven optimal" in summary and "objective" not in summary.lower()
    assert len(summary.partition("\n\n")[0].splitlines()) == 3
    assert "<script" not in page and "<b>Middle" not in page and "&lt;b&gt;Middle" in page
    has_worst_case = game.get("r") != 0 and "failure" not in game
    assert page.count('alt="A map.') == (1 + has_worst_case) * (1 + ("open" in game))
    assert page.count("data:image/svg") >= 2
    groups = pd.DataFrame(plan._presenter()._answer.result["groups"])
    assert [groups["pre"].sum(), groups.get("post", groups["pre"]).sum()] == pytest.approx(
        [plan.pre, plan.post]
    )
    assert list(plan.sites_frame().index) == TOWNS.id[plan.sites].tolist()
    assert plan.customers_frame().county.tolist() == TOWNS.county.tolist()


def test_the_report_in_a_browser_and_on_paper(browser, tmp_path):
    examples = ROOT / "examples"
    problem = read_problem(
        examples / "helsinki.csv",
        r=1,
        radius="4min",
        roads=examples / "helsinki.osm.pbf",
        mode="walk",
        open="Forum,Kaivotalo",
        add=1,
    )
    solve(problem).report(tmp_path / "plan.html", SCRIPT)
    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "plan.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.title() == page.inner_text("h1") == SCRIPT
    assert page.locator(".answer p").first.inner_text().startswith("Keep 2 sites and build 1 more: ")
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 10
    assert "Kaivotalo\tKaivopiha" in page.inner_text("#sites")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 940})  # what both A4 and Letter hold
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    maps = page.locator("#maps").bounding_box()
    assert maps["y"] + maps["height"] < 940
    for paper in "A4", "Letter":
        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) <= 4


def test_a_chart_has_every_number_of_losses():
    page = audit(read_problem(TOWNS, r=2, radius=1), ["11", "Birch", "Dale", "Fir"]).report()
    chart = base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", page)[1]).decode()
    assert re.findall(r">(\d)</text>", chart) == list("01234")


def test_travel_after_the_loss_is_that_of_the_same_people():
    """Dale serves Dale and Elm. Without it they are out of reach, and their trips still count."""
    summary = audit(read_problem(TOWNS.assign(y=0), r=1, radius=1, hardened=["12"]), ["12", "14"]).summary()
    before, after = (50 + 10 + 15) / 135, (50 + 10 + 20 * 9 + 15 * 10) / 135
    assert f"travel {before:.3g} on average" in summary and f"same people travel {after:.3g} on" in summary


@pytest.mark.parametrize("customers", [60, 30_000], ids=["each alone", "merged"])
def test_capacities_assign_the_least_travel(customers):
    rng = np.random.default_rng(0)
    xy, sites, weights = rng.random((60, 2)), rng.random((5, 2)), rng.integers(1, 9, 60)
    copies = customers // 60
    problem = Problem.from_points(
        xy.repeat(copies, 0), 5, 0, 0.6, weights.repeat(copies), sites, capacity=50 * copies
    )
    plan = audit(problem, range(5))
    trips = np.linalg.norm(xy[:, None] - sites, axis=2)
    rows = np.vstack([np.kron(np.eye(60), np.ones(5)), np.kron(np.ones(60), np.eye(5))])
    bounds = [(0, None if trip <= 0.6 else 0) for trip in trips.ravel()]
    least = linprog(
        trips.ravel(), rows, [*weights, *[50] * 5], [np.ones(300)], [plan.pre / copies], bounds
    ).fun
    mean = plan._presenter()._answer.result["travel"]["before"]["mean"]
    assert mean == pytest.approx(least * copies / plan.pre, rel=1e-5 if copies == 1 else 1e-3)
    frame = plan.customers_frame()
    assert frame.served_before.sum() == pytest.approx(plan.pre)
    assert ((frame.status == "covered") == (frame.served_before == frame.weight)).all()
    assert "no room" in set(frame.status)


def test_frames_that_went_in_give_their_labels_and_columns():
    geopandas = pytest.importorskip("geopandas")
    towns = geopandas.GeoDataFrame(
        TOWNS.set_index("name")[["county"]], geometry=geopandas.points_from_xy(TOWNS.x, TOWNS.y), crs=2180
    )
    problem = Problem.from_points(towns, r=1, radius=1)
    frame = audit(problem, ["Dale", "Fir"]).sites_frame()
    assert (frame.crs.to_epsg(), frame.county.to_dict()) == (2180, {"Dale": "<b>Middle</b>", "Fir": "East"})
    stations = geopandas.GeoDataFrame(index=["new"], geometry=geopandas.points_from_xy([10.5], [3]), crs=2180)
    assert audit(problem, stations).sites_frame()["covers"].to_dict() == {"new": 2}
    minutes = pd.DataFrame([[1, 9], [9, 1]], index=["a", "b"], columns=["N", "S"])
    assert audit(Problem.from_distances(minutes, r=0, radius=5), "S").customers_frame().status.to_dict() == {
        "a": "out of reach",
        "b": "covered",
    }


def test_audit_takes_stations_that_are_no_candidates_and_needs_no_p():
    problem = dataclasses.replace(read_problem(TOWNS, r=0, radius=1), r=1)
    plan = audit(problem, pd.DataFrame({"name": ["Post", "Hut"], "x": [0.5, 10.5], "y": [0, 3]}))
    assert (plan.pre, plan.post, plan.sites_frame().lost.to_dict()) == (125, 35, {"Post": True, "Hut": False})
    with pytest.raises(InputError, match="did you mean 'Birch'"):
        audit(problem, ["Birh"])
    with pytest.raises(InputError, match="p must be a whole number"):
        solve(problem)


def test_results_show_themselves_and_are_stored_without_their_problem():
    problem = read_problem(TOWNS, 2, 1, 1)
    plan = solve(problem)
    assert "<img" in plan._repr_html_() and "<script" not in plan._repr_html_()
    assert "target of 60%" in fewest_sites(problem, 0.6)._repr_html_()
    assert "proven complete" in frontier(problem)._repr_html_()
    stored = pickle.loads(pickle.dumps(plan))
    assert stored == plan and stored._repr_html_() is None
    with pytest.raises(InputError, match="without its problem"):
        stored.summary()


def test_every_new_site_has_a_label_of_its_own_and_a_remote_station_is_left_out(monkeypatch):
    from dadrl_jax.outputs.report import maps

    towns = pd.read_csv(ROOT / "examples/towns.csv")
    remote = pd.DataFrame({"id": [1], "name": "Svalbard", "longitude": 15.6, "latitude": 78.2})
    stations = pd.concat([towns[:40], remote]).drop(columns="population")
    problem = read_problem(towns, r=3, radius="20km", open=stations, add=8)
    panels = []

    def measure(ax, scene):
        numbers = [text for text in ax.texts if text.get_text().isdigit()]
        panels.append(({text.get_text(): text.get_window_extent() for text in numbers}, ax.get_ylim()[1]))

    monkeypatch.setattr(maps, "label_districts", measure)
    assert "leave out 1 site beyond it" in solve(problem, "greedy").report()
    boxes, north = panels[2]  # the plan, with all open
    assert set("12345678") <= boxes.keys() and north < 56
    assert all(box.count_overlaps(list(boxes.values())) == 1 for box in boxes.values())


def test_a_chart_says_that_it_left_points_out(monkeypatch):
    from dadrl_jax.outputs import presenter

    plan, caption = (
        audit(read_problem(TOWNS, r=2, radius=1), ["11", "Birch", "Dale", "Fir"]),
        "Points are left out",
    )
    assert caption not in plan.report()
    monkeypatch.setattr(presenter, "COMPARING_SECONDS", 0)
    assert caption in plan.report()


def test_the_summary_names_todays_worst_loss_where_it_is_another():
    towns = ROOT / "examples/towns.csv"
    plan = solve(read_problem(towns, r=1, radius="45km", open=["Warsaw", "Kraków"], add=1, counting="people"))
    assert re.search(r"people \(.*%\) today, when the worst case is the loss of Warsaw\.", plan.summary())

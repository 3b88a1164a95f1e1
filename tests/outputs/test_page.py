"""The map page, in headless Chromium."""

import http.server
import io
import threading

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from dadrl_jax import audit, solve, study
from dadrl_jax.inputs.problem import read_problem
from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.map import page as pages
from dadrl_jax.outputs.map.ground import Tiles
from dadrl_jax.outputs.outcome import Outcome

from conftest import ROOT
from oracles import flow

SCRIPT = "</script><script>document.title='run'</script>"
IMAGE = "<img src=x onerror=\"document.title='run'\"><!--"
TOWNS = pd.DataFrame(
    {
        "name": [SCRIPT, IMAGE, "Cedar", "Dale", "Elm", "Fir"],
        "x": [0, 1, 2, 5, 6, 9],
        "y": [0, 0, 0, 3, 3, 1],
        "population": [5000, 40, 10, 20, 15, 30],
    }
)


def map_page(problem, plans, tiles=None):
    outcomes = {title: Outcome(problem, plan) for title, plan in plans.items()}
    return pages.map_page(Answer(question="sweep", outcomes=outcomes, result={}), tiles)


def opened(browser, tmp_path, html):
    (tmp_path / "plan.html").write_text(html, "utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "plan.html").as_uri())
    return page


@pytest.fixture
def page(browser, tmp_path):
    problem = read_problem(TOWNS, 4, 2, 1, hardened=["Fir"])
    plans = {"This plan": audit(problem, [0, 1, 3, 5]), "Other plan": audit(problem, [2, 4])}
    path = tmp_path / "plan.html"
    path.write_text(map_page(problem, plans), "utf-8")
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert (errors, requests) == ([], [path.as_uri()])


def counts(page):
    return [page.inner_text(f"#{name}") for name in ("covered", "dropped", "uncovered", "backup")]


def test_a_click_knocks_a_facility_out_and_another_brings_it_back(page):
    assert counts(page) == ["5,115", "0", "0", "5,040"]
    picture = page.evaluate("canvas.toDataURL()")
    page.locator("#markers button").nth(1).click()
    assert counts(page) == ["5,105", "10", "0", "0"]
    assert page.locator("#list .alone").all_inner_texts() == ["5,040", "lost", "35", "30"]
    assert page.evaluate("canvas.toDataURL()") != picture
    page.locator("#list button").nth(1).click()
    assert counts(page) == ["5,115", "0", "0", "5,040"]
    assert page.locator("#markers button").nth(3).is_disabled()


def test_the_worst_case_of_each_plan(page):
    page.click("#worst")
    assert (counts(page)[:2], page.inner_text("#share")) == (["65", "5,050"], "1.3%")
    page.select_option("#plans", "Other plan")
    assert counts(page) == ["85", "0", "5,030", "0"]
    page.click("#worst")
    assert counts(page)[:2] == ["0", "85"]
    page.click("#restore")
    assert counts(page)[:2] == ["85", "0"]


def test_names_stay_text(page):
    assert page.locator("#list .name").all_text_contents()[:2] == [SCRIPT, IMAGE]
    marker = page.locator("#markers button").first.bounding_box()
    page.select_option("#plans", "Other plan")
    page.mouse.move(marker["x"] + marker["width"] / 2, marker["y"] + marker["height"] / 2)
    assert page.text_content("#tip") == f"{SCRIPT}: 5,000, out of reach"
    assert page.title() == "Coverage plan"


def test_under_capacities_each_click_assigns_afresh(browser, tmp_path):
    rng = np.random.default_rng(0)
    towns = pd.DataFrame({"x": rng.random(60), "y": rng.random(60), "population": rng.integers(1, 30, 60)})
    problem = read_problem(towns, 7, 2, 0.4, capacity=130, fortify=1)
    plan = audit(problem, range(7))
    (tmp_path / "plan.html").write_text(map_page(problem, {"This plan": plan}), "utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "plan.html").as_uri())
    standing = list(range(7))
    for site in sorted(set(standing) - set(plan.fortified))[:4]:
        served, in_reach = flow(problem, standing), problem.cover[standing].toarray().any(0) @ problem.weights
        assert [int(page.inner_text(name)) for name in ("#covered", "#crowded")] == [
            round(served),
            round(in_reach - served),
        ]
        page.locator("#list button").nth(site).click()
        standing.remove(site)
    assert page.locator("#list button").nth(plan.fortified[0]).is_disabled()
    page.click("#worst")
    assert int(page.inner_text("#covered")) == plan.post


def test_the_scale_bar_is_as_long_as_it_says(browser, tmp_path):
    """The two places lie 111.2 km apart, at 60 degrees north."""
    problem = read_problem(pd.DataFrame({"lon": [20.0, 22.0], "lat": [60.0, 60.0]}), 2, 0, "10km")
    (tmp_path / "plan.html").write_text(map_page(problem, {"Plan": audit(problem, [0, 1])}), "utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "plan.html").as_uri())
    west, east = (marker.bounding_box()["x"] for marker in page.locator("#markers button").all())
    kilometres, pixels = page.inner_text("#scale"), page.locator("#scale").bounding_box()["width"]
    assert float(kilometres.removesuffix(" km")) * (east - west) / pixels == pytest.approx(111.2, rel=0.01)
    assert page.inner_text("#credit") == "Made with Natural Earth"


@pytest.fixture
def tile_server():
    """A server of green tiles, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            Image.new("RGB", (256, 256), "lime").save(self.wfile, "png")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_tiles_load_only_once_the_switch_is_on(browser, tmp_path, tile_server):
    examples, (origin, asked) = ROOT / "examples", tile_server
    problem = read_problem(examples / "helsinki.csv", 2, 1, "1min", roads=examples / "helsinki.osm.pbf")
    tiles = Tiles.parse(origin + "/{z}/{x}/{y}.png", SCRIPT)
    (tmp_path / "plan.html").write_text(map_page(problem, {"Plan": audit(problem, [0, 99])}, tiles), "utf-8")
    page = browser.new_page()
    page.goto((tmp_path / "plan.html").as_uri())
    assert (asked, page.inner_text("#credit")) == ([], "© OpenStreetMap contributors")
    page.check("#online")
    while Image.open(io.BytesIO(page.screenshot())).getpixel((400, 300))[:3] != (0, 255, 0):
        page.wait_for_timeout(100)
    assert "/15/18654/9484.png" in asked  # the tile of 24.945 E, 60.170 N
    assert page.text_content("#credit").endswith(SCRIPT)


@pytest.mark.parametrize("game", [{"fade": 5}, {"game": "median"}], ids=str)
def test_a_click_is_valued_by_the_nearest_site(browser, tmp_path, game):
    problem = read_problem(TOWNS.assign(population=[5, 4, 1, 2, 3, 5]), 3, 0, 2, **game)
    page = opened(browser, tmp_path, audit(problem, [0, 3, 5]).map())
    page.locator("#list button").nth(1).click()
    left = audit(problem, [0, 5]).pre / 20
    assert float(page.inner_text("#share").rstrip("%")) == pytest.approx(
        left * (100 if "fade" in game else 1), abs=0.05
    )


def test_hazards_and_a_rival_are_shown(browser, tmp_path):
    problem = read_problem(TOWNS, radius=1, hazards={"East": ["Fir"], "Middle": ["Dale", "Elm"]})
    page = opened(browser, tmp_path, audit(problem, [0, 3, 5]).map())
    page.select_option("#cases", "East")
    assert counts(page)[:2] == ["5,075", "30"]
    plan = audit(read_problem(TOWNS, rival=1), [3])
    page = opened(browser, tmp_path, plan.map())
    page.click("#worst")
    assert (page.locator("#markers .rival").count(), counts(page)[0]) == (1, f"{plan.post:,}")


def test_new_kept_and_closed_sites_differ_and_stay_in_place_on_paper(browser, tmp_path):
    plan = solve(read_problem(TOWNS, r=0, radius=1, open=["Dale", "Fir"], move=1))
    page = opened(browser, tmp_path, plan.map())
    assert page.locator("#legend span").all_inner_texts()[:3] == [
        "Existing facility",
        "New facility",
        "Closed facility",
    ]

    def places():
        canvas, markers = page.locator("#map").bounding_box(), page.locator("#markers button").all()
        boxes = [marker.bounding_box() for marker in markers]
        middles = [
            box[at] + box[size] / 2 - canvas[at]
            for box in boxes
            for at, size in (("x", "width"), ("y", "height"))
        ]
        return np.array([*middles, canvas["height"]]) / canvas["width"]

    on_screen = places()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})
    assert places() == pytest.approx(on_screen, abs=0.005)


def test_with_capacities_only_those_who_were_served_lose_cover(browser, tmp_path):
    """West has room for 60 of its 130: Ash, and 10 of Birch. Park has no weight."""
    towns = pd.DataFrame(
        {"name": ["Ash", "Birch", "Cedar", "Park", "East"], "x": [0, 1, 2, 1.5, 9], "y": 0},
    ).assign(population=[50, 40, 40, 0, 20])
    plan = audit(read_problem(towns, r=1, radius=3, capacity=60), ["Ash", "East"])
    assert "The worst case cuts off 60 (40.0%), at Ash and Birch." in plan.summary()
    statuses = ["loses cover", "loses cover", "out of reach", "no weight", "covered"]
    assert plan.customers_frame().status.tolist() == statuses
    page = opened(browser, tmp_path, plan.map())
    assert page.evaluate("statusOf(3)") == "weightless" and page.is_visible("#weightless")
    for loss in page.locator("#list button").first, page.locator("#worst"):
        loss.click()
        assert counts(page)[:3] == ["20", "60", "70"]


def test_the_menu_of_hazards_has_the_worst_however_late_they_are_listed(browser, tmp_path):
    hazards = {f"Squall {number}": ["Fir"] for number in range(12)} | {"Flood": ["Dale"]}
    page = opened(browser, tmp_path, audit(read_problem(TOWNS, radius=1, hazards=hazards), [3, 5]).map())
    assert page.locator("#cases option").all_text_contents()[1:3] == ["Flood", "Squall 0"]


@pytest.fixture(scope="module")
def poland():
    return audit(
        read_problem(ROOT / "examples/towns.csv", r=1, radius="45km"), ["Warsaw", "Kraków", "Gdańsk"]
    ).map()


def on_a_phone(browser, tmp_path, html):
    (tmp_path / "plan.html").write_text(html, "utf-8")
    page = browser.new_page(
        viewport={"width": 390, "height": 700}, has_touch=True, is_mobile=True, offline=True
    )
    page.goto((tmp_path / "plan.html").as_uri())
    return page


def until(page, condition):
    """Playwright's own waiting evaluates text, which the page's policy forbids."""
    for _ in range(200):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(condition)


def test_after_back_the_menus_and_the_figures_agree(browser, tmp_path):
    problem = read_problem(TOWNS, 2, 1, 1)
    plans = {"One": audit(problem, [0, 3]), "Other": audit(problem, [2, 4])}
    page = opened(browser, tmp_path, map_page(problem, plans))
    page.select_option("#plans", "Other")
    page.locator("#list button").first.click()
    before = counts(page)
    (tmp_path / "away.html").write_text("away")
    page.goto((tmp_path / "away.html").as_uri())
    page.go_back()
    assert (page.input_value("#plans"), counts(page)) == ("Other", before) and before[:2] == ["35", "50"]


def test_a_town_is_found_by_its_name_and_labelled_once_there_is_room(browser, tmp_path, poland):
    page = opened(browser, tmp_path, poland)
    assert "Łódź" in page.evaluate("labelled") and "Łowicz" not in page.evaluate("labelled")
    page.fill("#find", "lowicz")
    page.press("#find", "Enter")
    assert page.inner_text("#tip").startswith("Łowicz: ") and "Łowicz" in page.evaluate("labelled")
    page.fill("#find", "Atlantis")
    assert page.is_visible("#unfound")


def test_a_finger_taps_pinches_and_sees_the_result(browser, tmp_path, poland):
    page = on_a_phone(browser, tmp_path, poland)
    x, y = page.evaluate(
        "Object.values(map.latLngToContainerPoint(spot(placeOf(customers.name.indexOf('Szczecin')))))"
    )
    page.touchscreen.tap(x + 3, y)
    page.wait_for_selector("#tip:has-text('Szczecin')")

    zoom, screen = page.evaluate("map.getZoom()"), page.context.new_cdp_session(page)
    for kind, gap in ("touchStart", 20), ("touchMove", 50), ("touchMove", 80), ("touchEnd", None):
        fingers = [{"x": 195 + side * gap, "y": 120, "id": side + 1} for side in (-1, 1)] if gap else []
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    until(page, f"map.getZoom() > {zoom + 1}")

    page.locator("#list button").last.tap()
    result, panel = page.locator("#share").bounding_box(), page.locator("aside").bounding_box()
    assert page.evaluate("document.querySelector('aside').scrollTop") > 0
    assert 0 <= result["y"] - panel["y"] < 20 and page.inner_text("#state") == "with 1 lost"


def test_the_keyboard_pans_and_tabbing_after_a_zoom_keeps_the_map(browser, tmp_path, poland):
    page = opened(browser, tmp_path, poland)
    centre = page.evaluate("map.getCenter().lng")
    page.focus("#map")
    page.keyboard.press("ArrowRight")
    until(page, f"map.getCenter().lng > {centre}")
    page.evaluate("void map.stop().setZoom(map.getZoom() + 4, {animate: false})")
    page.focus("#restore")
    for _ in range(8):
        page.keyboard.press("Tab")
        assert page.evaluate("[sheet, get('map')].every((each) => !each.scrollLeft && !each.scrollTop)")
    until(page, "view.bounds.contains(map.getBounds())")
    page.locator("#list button").last.focus()
    until(page, "map.getBounds().contains(spot(facilities[plan.open.at(-1)].at))")


def test_the_worst_hazard_is_named_and_each_scenario_has_its_own_radius(browser, tmp_path):
    scenarios = [{"name": "Near", "radius": 1}, {"name": "Far", "radius": 4}]
    hazards = pd.DataFrame({"hazard": ["Squall", "Flood"], "site": ["Fir", "Cedar"]})
    keys = {"customers": TOWNS, "hazards": hazards, "open": "Cedar,Fir", "scenario": scenarios}
    study(keys, map=tmp_path / "study.html")
    page = opened(browser, tmp_path, (tmp_path / "study.html").read_text("utf-8"))
    page.click("#worst")
    assert (page.inner_text("#event"), counts(page)[:2]) == ("The worst case is 'Flood'.", ["30", "50"])
    page.select_option("#plans", "Far")
    page.locator("#list button").first.click()
    assert counts(page)[:2] == ["45", "5,050"]


def test_no_number_of_a_report_is_cut_off_on_a_phone(browser, tmp_path):
    plan = solve(
        read_problem(ROOT / "examples/towns.csv", r=1, radius="45km", open=["Warsaw", "Łódź"], add=1)
    )
    page = on_a_phone(browser, tmp_path, plan.report())
    edges = page.evaluate(
        "[...document.querySelectorAll('td, img')].map((e) => e.getBoundingClientRect().right)"
    )
    assert max(edges) <= 390
    assert page.locator("#maps img").first.bounding_box()["width"] > 340

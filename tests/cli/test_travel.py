"""Who serves whom, the exported pairs, and the maps' backgrounds, through the commands."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dadrl_jax import read_problem

from conftest import ROOT

BUILDINGS, ROADS = ROOT / "examples/helsinki.csv", ROOT / "examples/helsinki.osm.pbf"


def test_each_customer_has_a_nearest_site_before_and_after_the_loss(dadrl):
    run = dadrl("audit towns.csv --open=A,C,D --r=1 --radius=1 --out-customers=out.csv")
    table = pd.read_csv("out.csv").set_index("id").drop("B")  # B is as near to A as to C
    assert "".join(table.nearest_before) == "ACDDD" and "".join(table.nearest_after) == "CCDDD"
    assert table.distance_before.tolist() == [0, 0, 0, 1, 10]
    assert table.distance_after.tolist() == [2, 0, 0, 1, 10]
    # Before, 55 of 135 travel 1. Afterwards, 50 of the others travel 2.
    assert "travel 0.407 on average" in run.out and "the same people travel 1.15 on average" in run.out


def test_a_table_gives_times_in_the_radius_s_unit_and_none_where_there_is_no_way(dadrl):
    Path("times.csv").write_text("customer,site,seconds\na,N,120\nb,N,600\nb,S,30\nc,S,60\n")
    run = dadrl("audit times.csv --distances --open=N,S --r=1 --radius=5min --out-customers=out.csv --json")
    table = pd.read_csv("out.csv", keep_default_na=False, dtype=str)
    assert table.time_before_min.tolist() == ["2.0", "0.5", "1.0"]
    assert table[["nearest_after", "time_after_min"]].to_numpy().tolist() == [
        ["N", "2.0"],
        ["N", "10.0"],
        ["", ""],
    ]
    assert run.result["travel"]["after"] == {"mean": 6, "percentile_90": 10}
    assert (run.result["travel"]["no_trip_after"], run.result["travel"]["others_before"]["mean"]) == (1, 1.25)


@pytest.mark.parametrize(
    "options",
    [
        {"roads": ROADS, "radius": "1min"},
        {"roads": ROADS, "radius": "reach:m", "mode": "bike", "direction": "to-site", "sites": "sites.csv"},
        {"radius": "0.2km", "sites": "sites.csv", "capacity": "beds"},
    ],
    ids=["every customer a site", "a radius for each site", "straight lines"],
)
def test_exported_pairs_read_back_to_the_same_problem(dadrl, options):
    sites = pd.read_csv(BUILDINGS).iloc[::30, 2:4]
    ids = ["=1+1", 'a "b", c', *(f"0{number}" for number in range(len(sites) - 2))]
    sites.assign(id=ids, reach=range(100, 100 + 20 * len(ids), 20), beds=1e5).to_csv("sites.csv", index=False)
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert dadrl("audit --open=all --r=0 --export-distances=pairs.csv", BUILDINGS, *flags).status == 0
    with warnings.catch_warnings(action="ignore"):  # of the rows that only name a place
        back = read_problem(
            "pairs.csv",
            2,
            1,
            options["radius"].replace("reach", "radius"),
            distances=True,
            capacity="capacity" if "capacity" in options else None,
        )
    original = read_problem(BUILDINGS, 2, 1, **options)
    assert 0 < original.cover.nnz == back.cover.nnz and (original.cover != back.cover).nnz == 0
    for name in "weights", "site_ids", "customer_ids", "capacity":
        assert np.array_equal(getattr(original, name), getattr(back, name))


@pytest.mark.parametrize(
    "question",
    [
        "solve --target=30%",
        "solve --p=3 --fortify=1",
        "solve --open=Forum,Kaivotalo --move=1",
        "sweep --p=2 --frontier",
    ],
)
def test_each_question_has_the_same_answer_from_roads_and_from_their_pairs(dadrl, question):
    buildings = pd.read_csv(BUILDINGS)
    sites = pd.concat([buildings[buildings.name.isin(["Forum", "Kaivotalo"])], buildings[::40]])
    sites.drop(columns="weight").drop_duplicates("name").to_csv("sites.csv", index=False)
    common = "--sites=sites.csv --r=1 --radius=6min"
    by_road = BUILDINGS, f"--roads={ROADS}", "--mode=walk"
    dadrl(f"audit --open=all {common} --export-distances=pairs.csv", *by_road)
    ours = dadrl(f"{question} {common} --json --map=map.html", *by_road).result
    theirs = dadrl(f"{question} {common} --json pairs.csv --distances").result
    figures = [[(plan["pre"], plan["post"]) for plan in run.get("plans", [run])] for run in (ours, theirs)]
    assert figures[0] == figures[1] and figures[0][0][1] > 0


def test_free_flow_covers_more_than_everyday_driving_and_each_is_named(dadrl):
    line = "audit --open=Forum --r=0 --radius=1min --json", BUILDINGS, f"--roads={ROADS}"
    usual, free = dadrl(*line), dadrl(*line, "--free-flow")
    assert 0 < usual.result["pre"] < free.result["pre"]
    assert "90% of the limits" in usual.err and "no time added for junctions" in free.err


def test_the_users_outline_replaces_the_countries(dadrl):
    ring = [[14, 49], [24, 49], [24, 55], [14, 49]]
    Path("area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    line = "audit --open=Warsaw --r=0 --radius=45km --map=map.html --plot=plan.svg"
    for flags, credited in ((), True), (["--outline=area.geojson"], False):
        assert dadrl(line, ROOT / "examples/towns.csv", *flags).status == 0
        assert ["Natural Earth" in Path(name).read_text() for name in ("map.html", "plan.svg")] == [
            credited
        ] * 2
    data = json.loads(Path("map.html").read_text().partition('"application/json">')[2].partition("<")[0])
    assert data["ground"]["land"] is None and [len(steps) for steps in data["ground"]["areas"]] == [8]


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--outline=area.geojson", "add --map"),
        ("--outline=area.geojson --map=m.html --crs=plane", "name it with --crs"),
        ("--outline=towns.csv --map=m.html", "is not a shapefile"),
        ("--tiles=osm", "--tiles needs --map"),
        ("--tiles=http://127.0.0.1/{z}/{x}/{y} --map=m.html", "needs --tiles-credit"),
        ("--tiles=http://127.0.0.1;/{z}/{x}/{y} --tiles-credit=us --map=m.html", "an address with"),
        ("--tiles-credit=us --map=m.html", "needs --tiles"),
    ],
)
def test_a_background_is_drawn_or_refused(dadrl, flags, message):
    Path("area.geojson").write_text('{"type": "LineString", "coordinates": [[14, 49], [24, 55]]}')
    run = dadrl(f"audit --open=Warsaw --r=0 --radius=45km {flags}", ROOT / "examples/towns.csv")
    assert run.status == 2 and message in run.err and run.err.count("\n") == 1

"""Hazards, budgets, fading cover, the median and a rival, on the six towns of conftest.py."""

import json
from pathlib import Path

import pandas as pd
import pytest

from conftest import ROOT

SOLVE, AUDIT, SWEEP = (f"{command} towns.csv" for command in ("solve", "audit", "sweep"))
FILES = "--map=a.html --plot=a.svg --out-sites=sites.csv --out-customers=customers.csv"


def polygons(name, boxes, crs=None):
    """`boxes` holds each one's properties and its corners."""
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for row, (w, s, e, n) in boxes
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


@pytest.mark.parametrize(
    "text",
    [
        "hazard,site,chance\nWest,A,10%\nWest,Birch,10%\nMiddle,D,0.2\n",
        "West,A\nWest,B\nMiddle,D\n",
        "site;flood zone\nA;West\nB;West\nC;\nD;Middle\n",
        'event,sites\nWest,"A; B"\nMiddle,D\n',
        'name,wkt\nWest,"POLYGON ((-1 -1, 0.5 -1, 0.5 1, -1 1, -1 -1))"\n'
        'West,"POLYGON ((0.5 -1, 1 -1, 1 1, 0.5 1, 0.5 -1))"\n'
        'Middle,"POLYGON ((9 -1, 10.5 -1, 10.5 1, 9 1, 9 -1))"\n',
    ],
    ids=["chances", "no header", "all sites", "lists", "polygons"],
)
def test_hazards_are_named_and_priced(dadrl, text):
    Path("h.csv").write_text(text)
    result = dadrl(f"{AUDIT} --radius=1 --open=A,B,D --hazards=h.csv --json {FILES}").result
    assert (result["worst_hazards"], result["post"], result["r"]) == (["West"], 35, 1)
    assert [(each["name"], each["sites"], each["post"]) for each in result["hazards"]] == [
        ("West", ["A", "B"], 35),
        ("Middle", ["D"], 100),
    ]
    assert result.get("expected") == (pytest.approx(135 - 10 - 7) if "chance" in text else None)
    assert dadrl(f"{AUDIT} --radius=1 --open=A,B,D --hazards=h.csv --r=2 --json").result["post"] == 0


def test_polygons_keep_bar_and_harden_the_sites_in_them(dadrl):
    polygons("west.geojson", [({}, (-1, -1, 1.2, 1))])
    line = f"{SOLVE} --radius=1 --p=2 --json"
    assert dadrl(f"{line} --r=0 --barred=west.geojson").result["pre"] == 85
    assert dadrl(f"{line} --r=0 --keep=west.geojson").result["sites"] == ["A", "B"]
    assert dadrl(f"{line} --r=1 --hardened=west.geojson").result["post"] == 100


def test_a_flood_closes_roads_and_leaves_bridges_open(dadrl):
    """One road runs east from the site, past two customers. The flood lies between those."""
    Path("people.csv").write_text("id,lon,lat\nnear,20.001,50\nfar,20.009,50\n")
    polygons("flood.geojson", [({"name": "River"}, (20.0045, 49.99, 20.0055, 50.01))])
    posts = []
    for bridge in "no", "yes":
        lines = (20, 20.004, "no"), (20.004, 20.006, bridge), (20.006, 20.01, "no")
        features = [
            {
                "type": "Feature",
                "properties": {"bridge": tag},
                "geometry": {"type": "LineString", "coordinates": [[a, 50], [b, 50]]},
            }
            for a, b, tag in lines
        ]
        Path("roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        result = dadrl(
            "audit people.csv --open=near --radius=2km --roads=roads.geojson --hazards=flood.geojson --json"
        ).result
        posts.append((result["post"], result["lose_cover"]))
    assert posts == [(1, ["far"]), (2, [])]


def test_a_storm_in_the_users_unit(dadrl):
    """Gdańsk and Gdynia lie 21 km apart, and Sopot between them."""
    line = "audit --open=Gdańsk,Gdynia --radius=5km --plot=a.svg --json"
    runs = [dadrl(line, ROOT / "examples/towns.csv", f"--hazard-radius={size}") for size in ("5km", "13mi")]
    assert [len(run.result["attack"]) for run in runs] == [1, 2]
    assert len(runs[1].result["strike_centres"]) == 1 and "Area that is struck" in Path("a.svg").read_text()


def test_budgets(dadrl):
    costs = "--radius=1 --r=0 --site-cost=population --weight=population"
    result = dadrl(f"{SOLVE} {costs} --budget=55 --json").result
    assert (result["sites"], result["pre"], result["cost"], result["optimal"]) == (["B", "E"], 135, 55, True)
    result = dadrl(f"{SOLVE} {costs} --target=50% --json").result
    assert (result["sites"], result["cost"], result["target"]["proven"]) == (["C", "E"], 25, True)
    plans = dadrl(f"{SWEEP} {costs} --budget=10:40:15 --json --plot=b.svg --report=b.html").result["plans"]
    assert [(plan["budget"], plan["pre"]) for plan in plans] == [(10, 50), (25, 85), (40, 100)]
    assert ">Budget<" in Path("b.svg").read_text() and "In detail: budget=40" in Path("b.html").read_text()


def test_today_and_a_budget_need_no_move(dadrl):
    line = f"{SOLVE} --radius=1 --r=0 --open=F --site-cost=1 --budget=2 --json"
    assert dadrl(line).result["sites"] == ["B", "F"]


def test_a_repeated_flag_adds_up_where_it_is_a_list(dadrl):
    Path("list.txt").write_text("B\n")
    line = f"{SOLVE} --radius=1 --r=0 --p=1 --json"
    assert dadrl(f"{line} --barred=list.txt --barred=A").result["sites"] == ["C"]
    plans = dadrl(f"{SWEEP} --radius=1 --radius=2 --r=0 --p=2 --p=1 --json").result["plans"]
    assert [(plan["radius"], plan["p"]) for plan in plans] == [("1", 1), ("1", 2), ("2", 1), ("2", 2)]
    assert "--p is given more than once" in dadrl(f"{line} --p=2").err


def test_one_refusal_has_a_line_for_each_question(dadrl):
    Path("a.csv").write_text("id,x,y,calls,status\na,0,0,5,open\nb,1,0,7,closed\nc,,,1,open\n")
    line = "solve a.csv --radius=1 --r=0 --p=1 --json"
    run = dadrl(line)
    assert (run.status, run.err.splitlines()[0]) == (2, "error: the input leaves 3 questions open")
    flags = ["--missing=skip", "--where=customers.status=open", "--weight=calls"]
    assert all(flag in text for flag, text in zip(flags, run.err.splitlines()[1:], strict=True))
    assert dadrl(line, *flags).result["pre"] == 5


def test_fade_the_median_and_a_rival(dadrl):
    result = dadrl(f"{AUDIT} --open=A --r=0 --radius=0.5 --fade=2.5 --json {FILES}").result
    assert result["pre"] == 50 + 40 * 0.75 + 10 * 0.25
    assert pd.read_csv("customers.csv").status[:4].tolist() == [
        "covered",
        *["partly covered"] * 2,
        "out of reach",
    ]
    run = dadrl(f"{SOLVE} --p=3 --r=0 --game=median {FILES}")
    assert "gives a mean trip of 0.4545" in run.out and "proven optimal" in run.out
    result = dadrl(f"{AUDIT} --open=B,D --rival=1 --json {FILES}").result
    assert (result["attack"], result["post"], result["facilities"][0]["lost"]) == (["A"], 115, False)
    assert pd.read_csv("customers.csv").status[0] == "won by the rival"


def test_a_customer_of_the_median_with_no_way_is_named(dadrl):
    Path("d.csv").write_text(",N,S\nAsh,1,\nBirch,4,2\n")
    run = dadrl("audit d.csv --distances --open=N,S --r=1 --game=median")
    assert run.status == 2 and "no standing site has a way to 1 customer (Ash)" in run.err


def test_add_and_the_two_gains_of_moving_and_fortifying(dadrl):
    assert dadrl(f"{SOLVE} --radius=1 --r=0 --open=F --add=1 --json").result["sites"] == ["B", "F"]
    plans = dadrl(f"{SWEEP} --radius=1 --r=0 --open=F --add=0:2 --json").result["plans"]
    assert [plan["pre"] for plan in plans] == [30, 130, 165]
    out = dadrl(f"{SOLVE} --radius=1 --r=1 --open=C,F --move=1 --fortify=1").out
    assert "covers 20 (12.1 percentage points) more once it is fortified" in out
    assert "covers 50 (30.3 percentage points) more than that" in out


def test_groups_from_polygons_come_worst_first(dadrl):
    polygons("parts.geojson", [({"name": "West"}, (-1, -1, 5, 1)), ({"name": "Middle"}, (5, -1, 15, 1))])
    run = dadrl(f"{AUDIT} --radius=1 --r=0 --open=A,D --by=parts.geojson --json")
    assert [(group["name"], group["pre"], group["left_out"]) for group in run.result["groups"]] == [
        ("(none)", 0, 30),
        ("West", 90, 10),
        ("Middle", 35, 0),
    ]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg"])
def test_files_keep_the_inputs_columns_and_shapes_and_are_read_back(dadrl, suffix):
    geopandas = pytest.importorskip("geopandas")
    rows = [
        {"id": f"0{i}", "population": 10 + i, "status": "=1+1", "open": "no", "zip": "007"} for i in range(3)
    ]
    polygons(
        "tracts.geojson", [(row, (20 + i / 10, 50, 20.01 + i / 10, 50.01)) for i, row in enumerate(rows)]
    )
    line = "--radius=8km --r=1 --json"
    plan = dadrl(
        f"solve tracts.geojson --p=2 {line} --out-sites=s.{suffix} --out-customers=c.{suffix}"
    ).result
    if suffix in ("geojson", "gpkg"):
        frame = geopandas.read_file(f"c.{suffix}")
        assert set(frame.geom_type) == {"Polygon"}
    else:
        frame = (
            pd.read_csv("c.csv", dtype={"zip": str})
            if suffix == "csv"
            else pd.read_excel("c.xlsx", engine="openpyxl", converters={"zip": str})
        )
    assert (frame.population.tolist(), frame.zip[0], frame.input_status[0].lstrip("'")) == (
        [10, 11, 12],
        "007",
        "=1+1",
    )
    again = dadrl(f"audit c.{suffix} --open=s.{suffix} {line}")
    assert "warning" not in again.err
    assert [again.result[key] for key in ("sites", "pre", "post")] == [
        plan[key] for key in ("sites", "pre", "post")
    ]


BAD = {
    "give --site-cost=population and --budget": f"{SOLVE} --radius=1 --p=2 --r=1 --cost=population",
    "a budget needs each site's cost": f"{SOLVE} --radius=1 --r=1 --budget=5",
    "must be above the radius": f"{SOLVE} --radius=2 --p=2 --r=1 --fade=1",
    "must have a unit like": f"{SOLVE} --radius=2 --p=2 --r=1 --fade=3km",
    "a rival cannot be combined with median": f"{SOLVE} --p=2 --rival=1 --game=median",
    "--rival takes the place of --r": f"{SOLVE} --p=2 --r=1 --rival=1",
    "--attraction is about a rival": f"{SOLVE} --radius=1 --p=2 --r=0 --attraction=inverse",
    "failure and hazard_radius cannot": f"{SOLVE} --radius=1 --p=2 --failure=0.1 --hazard-radius=1",
    "--radius is required": f"{SOLVE} --p=2 --r=1",
    "what makes one event": f"{SOLVE} --radius=1 --p=2 --hazards=towns.csv --where=hazards.x=*,hazards.y=*",
    "--add takes the place of --p": f"{SOLVE} --radius=1 --r=0 --p=2 --open=A --add=1",
    "is no file, and no column": f"{SOLVE} --radius=1 --r=0 --p=2 --by=county",
    "--title is the report's": f"{SOLVE} --radius=1 --r=0 --p=2 --title=Plan",
    "with no grouping": f"{SWEEP} --radius=1 --r=0 --site-cost=1 --budget=1,000",
    "r=3 is above p=2": f"{SWEEP} --radius=1 --r=3 --p=2",
}


@pytest.mark.parametrize(("message", "line"), BAD.items(), ids=range(len(BAD)))
def test_what_means_nothing_is_refused_by_name(dadrl, message, line):
    run = dadrl(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


@pytest.mark.parametrize("river", ["River", "river.", "ｒｉｖｅｒ"])
@pytest.mark.parametrize("title", ["", "Flood zones by site\n\n", "Source,Water board\n"])
def test_a_hazard_in_two_spellings_is_one_hazard(dadrl, tmp_path, river, title):
    (tmp_path / "floods.csv").write_text(f"{title}hazard,site\nriver,A\n{river},B\nhill,F\n")
    run = dadrl("audit towns.csv --radius=1 --open=A,B,F --hazards=floods.csv --json")
    assert (run.result["pre"], run.result["post"]) == (130, 30)
    assert "2 hazards" in run.err


def test_where_keeps_a_status_in_any_spelling(dadrl, tmp_path):
    rows = "id,x,y,population,status\nA,0,0,1,open\nB,5,0,2,Open.\nC,9,0,4,ｏｐｅｎ\nD,20,0,8,shut\n"
    (tmp_path / "places.csv").write_text(rows)
    assert dadrl("solve places.csv --radius=1 --p=3 --r=0 --where=status=open --json").result["pre"] == 7

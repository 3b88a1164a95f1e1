"""The files that the commands write."""

import csv
import json
import os
import xml.etree.ElementTree
from pathlib import Path

import pytest

from dadrl_jax.support import files

PLAN = "--p=2 --r=1 --method=exact --no-compare --json"
HOSTILE = ["=SUM(A1)", "</script><script>alert(1)</script>", '@x, "y"', "$a_{$ \x1b[2J", "007", "+1"]


def rows_of(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def hostile(dadrl):
    features = [
        {"id": text, "properties": {}, "geometry": {"type": "Point", "coordinates": [19.5 + i, 51.123456789]}}
        for i, text in enumerate(HOSTILE)
    ]
    Path("odd.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "audit odd.geojson --radius=80km --r=2"


def test_sites_and_customers_in_the_users_ids_and_coordinates(dadrl):
    dadrl(f"solve towns.csv --radius=1 {PLAN} --out-sites=s.csv --out-customers=c.csv")
    assert [(row["id"], row["x"], row["lost"], row["covers_alone"]) for row in rows_of("s.csv")] == [
        ("A", "0.0", "0", "0"),
        ("B", "1.0", "1", "10"),
    ]
    assert [list(row.values())[:-1] for row in rows_of("c.csv")[1:4]] == [
        ["B", "Birch", "1.0", "0.0", "40", "2", "1", "covered", "B", "0.0", "A", "1.0"],
        ["C", "Cedar", "2.0", "0.0", "10", "1", "0", "loses cover", "B", "1.0", "A", "2.0"],
        ["D", "Dale", "10.0", "0.0", "20", "0", "0", "out of reach", "B", "9.0", "A", "10.0"],
    ]


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_audit_reads_back_what_solve_wrote(dadrl, suffix):
    plan = dadrl(
        f"solve towns.csv --radius=1 {PLAN} --out-sites=s.{suffix} --out-customers=c.{suffix}"
    ).result
    for source in f"towns.csv --open=s.{suffix}", f"c.{suffix} --sites=s.{suffix} --open=all":
        again = dadrl(f"audit {source} --radius=1 --r=1 --json").result
        assert [again[key] for key in ("sites", "pre", "post")] == [
            plan[key] for key in ("sites", "pre", "post")
        ]


def test_projected_geojson_opens_in_gdal_with_its_system(dadrl):
    pyogrio = pytest.importorskip("pyogrio")
    Path("grid.csv").write_text("x,y\n500000.25,400000\n500900,400000\n")
    dadrl("audit grid.csv --crs=EPSG:2180 --radius=1km --open=1 --r=0 --out-sites=s.geojson")
    layer = pyogrio.read_dataframe("s.geojson")
    assert (layer.crs.to_epsg(), layer.geometry.x.tolist()) == (2180, [500000.25])


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_odd_ids_survive_a_round_trip(dadrl, hostile, suffix):
    assert dadrl(f"{hostile} --open=all --out-sites=s.{suffix} --json").result["sites"] == HOSTILE
    assert dadrl(f"{hostile} --open=s.{suffix} --json").result["sites"] == HOSTILE


def test_odd_ids_stay_text_in_spreadsheets_pictures_and_terminals(dadrl, hostile):
    run = dadrl(f"{hostile} --open=all --out-customers=c.csv --plot=a.svg")
    rows = rows_of("c.csv")
    assert [row["name"][:2] for row in rows] == ["'=", "</", "'@", "$a", "00", "'+"]
    assert rows[0]["latitude"] == "51.123456789"
    texts = list(xml.etree.ElementTree.parse("a.svg").getroot().itertext())
    assert "=SUM(A1)" in texts
    assert "\x1b" not in run.out + run.err


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten(dadrl, link):
    before = Path("towns.csv").read_text()
    if link:
        link("towns.csv", "alias.csv")
    run = dadrl(f"solve towns.csv --radius=1 {PLAN} --out-sites={'alias.csv' if link else './towns.csv'}")
    assert run.status == 2 and "is an input" in run.err
    assert Path("towns.csv").read_text() == before


def test_the_file_of_open_sites_is_an_input_too(dadrl):
    Path("open.csv").write_text("A\nB\n")
    assert "is an input" in dadrl("audit towns.csv --radius=1 --r=1 --open=open.csv --out-sites=open.csv").err


def test_a_failed_write_keeps_the_old_file_and_still_prints_the_plan(dadrl, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("s.csv").write_text("old")
    monkeypatch.setattr(files.os, "fsync", full)
    run = dadrl(f"solve towns.csv --radius=1 {PLAN} --out-sites=s.csv")
    assert run.status == 2 and "No space left" in run.err
    assert run.result["sites"] == ["A", "B"]
    assert (Path("s.csv").read_text(), sorted(os.listdir())) == ("old", ["s.csv", "towns.csv"])


def test_a_distance_table_has_csv_but_no_map(dadrl):
    Path("d.csv").write_text(",N,S\na,1,9\nb,9,1\n")
    command = f"solve d.csv --distances --radius=5 {PLAN}"
    assert "needs coordinates" in dadrl(f"{command} --map=a.html").err
    dadrl(f"{command} --out-sites=s.csv")
    assert [row["id"] for row in rows_of("s.csv")] == ["N", "S"]


def test_a_png_and_a_model(dadrl):
    dadrl(f"solve towns.csv --radius=1 {PLAN} --plot=a.PNG --export-model=a.lp")
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")
    assert "x_5_1" in Path("a.lp").read_text()

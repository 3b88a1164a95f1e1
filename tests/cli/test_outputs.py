"""The files that the commands write."""

import contextlib
import csv
import json
import os
import sqlite3
import xml.etree.ElementTree
from pathlib import Path

import openpyxl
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


AUDIT = "audit towns.csv --radius=1 --r=1 --open=A,D"


@pytest.fixture
def project(dadrl):
    """A GeoPackage of the user's, with a layer and a plain table."""
    geopandas = pytest.importorskip("geopandas")
    wells = geopandas.GeoDataFrame({"depth": [7]}, geometry=geopandas.points_from_xy([1], [2]), crs=2180)
    wells.to_file("project.gpkg", layer="wells")
    with contextlib.closing(sqlite3.connect("project.gpkg")) as database:
        database.executescript("CREATE TABLE notes (text); INSERT INTO notes VALUES ('mine')")
    return wells


def selected(query):
    with contextlib.closing(sqlite3.connect("project.gpkg")) as database:
        return [cell for (cell,) in database.execute(query)]


def test_only_our_layers_of_a_geopackage_are_replaced(dadrl, project):
    both = "--out-sites=project.gpkg --out-customers=project.gpkg"
    assert dadrl(f"{AUDIT},F {both}").status == dadrl(f"{AUDIT} {both}").status == 0
    assert (selected("SELECT depth FROM wells"), selected("SELECT text FROM notes")) == ([7], ["mine"])
    assert (selected("SELECT id FROM sites"), selected("SELECT count(*) FROM customers")) == (["A", "D"], [6])
    assert dadrl(f"{AUDIT} --open=project.gpkg:sites --json").result["sites"] == ["A", "D"]
    assert "also the file of" in dadrl(f"{AUDIT} {both}:Sites").err
    assert sorted(os.listdir()) == ["project.gpkg", "towns.csv"]


def test_a_layer_that_is_not_ours_and_a_geopackage_in_use_are_refused(dadrl, project):
    project.to_file("project.gpkg", layer="Sites")
    run = dadrl(f"{AUDIT} --out-sites=project.gpkg")
    assert (run.status, run.out) == (2, "") and "as in project.gpkg:plan" in run.err
    assert dadrl(f"{AUDIT} --out-sites=project.gpkg:plan").status == 0
    assert (selected("SELECT depth FROM Sites"), selected("SELECT id FROM plan")) == ([7], ["A", "D"])
    with contextlib.closing(sqlite3.connect("project.gpkg")) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; INSERT INTO notes VALUES ('new')")
        assert "open in another program" in dadrl(f"{AUDIT} --out-customers=project.gpkg").err
    assert dadrl(f"{AUDIT} --out-customers=project.gpkg").status == 0
    assert selected("SELECT text FROM notes") == ["mine", "new"]


def test_a_workbook_with_other_sheets_is_refused_before_the_work(dadrl):
    assert dadrl(f"{AUDIT} --out-sites=s.xlsx").status == dadrl(f"{AUDIT} --out-sites=s.xlsx").status == 0
    book = openpyxl.load_workbook("s.xlsx")
    book.create_sheet("Budget")
    book.save("s.xlsx")
    run = dadrl(f"{AUDIT} --out-sites=s.xlsx")
    assert (run.status, run.out) == (2, "") and "would be lost, 'Budget'" in run.err
    assert openpyxl.load_workbook("s.xlsx").sheetnames == ["sites", "Budget"]


@contextlib.contextmanager
def files_of_at_most(size):
    """A write beyond this fails, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "output",
    ["export-model=a.lp", "export-model=a.mps", "out-sites=a.xlsx", "out-sites=a.gpkg", "map=a.html"],
)
def test_a_full_disk_is_an_error_and_costs_no_file(dadrl, output):
    name = output.partition("=")[2]
    if name.endswith("gpkg"):
        pytest.importorskip("geopandas")
    command = f"solve towns.csv --radius=1 {PLAN} --{output}"
    assert dadrl(command).status == 0
    good = Path(name).read_bytes()
    with files_of_at_most(len(good) // 2):
        run = dadrl(command)
    assert run.status == 2 and f"cannot write {name}" in run.err and "wrote" not in run.err
    assert (Path(name).read_bytes(), sorted(os.listdir())) == (good, [name, "towns.csv"])


def test_a_folder_that_takes_no_file_is_refused_before_the_work(dadrl):
    with files_of_at_most(0):
        run = dadrl(f"{AUDIT} --out-sites=s.csv")
    assert (run.status, run.out) == (2, "") and "cannot be written to" in run.err


def test_a_file_is_replaced_through_its_link_and_stays_private(dadrl):
    Path("real.lp").touch(0o600)
    os.symlink("real.lp", "link.lp")
    dadrl(f"solve towns.csv --radius=1 {PLAN} --export-model=link.lp")
    assert "x_5_1" in Path("real.lp").read_text() and Path("real.lp").stat().st_mode & 0o777 == 0o600


def test_long_numbers_keep_their_digits_and_rings_run_anticlockwise(dadrl):
    geopandas = pytest.importorskip("geopandas")
    cell = 617700169958293503
    outer, hole = [[0, 0], [0, 3], [3, 3], [3, 0], [0, 0]], [[1, 1], [2, 1], [2, 2], [1, 2], [1, 1]]
    shapes = [
        {"type": "Polygon", "coordinates": [outer, hole]},
        {"type": "MultiPolygon", "coordinates": [[outer, hole]]},
    ]
    rows = [{"code": "1.10", "h3": cell, "gaps": cell, "s2": 2**64 + 1}, {"code": "1.1", "h3": 5, "s2": 5}]
    features = [
        {"type": "Feature", "properties": a, "geometry": b} for a, b in zip(rows, shapes, strict=True)
    ]
    Path("cells.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    command = "audit cells.geojson --id=code --weight=none --spread=none --radius=1km --r=0 --open=all"
    dadrl(f"{command} --out-sites=s.xlsx --out-customers=c.geojson")
    written = dict(zip(*list(openpyxl.load_workbook("s.xlsx").active.values)[:2], strict=True))
    assert {name: written[name] for name in rows[0]} == {name: str(value) for name, value in rows[0].items()}
    first = json.loads(Path("c.geojson").read_text())["features"][0]["properties"]
    assert (first["h3"], first["gaps"], first["s2"]) == (cell, cell, str(2**64 + 1))
    parts = geopandas.read_file("c.geojson").explode().geometry
    assert [(part.exterior.is_ccw, part.interiors[0].is_ccw) for part in parts] == [(True, False)] * 2

"""Workbooks and GIS layers."""

import contextlib
import json
import sys

import openpyxl
import pandas as pd
import pytest

from dadrl_jax import InputError
from dadrl_jax.io.notices import InputWarning
from dadrl_jax.io.reading import read_problem

geopandas = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.io.notices.InputWarning")

# A is 10.5 km from B, and far from C.
ROWS = [["007", 19.4739, 51.77058, 5], ["B", 19.40623, 51.85561, 6], ["12", 20.69705, 49.62177, 7]]
TOWNS = pd.DataFrame(ROWS, columns=["id", "lon", "lat", "pop"])
LAYER = geopandas.GeoDataFrame(
    TOWNS[["id", "pop"]], geometry=geopandas.points_from_xy(TOWNS.lon, TOWNS.lat), crs=4326
)
COVER = [[1, 1, 0], [1, 1, 0], [0, 0, 1]]


def assert_towns(source, **options):
    problem = read_problem(source, 1, 0, "10.6km", **options)
    assert problem.site_ids.tolist() == ["007", "B", "12"]
    assert problem.weights.tolist() == [5, 6, 7]
    assert problem.cover.toarray().tolist() == COVER
    assert read_problem(source, 1, 0, "10.4km", **options).cover.nnz == 3


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_titles_margins_notes_and_numbers_as_ids(tmp_path):
    rows = [[None, *row] for row in [list(TOWNS), *ROWS[:2], [12, *ROWS[2][1:]]]]
    assert_towns(workbook(tmp_path / "a.xlsx", Notes=[["Made in May"]], Data=[["Towns"], [], *rows]))


def test_several_sheets_must_be_told_apart(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Towns=[list(TOWNS), *ROWS], Depots=[list(TOWNS), *ROWS[1:]])
    with pytest.raises(InputError, match="several sheets.*a.xlsx:Towns"):
        read_problem(path, 1, 0, "9km")
    assert read_problem(f"{path}:towns", 1, 0, "9km", sites=f"{path}:Depots").cover.shape == (2, 3)


def test_an_error_in_a_workbook_has_the_sheets_own_row(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[[], [], list(TOWNS), ROWS[0], ["B", 19.4, 51.8, "many"]])
    with pytest.raises(InputError, match="a.xlsx:Data, row 5, column 'pop': 'many'"):
        read_problem(path, 1, 0, "9km")


def test_a_cell_in_a_far_corner_is_refused_before_the_sheet_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD20000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="20,000 rows of 16,384 columns"):
        read_problem(tmp_path / "a.xlsx", 1, 0, 1)


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg"])
@pytest.mark.parametrize("crs", [4326, 2180])  # Poland's grid lists its northward axis first
def test_layers_in_degrees_and_projected(tmp_path, suffix, crs):
    LAYER.to_crs(crs).to_file(tmp_path / f"a.{suffix}")
    assert_towns(tmp_path / f"a.{suffix}")


def test_a_zipped_shapefile(tmp_path):
    LAYER.to_file(tmp_path / "a.shp.zip")
    assert_towns(tmp_path / "a.shp.zip")


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
def test_a_shapefile_that_names_no_code_page(tmp_path, encoding):
    # GDAL read such text as Latin-1, which garbled the header and lost the weights.
    LAYER.rename(columns={"pop": "人口"}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert_towns(tmp_path / "a.shp", encoding=encoding)
    with (
        pytest.warns(InputWarning, match="read as gb18030") if encoding == "gbk" else contextlib.nullcontext()
    ):
        assert_towns(tmp_path / "a.shp")


def test_a_projection_in_feet():
    assert_towns(LAYER.to_crs("+proj=utm +zone=34 +units=us-ft"))


@pytest.mark.parametrize(("ours", "theirs"), [(4326, 2180), (2180, 4326), (2180, 32634)])
def test_sites_in_another_system_are_transformed(ours, theirs):
    assert_towns(LAYER.to_crs(ours), sites=LAYER.to_crs(theirs))


def test_the_crs_flag_describes_a_plain_table():
    grid = LAYER.to_crs(2180).geometry
    table = TOWNS[["id", "pop"]].assign(x=grid.x, y=grid.y)
    assert_towns(table, crs="EPSG:2180", sites=TOWNS)
    with pytest.raises(InputError, match="is unknown: name it with --crs"):
        read_problem(table, 1, 0, 9000, sites=TOWNS)
    with pytest.raises(InputError, match="not a coordinate system"):
        read_problem(table, 1, 0, 9000, crs="EPSG:0")


def test_web_mercator_metres_are_warned_about():
    with pytest.warns(InputWarning, match="Web Mercator metres are not ground metres.*1.62"):
        read_problem(LAYER.to_crs(3857), 1, 0, "9km")


def test_the_geometry_outranks_columns_that_repeat_it_wrongly():
    assert_towns(LAYER.assign(lon=TOWNS.lon, lat=TOWNS.lon))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg"])
def test_areas_stand_at_their_centroids(tmp_path, suffix):
    LAYER.to_crs(2180).assign(geometry=lambda layer: layer.buffer(900)).to_file(tmp_path / f"a.{suffix}")
    assert_towns(tmp_path / f"a.{suffix}")


def test_a_geopackages_layers_must_be_told_apart(tmp_path):
    for layer in "towns", "depots":
        LAYER.to_file(tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(InputError, match="several layers"):
        read_problem(tmp_path / "a.gpkg", 1, 0, "9km")
    assert_towns(f"{tmp_path}/a.gpkg:depots")


def test_a_feature_without_a_geometry_is_reported(tmp_path):
    collection = json.loads(LAYER.to_json())
    collection["features"][1]["geometry"] = None
    (tmp_path / "a.geojson").write_text(json.dumps(collection))
    with pytest.raises(InputError, match="row 2: the geometry is missing"):
        read_problem(tmp_path / "a.geojson", 1, 0, "9km")


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls", "a.shp", "a.gpkg", "a.geojson"])
def test_a_damaged_file(tmp_path, name):
    (tmp_path / name).write_bytes(
        {"a.xlsx": b"PK\3\4", "a.xls": b"\xd0\xcf\x11\xe0"}.get(name, b"{") + b"?" * 600
    )
    with pytest.raises(InputError, match=name):
        read_problem(tmp_path / name, 1, 0, "9km")


def test_without_the_gis_extra_geojson_is_read_and_a_shapefile_asks_for_it(tmp_path, monkeypatch):
    for suffix in "geojson", "shp":
        LAYER.to_file(tmp_path / f"a.{suffix}")
    for module in "geopandas", "pyogrio", "pyproj", "shapely":
        monkeypatch.setitem(sys.modules, module, None)
    assert_towns(tmp_path / "a.geojson")
    with pytest.raises(InputError, match="gis extra"):
        read_problem(tmp_path / "a.shp", 1, 0, "9km")

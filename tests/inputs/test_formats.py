"""Workbooks and GIS layers."""

import contextlib
import gzip
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from inputs.outcomes import told

from dadrl_jax import InputError, audit
from dadrl_jax.inputs.formats import file as limits
from dadrl_jax.inputs.notices import InputWarning
from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.problem import read_problem
from dadrl_jax.outputs.files import layer_file
from dadrl_jax.outputs.layers import sites_layer
from dadrl_jax.outputs.outcome import Outcome

geopandas = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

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
    with told("read as gb18030") if encoding == "gbk" else contextlib.nullcontext():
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


@pytest.mark.parametrize("crs", [3857, "ESRI:54009"])
def test_a_radius_with_a_unit_is_measured_on_the_ground_where_a_projection_distorts(crs):
    assert_towns(LAYER.to_crs(crs))


def test_a_bare_radius_in_web_mercator_is_refused():
    with pytest.raises(InputError, match="1.62 metres of .*Mercator.*give the radius a unit"):
        read_problem(LAYER.to_crs(3857), 1, 0, 9000)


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
    with pytest.raises(InputError, match="row 2: the position is missing"):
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


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.bz2", "a.csv.xz", "a.zip"])
def test_a_compressed_table(tmp_path, name):
    TOWNS.to_csv(tmp_path / name, index=False)
    assert_towns(tmp_path / name)


def test_size_limits_apply_after_unpacking(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 5_000)
    with pytest.raises(InputError, match="once unpacked, holds more than the limit"):
        read_problem(write(gzip.compress(b"1,2\n" * 2_000), "a.csv.gz"), 1, 0, 1)


def test_parquet_and_geoparquet(tmp_path):
    pytest.importorskip("pyarrow")
    for frame in TOWNS, TOWNS.set_index("id"), LAYER.to_crs(2180):
        frame.to_parquet(tmp_path / "a.parquet")
        assert_towns(tmp_path / "a.parquet")


def kml(*folders):
    point = "<Point><coordinates>{1},{2},0</coordinates></Point>"
    data = '<ExtendedData><Data name="pop"><value>{3}</value></Data></ExtendedData>'
    marks = "".join(f"<Placemark><name>{{0}}</name>{data}{point}</Placemark>".format(*row) for row in ROWS)
    body = "".join(f"<Folder><name>{name}</name>{marks}</Folder>" for name in folders)
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def test_kml_and_kmz(write, tmp_path):
    assert_towns(write(kml("towns"), "a.kml"))
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml("towns", "depots"))
        archive.writestr("files/pin.png", "")
    with pytest.raises(InputError, match="several layers"):
        read_problem(tmp_path / "a.kmz", 1, 0, "9km")
    assert_towns(f"{tmp_path}/a.kmz:towns")


def test_areas_in_kml_as_gdal_writes_it_and_in_wkt(tmp_path, write):
    pytest.importorskip("pyogrio", "0.13.0")  # older ones write the weights as descriptions
    areas = LAYER.to_crs(2180).assign(geometry=lambda layer: layer.buffer(900)).to_crs(4326)
    areas.rename(columns={"id": "name"}).to_file(tmp_path / "a.kml", driver="KML")
    assert_towns(tmp_path / "a.kml")
    assert_towns(write(areas.to_wkt()), crs="lonlat")


def test_a_rasters_populated_cells_are_customers_at_their_centres(tmp_path, write):
    rasterio = pytest.importorskip("rasterio")
    header = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 400000\ncellsize 100\nNODATA_value -9999\n"
    grid = write(f"{header}0 1.1 -9999\n7 0 2\n", "a.asc")
    where = rasterio.Affine(100, 0, 500_000, 0, -100, 400_200)
    shape = {"width": 3, "height": 2, "count": 1, "dtype": "float64", "crs": "EPSG:2180", "transform": where}
    with rasterio.open(tmp_path / "a.tif", "w", **shape) as raster:
        raster.write(np.array([[0, 1.1, np.nan], [7, 0, 2]]), 1)
    for path in grid, write(gzip.compress(grid.read_bytes()), "a.asc.gz"), tmp_path / "a.tif":
        problem = read_problem(path, 1, 0, 150)
        assert problem.weights.tolist() == [1.1, 7, 2]
        assert problem.customer_xy.tolist() == [[500_150, 400_150], [500_050, 400_050], [500_250, 400_050]]
    assert origin_of(problem).crs == "EPSG:2180"


@pytest.mark.parametrize("name", ["a.kml", "a.kmz", "a.parquet", "a.tif", "a.gz", "a.asc"])
def test_more_damaged_files(write, name):
    starts = {"a.tif": b"II*\0", "a.gz": b"\x1f\x8b", "a.asc": b"ncols 9\nnrows 9\n"}
    with pytest.raises(InputError, match=name):
        read_problem(write(starts.get(name, b"<") + b"?" * 600, name), 1, 0, "9km")


# Tokyo's datum is 464 m from WGS 84, Ferro's meridian 17.67° from Greenwich, and Paris's angles are grads.
@pytest.mark.parametrize(("crs", "place"), [(4301, (139.7, 35.7)), (4805, (16.4, 48.2)), (4807, (2.3, 48.8))])
def test_other_geographic_systems_are_not_taken_for_wgs_84(crs, place):
    here = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(*zip(place)), crs=4326)
    assert read_problem(here, 1, 0, "5m", sites=here.to_crs(crs)).cover.nnz == 1
    problem = read_problem(here.to_crs(crs), 1, 0, "5m", sites=here)
    assert problem.cover.nnz == 1
    [feature] = json.loads(
        layer_file(problem, sites_layer(Outcome(problem, audit(problem, [0]))), Path("plan.geojson"))
    )["features"]
    assert feature["geometry"]["coordinates"] == pytest.approx(place, abs=1e-5)


def test_a_shape_across_the_antimeridian():
    shapely = pytest.importorskip("shapely")
    split = shapely.MultiPolygon([shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)])
    shapes = geopandas.GeoDataFrame(geometry=[split, shapely.box(-1, 50, 3, 52)], crs=4326)
    np.testing.assert_allclose(
        read_problem(shapes, 1, 0, "300km", spread="none").customer_xy, [[179.75, -16.5], [1, 51]]
    )


@pytest.mark.parametrize(
    ("byte", "page", "name"), [(0xC8, "cp1250", "Kraków"), (0x02, "cp850", "Köln"), (0xC9, "cp1251", "Тверь")]
)
def test_the_code_page_in_a_shapefiles_header(tmp_path, byte, page, name):
    LAYER.assign(name=name).to_file(tmp_path / "a.shp", encoding=page)
    (tmp_path / "a.cpg").unlink()
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    table[29] = byte
    (tmp_path / "a.dbf").write_bytes(table)
    assert read_problem(tmp_path / "a.shp", 1, 0, "9km").site_names[0] == name


def test_an_encoding_that_no_file_needs_is_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match="--encoding=gbk changed nothing"):
        assert_towns(workbook(tmp_path / "a.xlsx", Data=[list(TOWNS), *ROWS]), encoding="gbk")

"""What other programs export: R, pandas, survey apps, web services and GIS formats."""

import datetime
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from inputs.outcomes import told

from dadrl_jax import InputError, read_problem

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

ROWS = [("A", -3.4473, 50.6972, 5), ("B", -3.4589, 50.7231, 6), ("C", -3.5717, 50.7125, 7)]
TOWNS = pd.DataFrame(ROWS, columns=["name", "lon", "lat", "pop"])


def assert_towns(path, weights=(5, 6, 7), **options):
    problem = read_problem(path, 1, 0, "4km", **options)
    assert problem.site_names.tolist() == ["A", "B", "C"]
    assert problem.weights.tolist() == list(weights)
    np.testing.assert_allclose(problem.customer_xy, TOWNS[["lon", "lat"]])


def lines(header, row):
    return header + "".join(f"\n{row}".format(*place, n=n) for n, place in enumerate(ROWS, 1)) + "\n"


def feature(name, lon, lat, people):
    geometry = {"type": "Point", "coordinates": [lon, lat]}
    return {"type": "Feature", "properties": {"name": name, "pop": people}, "geometry": geometry}


RECORDS = TOWNS.to_dict("records")
OVERPASS = [{"type": "node", "id": 1, "lon": -3.4473, "lat": 50.6972, "tags": {"name": "A", "pop": "5"}}] + [
    {"type": "way", "id": n, "center": {"lon": x, "lat": y}, "nodes": [8], "tags": {"name": name, "pop": n}}
    for name, x, y, n in ROWS[1:]
]
TEXTS = {
    "R's row names": lines('"name" "lon" "lat" "pop"', '"{n}" "{0}" {1} {2} {3}'),
    "R's write.csv of sf": lines('"","name","pop","geometry"', '"{n}","{0}",{3},c({1}, {2})'),
    "readr of sf": lines("name,pop,geometry", '{0},{3},"c({1}, {2})"'),
    "GeoJSON in a cell": lines("name,pop,geo", '{0},{3},"{{""type"":""Point"",""coordinates"":[{1},{2}]}}"'),
    "a GPS reading": lines("name,lat_lon,pop", "{0},{2} {1} 31.5 4.8,{3}"),
    "records": json.dumps(RECORDS),
    "records, one to a line": TOWNS.to_json(orient="records", lines=True),
    "records in a wrapper": json.dumps({"result": {"fields": [{"id": "name"}], "records": RECORDS}}),
    "nested records": json.dumps([{"name": n, "at": {"lng": x, "lat": y}, "pop": w} for n, x, y, w in ROWS]),
    "features, one to a line": "\n".join(json.dumps(feature(*row)) for row in ROWS),
    "Overpass": json.dumps({"version": 0.6, "elements": OVERPASS}),
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_tables_of_points(write, content):
    assert_towns(write(content, "export.txt"), crs="lonlat")


def test_overpass_ways_need_their_centres(write):
    with pytest.raises(InputError, match="out center"):
        read_problem(write(json.dumps({"elements": [{"id": 1, "nodes": [2]}]}), "a.json"), 1, 0, "1km")


def test_a_census_row_of_labels(write):
    demand = write(lines("GEO_ID,B01003_001E,\nGeography,Estimate!!Total,", "{0},{n},"), "census.csv")
    with told("row 2 .* skipped"):
        assert_towns(write(TOWNS), (1, 2, 3), demand=demand, weight="B01003_001E")


@pytest.fixture
def layer():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(TOWNS.lon, TOWNS.lat)
    return geopandas.GeoDataFrame(TOWNS[["name", "pop"]].astype({"pop": float}), geometry=points, crs=4326)


@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
@pytest.mark.parametrize("corners", [1, 2000])
def test_polygons_as_geopandas_writes_them_to_csv(layer, write, corners):
    assert_towns(write(layer.assign(geometry=layer.buffer(2**-8, corners))), crs="lonlat")


@pytest.mark.parametrize("name", ["a.gdb", "a.gml", "a.tab"])
def test_formats_of_gdal(layer, tmp_path, name):
    layer.to_file(tmp_path / name, driver="OpenFileGDB" if name == "a.gdb" else None)
    before = set(tmp_path.iterdir())
    assert_towns(tmp_path / name)
    assert set(tmp_path.iterdir()) == before
    if name == "a.gdb":
        assert_towns(f"{tmp_path / name}:a")
        assert_towns(shutil.make_archive(tmp_path / name, "zip", tmp_path, name))


def test_gpx_esri_json_and_dbase(layer, tmp_path, write):
    points = lines("", '<wpt lon="{1}" lat="{2}"><name>{0}</name></wpt>')
    assert_towns(write(f'<?xml version="1.0"?><gpx version="1.1">{points}</gpx>', "a.gpx"), (1, 1, 1))
    features = [{"attributes": {"name": n, "pop": w}, "geometry": {"x": x, "y": y}} for n, x, y, w in ROWS]
    esri = {"geometryType": "esriGeometryPoint", "spatialReference": {"wkid": 4326}, "features": features}
    assert_towns(write(json.dumps(esri), "a.json"))
    layer.to_file(tmp_path / "a.shp")
    table = shutil.copy(tmp_path / "a.dbf", tmp_path / "weights.dbf")
    assert_towns(write(TOWNS.drop(columns="pop")), demand=table)


@pytest.mark.usefixtures("layer")
def test_kml_with_nested_folders_and_attributes_in_descriptions(write):
    about = "<description><![CDATA[<table><tr><td>pop</td><td>{3}</td></tr></table>]]></description>"
    mark = f"<name>{{0}}</name>{about}<Point><coordinates>{{1}},{{2}}</coordinates></Point>"
    a, b, c = (f'<Placemark id="ID_0000{row[3]}">{mark}</Placemark>'.format(*row) for row in ROWS)
    folders = f"<Folder><name>one</name>{a}<Folder><name>two</name>{b}{c}</Folder></Folder>"
    path = write(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>', "a.kml")
    assert_towns(f"{path}:all")
    assert read_problem(f"{path}:two", 1, 0, "1km").site_ids.tolist() == ["B", "C"]


@pytest.mark.parametrize(("name", "driver"), [("a.img", "HFA"), ("a.bil", "EHdr")])
def test_other_rasters(tmp_path, name, driver):
    rasterio = pytest.importorskip("rasterio")
    shape = {"width": 2, "height": 1, "count": 1, "transform": rasterio.Affine(100, 0, 5000, 0, -100, 4000)}
    with rasterio.open(tmp_path / name, "w", driver, dtype="int16", **shape) as raster:
        raster.write(np.array([[3, 8]]), 1)
    assert read_problem(tmp_path / name, 1, 0, 150).weights.tolist() == [3, 8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n1 0 obj\n2 0 obj\n", "not a text table"),
        (b"ARROW1\0\0\x08\x01\0\0\x10\0\x06\0\x05\0 1 2 3\n4 5 6\n", "the text is not"),
        ('<?xml version="1.0"?>\n<rows>\n<row x="1" y="2"/>\n</rows>', "XML, HTML"),
        ('{"error": "quota"}', "holds no list of records"),
    ],
)
def test_what_is_no_table_is_not_tried_as_one(write, content, message):
    with pytest.raises(InputError, match=message):
        read_problem(write(content, "export.dat"), 1, 0, 1)


# In seconds. At 15 minutes, exactly three pairs are within reach.
SECONDS = {
    ("a", "S"): 474,
    ("a", "T"): 901,
    ("b", "S"): 3960,
    ("b", "T"): 900,
    ("c", "S"): 59,
    ("c", "T"): 1800,
}
COVER = [[1, 0, 1], [0, 1, 0]]
DURATIONS = {
    "clock": lambda s: str(datetime.timedelta(seconds=s)),
    "pandas": lambda s: str(pd.Timedelta(seconds=s)),
    "ISO 8601": lambda s: f"PT{s // 60}M{s % 60}S",
    "words": lambda s: f"{s // 3600} hours {s // 60 % 60} mins {s % 60} secs",
    "Google's Routes": lambda s: f"{s}s",
}


def cover(source, radius="15min", **options):
    return read_problem(source, 1, 0, radius, distances=True, **options).cover.toarray().tolist()


def trips(spell):
    rows = [(*pair, spell(seconds)) for pair, seconds in SECONDS.items()]
    return pd.DataFrame(rows, columns=["customer", "site", "travel_time"])


@pytest.mark.parametrize("spell", DURATIONS.values(), ids=DURATIONS)
def test_durations(write, spell):
    table = trips(spell)
    assert cover(write(table.assign(distance=2.5, departure_time="08:00:00"))) == COVER
    assert cover(write(table), 900, unit="s") == COVER
    assert cover(write(table.pivot(index="customer", columns="site", values="travel_time").to_csv())) == COVER


def test_durations_in_a_frame_and_in_a_workbook(tmp_path):
    assert cover(trips(lambda s: pd.Timedelta(seconds=s))) == COVER
    book = openpyxl.Workbook()
    book.active.append(["zone", "S", "T"])
    for zone in "abc":
        times = [datetime.datetime.min + datetime.timedelta(seconds=SECONDS[zone, site]) for site in "ST"]
        book.active.append([zone, *(moment.time() for moment in times)])
    book.save(tmp_path / "a.xlsx")
    assert cover(tmp_path / "a.xlsx") == COVER


def test_a_time_in_two_parts_needs_its_unit(write):
    path = write(trips(lambda s: f"{s // 60}:{s % 60:02}"))
    with pytest.raises(InputError, match="--unit=h if they are hours and minutes"):
        cover(path)
    assert cover(path, unit="min") == cover(path, "15h", unit="h") == COVER


def test_ids_and_weights_in_merged_cells(write):
    table = trips(lambda s: s / 60).assign(demand=[4, 4, 5, 5, 6, 6]).astype(object)
    table.loc[1::2, ["customer", "demand"]] = ""
    with told("is the one above, as if merged"):
        problem = read_problem(write(table), 1, 0, 15, distances=True)
    assert (problem.cover.toarray().tolist(), problem.weights.tolist()) == (COVER, [4, 5, 6])


def test_googles_matrix(write):
    rows = [{"elements": [{"duration": {"value": SECONDS[zone, s]}} for s in "ST"]} for zone in "abc"]
    path = write(json.dumps({"origin_addresses": [*"abc"], "destination_addresses": [*"ST"], "rows": rows}))
    demand = pd.DataFrame({"id": ["c", "b", "a"], "pop": 1})
    assert cover(path, demand=demand) == [row[::-1] for row in COVER]
    with pytest.raises(InputError, match="--id=none pairs the rows in order"):
        cover(path, demand=demand.assign(id=[*"uvw"]))
    assert cover(path, demand=demand.assign(id=[*"uvw"]), id="none") == COVER

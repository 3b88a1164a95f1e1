"""Tables of points, as people save them."""

import numpy as np
import pandas as pd
import pytest
import shapely
from inputs.outcomes import told

from dadrl_jax import InputError
from dadrl_jax.inputs.formats import file as limits
from dadrl_jax.inputs.geodesy import System, centroids
from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.problem import read_problem

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

CLEAN = """id,name,lon,lat,population
007,Łódź,19.4739,51.77058,639890
NA,Nowy Sącz,20.69705,49.62177,84376
12,Zgierz,19.40623,51.85561,980
"""
XY = [[19.4739, 51.77058], [20.69705, 49.62177], [19.40623, 51.85561]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, radius="20km", name="towns.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_problem(path, 1, 0, radius, **options)

    return read


def assert_clean(problem):
    assert problem.customer_ids.tolist() == ["007", "NA", "12"]
    assert problem.site_names.tolist() == ["Łódź", "Nowy Sącz", "Zgierz"]
    assert problem.weights.tolist() == [639890, 84376, 980]
    assert problem.customer_xy.tolist() == XY
    assert problem.cover.toarray().tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1]]


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ó", "o\u0301"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("639890", "639.890").replace("84376", "84.376"),
    "thousands commas": CLEAN.replace("639890", '"639,890"').replace("84376", '"84,376"'),
    "thousands spaces": GERMAN.replace("639890", "639\u202f890"),
    "lakhs": CLEAN.replace("639890", '"6,39,890"'),
    "full-width digits": CLEAN.replace("980", "９８０"),
    "separator hint": "sep=;\n" + GERMAN,
    "bars": CLEAN.replace(",", "|"),
    "blanks": CLEAN.replace("Nowy Sącz", '"Nowy Sącz"').replace(",", "   "),
    "runs of tabs": CLEAN.replace("Nowy Sącz", '"Nowy Sącz"')
    .replace(",", "\t")
    .replace("Zgierz", "Zgierz\t"),
    "blanks and decimal commas": GERMAN.replace("Nowy Sącz", '"Nowy Sącz"').replace(";", " "),
    "commented header": "# " + CLEAN.replace("Nowy Sącz", '"Nowy Sącz"').replace(",", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "title rows": "Towns by population, 2024\nRows:,3\n\n" + CLEAN,
    "group header": ",,Position,,Census\n" + CLEAN,
    "merged header": "id,name,Position,,population\n,,lon,lat,\n" + CLEAN.split("\n", 1)[1],
    "blank rows": CLEAN.replace("\n", "\n\n   \n,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "a subtotal": CLEAN.replace("\n12,", "\nSubtotal,,,,724266\n12,"),
    "totals": CLEAN + "Total,,,,725246\n",
    "totals of every column": CLEAN + ",Summe,59.57718,153.24796,725246\n",
    "capitals and units": CLEAN.replace(
        "id,name,lon,lat,population", "ID,NAME,Longitude (°),LAT [deg],POP2020"
    ),
    "german": CLEAN.replace("id,name,lon,lat,population", "Nr,Ort,Längengrad,Breitengrad,Einwohner"),
    "russian": CLEAN.replace("id,name,lon,lat,population", "Код,Город,Долгота,Широта,Население"),
    "chinese": CLEAN.replace("id,name,lon,lat,population", "编号,名称,经度,纬度,常住人口"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_clean_result(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    "content",
    [CLEAN.replace("population\n", "population\n,,°,°,people\n"), CLEAN + "Source: census\n"],
    ids=["units", "footnote"],
)
def test_a_row_that_is_no_record_is_skipped(read, content):
    with told("row [25] .* skipped"):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("encoding", "header", "names"),
    [
        ("cp1252", "Ort,Länge,Breite", ["Köln", "Düsseldorf"]),
        ("cp1250", "name,lon,lat", ["Łódź", "Wrocław"]),
        ("cp1251", "name,lon,lat", ["Москва", "Казань"]),
        ("gbk", "名称,经度,纬度", ["北京", "天津"]),
        ("cp950", "名稱,經度,緯度", ["臺北", "高雄"]),
        ("cp932", "名前,経度,緯度", ["東京", "横浜"]),
        ("cp949", "이름,경도,위도", ["서울", "부산"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_named(read, encoding, header, names):
    content = f"{header}\n{names[0]},10.5,50.5\n{names[1]},11.5,50.5\n".encode(encoding)
    with told("is read as .*--encoding"):
        assert read(content).site_ids.tolist() == names
    assert read(content, encoding=encoding).site_ids.tolist() == names


BAD = {
    "towns.csv is empty": "\n \n",
    "header and no rows": CLEAN.split("\n")[0],
    "row 3, column 'population': 'NaN' is not a number": CLEAN.replace("84376", "NaN"),
    "row 4, column 'population': '-980' is negative": CLEAN.replace("980", "-980"),
    "row 4, column 'population': 'inf' is infinite": CLEAN.replace("980", "inf"),
    "row 4, column 'population': '9_80' is not": CLEAN.replace("980", "9_80"),
    "row 2, column 'lon': the cell is empty": CLEAN.replace("19.4739,51.77058", ","),
    "row 5, column 'lon': 'n/a' is not": CLEAN.replace("\n12,", "\n\n12,").replace("19.40623", "n/a"),
    "row 4, column 'id': duplicate id '007', also in row 2": CLEAN.replace("\n12,", "\n007,"),
    "row 4, column 'id': the id is empty": CLEAN.replace("\n12,", "\n,"),
    "row 5, column 'lon': the cell is empty": CLEAN + ",Nowa Sól,,,\n",
    "row 3: it has 6 cells, not 5": CLEAN.replace("Nowy Sącz", "Sącz, Nowy"),
    "row 205: it has 6 cells, not 5": CLEAN + "\n" * 200 + "1,a,b,19.5,50.5,7\n",
    "row 3: a quotation mark is never closed": CLEAN.replace("Nowy", '"Nowy'),
    "row 2, column '2': a quotation mark opens": CLEAN.replace("Łódź", '"Łódź').replace(
        "Nowy Sącz", '"Sącz"'
    ),
    "row 3: it has 3 cells between blanks, not 4": "x y pop area\n1 2 30 4\n5 6 8\n1 1 1 1\n",
    "row 3, column 'lon': '20.69705' does not fit a decimal comma": GERMAN.replace("20,69705", "20.69705"),
    "row 2, column 'pop': '1.200' could be 1.2 or 1200: pass --decimal": "x;y;pop\n1;2;1.200\n3;4;950\n",
    "row 2, column 'x': '409.154' could be": "x\ty\n409.154\t435.528\n409.151\t435.683\n",
    "several columns that could be weights.*--weight": "lon,lat,pop2010,pop2020\n1,2,3,4\n",
    "several columns of coordinates.*--x": "home_lon,home_lat,work_lon,work_lat\n1,2,3,4\n",
    "no columns known as coordinates.*--x and --y": "a,b\n1,2\n",
    "row 2, column 'lat': 139.7 is not a latitude; the axes look swapped": "lon,lat\n35.7,139.7\n",
    "not a longitude; if these are projected.*--crs": "lon,lat\n409154,435528\n",
    "no header to say which column is the longitude": "51.77,19.47\n51.86,19.41\n",
    "does not say what its coordinates are.*--crs=lonlat": "x,y\n32,31\n29,32\n",
    "what unit its coordinates have.*--crs=plane if they are metres": "x,y\n532,631\n429,732\n",
    "row 1: it announces 3 points, but 2 follow": "3 9999 p S\n1 2 3\n4 5 6\n",
    "row 4: the file ends within this row": CLEAN[:-12],
    "not a text table": b"\x89PNG" + bytes(range(1, 9)) * 9,
}


@pytest.mark.parametrize(("message", "content"), BAD.items(), ids=range(len(BAD)))
def test_bad_input_names_the_place_and_the_cause(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "weights"), [("comma", [1200, 950]), ("point", [1.2, 950])])
def test_the_decimal_flag_settles_a_doubtful_number(read, decimal, weights):
    assert read("x;y;pop\n1;2;1.200\n3;4;950\n", 1, decimal=decimal).weights.tolist() == weights


def test_the_echo_has_rows_columns_weight_and_distance(read):
    echo = "\n".join(read(CLEAN).understood)
    for fact in "3 customers", "x 'lon', y 'lat', weight 'population'", "weight 725,246", "great-circle":
        assert fact in echo


def test_columns_that_only_look_right_are_passed_over(read):
    content = "X,county_id,lat,long,pop_density,town\n1,9,51.7,19.4,5,A\n2,9,51.8,19.5,6,B\n"
    with pytest.raises(InputError, match="no column known as weights, but has 'pop_density'"):
        read(content)
    problem = read(content, weight="none")
    assert "unused 'X', 'county_id', 'pop_density'" in problem.understood[0]
    assert problem.customer_xy.tolist() == [[19.4, 51.7], [19.5, 51.8]]
    assert problem.weights.tolist() == [1, 1]
    assert problem.site_ids.tolist() == ["A", "B"]


def test_a_station_called_total_is_a_place(read):
    assert read("name,lon,lat\nShell,1.5,2\nBP,2.5,3\nTotal,3.5,4\n").num_sites == 3


def test_columns_can_be_named_in_any_case(read):
    problem = read("Ref,A,B,Beds,pop\nq,1,2,3,4\n", 1, x="b", y="a", weight="BEDS", id="ref")
    assert (problem.customer_xy.tolist(), problem.weights.tolist()) == ([[2, 1]], [3])
    assert read(CLEAN, weight="none").weights.tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="no column 'beds' for --weight; it has 'id', 'name'"):
        read(CLEAN, weight="beds")
    with pytest.raises(InputError, match="swapped.*--x=lon --y=lat"):
        read(CLEAN, x="lat", y="lon")


@pytest.mark.parametrize(
    ("content", "ids", "weights"),
    [
        ("10 20\n30 40\n", ["1", "2"], [1, 1]),
        ("10 20 5\n30 40 6\n", ["1", "2"], [5, 6]),
        ("0,10,20\n1,30,40\n", ["0", "1"], [1, 1]),
        ("a\t10\t20\t5\nb\t30\t40\t6\n", ["a", "b"], [5, 6]),
        ("2\t9999\tp\tS\r\n10\t20\t5\t\r\n30\t40\t6\t\r\n\n", ["1", "2"], [5, 6]),
        ("2 1\n10 20 5\n30 40 6\n", ["1", "2"], [5, 6]),
    ],
)
def test_tables_without_a_header(read, content, ids, weights):
    problem = read(content, 5)
    assert problem.customer_xy.tolist() == [[10, 20], [30, 40]]
    assert (problem.site_ids.tolist(), problem.weights.tolist()) == (ids, weights)


def test_lorenas_demand_file_is_found_beside_the_points(read, tmp_path):
    demand = tmp_path / "demand-A.dat"
    demand.write_text("5\n6")
    assert read("2 1 800\n10 20\n30 40", 5, "A.dat").weights.tolist() == [5, 6]
    demand.write_text("5\n6\n7")
    with pytest.raises(InputError, match="has 2 rows and .* has 3"):
        read("2 1 800\n10 20\n30 40", 5, "A.dat")


def test_weights_from_another_table_are_joined_by_id(read):
    demand = pd.DataFrame({"code": ["12", "007", "NA"], "demand": [3, 1, 2]})
    assert read(CLEAN, demand=demand).weights.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="no weight for 1 customer .*'007'"):
        read(CLEAN, demand=demand.replace("007", "7"))


@pytest.mark.parametrize("content", [CLEAN, CLEAN.replace("lon,lat", "x,y")])
def test_a_bare_radius_with_degrees_is_refused(read, content):
    with pytest.raises(InputError, match="needs a unit: --radius=20km|--crs=lonlat for degrees"):
        read(content, "20")
    assert not read(content, "20", crs="plane").lonlat


@pytest.mark.parametrize("rows", ["0.6123,0.7\n0.5,0.9", "12,14.5\n15,18", "0.123,9.456\n8.1,0.2"])
def test_made_up_coordinates_are_not_taken_for_degrees(read, rows):
    assert not read(f"x,y\n{rows}\n", 2).lonlat


def test_degrees_minutes_and_seconds(read):
    content = "lat;lon\n52°13′30″N;21°15'E\n33,5 S;0° 30' W\n"
    assert read(content).customer_xy.tolist() == [[21.25, pytest.approx(52.225)], [-0.5, -33.5]]


def test_a_position_of_zeros_is_a_missing_one(read):
    with pytest.raises(InputError, match="row 2: the position is missing, 0, 0.*--missing=skip"):
        read(CLEAN.replace("19.4739,51.77058", "0,0"))


def test_x_and_y_with_a_unit_are_degrees_if_they_look_it(read):
    assert_clean(read(CLEAN.replace("lon,lat", "x,y")))
    with pytest.raises(InputError, match="--crs=lonlat"):  # they could be kilometres, 2.6 of which span them
        read(CLEAN.replace("lon,lat", "x,y"), "2km")


@pytest.mark.parametrize(("reaches", "falls_short"), [("111.2km", "111.19 KM"), ("69.1 miles", "69.09mi")])
def test_a_degree_of_the_equator_across_the_date_line(read, reaches, falls_short):
    content = "lon,lat\n179.5,0\n-179.5,0\n"
    assert (read(content, reaches).cover.nnz, read(content, falls_short).cover.nnz) == (4, 2)


def test_a_radius_in_kilometres_is_exact_in_metres(read):
    rows = "\n500000,9000000\n501001,9000000\n0,0\n"
    assert (
        read("x,y" + rows, "1.001km", crs="plane").cover.nnz
        == read("x_m,y_m" + rows, "1.001km").cover.nnz
        == 5
    )
    assert read("x (ft),y (ft)" + rows, "306m").cover.nnz == 5


@pytest.mark.parametrize("radius", ["4,5km", "-1", "5 parsecs", "", "1e999km", float("nan")])
def test_a_bad_radius(read, radius):
    with pytest.raises(InputError, match="radius"):
        read(CLEAN, radius)


def test_sites_in_a_table_of_their_own(read):
    sites = pd.DataFrame({"latitude": [49.6, 51.8], "longitude": [20.7, 19.45]}, index=["south", "north"])
    problem = read(CLEAN, sites=sites, keep="north", hardened=["south"])
    assert problem.cover.toarray().tolist() == [[0, 1, 0], [1, 0, 1]]
    assert (problem.keep, problem.hardened) == ((1,), (0,))
    with pytest.raises(InputError, match="swapped"):
        read(CLEAN, sites=sites.set_axis(["x", "y"], axis=1))


def test_a_frame_is_read_by_its_headers_and_known_by_its_index():
    frame = pd.DataFrame({"lat": [51.7, 49.6], "lon": [19.4, 20.7], "pop": [5, np.nan]}, index=[40, 7])
    with pytest.raises(InputError, match="row 7, column 'pop': the cell is empty"):
        read_problem(frame, 1, 0, "9km")
    with pytest.raises(InputError, match="weight must be the name of a column"):
        read_problem(frame, 1, 0, "9km", weight=[5, 6])
    problem = read_problem(frame.fillna(6).assign(name=[["a"], ["a"]]), 1, 0, "9km", keep=[7])
    assert (problem.site_xy.tolist(), problem.keep) == ([[19.4, 51.7], [20.7, 49.6]], (1,))


@pytest.mark.parametrize(("limit", "message"), [("MAX_BYTES", "GiB"), ("MAX_CELLS", "4 rows of 5 columns")])
def test_an_input_past_a_limit_is_refused(read, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 19)
    with pytest.raises(InputError, match=message):
        read(CLEAN)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("WKT", "POINT ({x} {y})"),
        ("geom", "SRID=4326;Point Z ({x} {y} 12)"),
        ("lat_lon", "{y}, {x}"),
        ("LonLat", "{x} {y}"),
        ("address", "{y}°N, {x}°E"),
        ("Location (lat, long)", "1, Main St\nŁódź, 90-001\n({y}, {x})"),
    ],
)
def test_a_position_in_one_cell(read, header, cell):
    rows = [line.split(",") for line in CLEAN.splitlines()[1:]]
    table = pd.DataFrame([(i, name, cell.format(x=x, y=y), people) for i, name, x, y, people in rows])
    assert_clean(read(table.to_csv(index=False, header=["id", "name", header, "population"]), crs="lonlat"))


def test_a_pair_whose_order_nothing_shows_is_latitude_first(read):
    with told("is latitude, longitude.*lon_lat"):
        assert read('id,where\na,"51.5, 19.25"\n').customer_xy.tolist() == [[19.25, 51.5]]
    assert read('id,where\na,"139.5, 35.25"\n').customer_xy.tolist() == [[139.5, 35.25]]


def test_census_headers(read):
    assert_clean(read(CLEAN.replace("id,name,lon,lat,population", "GEOID,NAME,INTPTLONG,INTPTLAT,POP10   ")))


GAPS = {
    "an empty weight": (CLEAN + "9,Hel,18.8,54.6,\n", "1 missing weight counted as 0", 4),
    "a no-data weight": (CLEAN + "9,Hel,18.8,54.6,-99999\n", "1 missing weight counted as 0", 4),
    "no position": (CLEAN.replace("\n12,", "\n9,Hel,,,5\n12,"), "1 row with no position", 3),
    "a no-data position": (CLEAN + "9,Hel,-9999,-9999,5\n", "1 row with no position", 3),
    "no id": (CLEAN + ",Hel,18.8,54.6,5\n", "1 row with no id", 3),
    "a summary": (CLEAN + "s,,,variance,4.5\n", "the summary from row 5 skipped", 3),
}


@pytest.mark.parametrize(("content", "warning", "customers"), GAPS.values(), ids=GAPS)
def test_gaps_are_refused_with_the_flag_that_skips_them(read, content, warning, customers):
    with pytest.raises(InputError, match="--missing=skip"):
        read(content)
    with told(warning):
        problem = read(content, missing="skip")
    assert (problem.num_customers, problem.weights.sum()) == (customers, 725_246)


@pytest.mark.parametrize("row", ["9,Hel,18.8,54.6,-5", "9,Hel,18.8,54.6,many", "9,Hel,18..8,54.6,5"])
def test_a_mistake_is_not_skipped_as_a_gap(read, row):
    with pytest.raises(InputError, match="row 5"):
        read(f"{CLEAN}{row}\n", missing="skip")


def test_rows_keep_their_numbers_when_others_are_skipped(read):
    with told("1 row with no position"):
        assert read("x,y,pop\n1,2,3\n,,4\n5,6,7\n", 1, missing="skip").site_ids.tolist() == ["1", "3"]


def test_a_last_row_of_means_is_no_customer(read):
    assert_clean(read(CLEAN + "Mean,,19.859,51.0827,241749\n"))


def test_a_radius_for_each_customer_or_each_site(read):
    content = "id,x,y,pop,reach\na,0,0,1,5\nb,4,0,1,1\n"
    assert read(content, "customers.reach:").cover.toarray().tolist() == [[1, 0], [1, 1]]
    assert read(content, "sites.reach:").cover.toarray().tolist() == [[1, 1], [0, 1]]
    with pytest.raises(InputError, match="write sites.reach: or customers.reach:"):
        read(content, "reach:")
    sites = pd.DataFrame({"lon": 19.4739, "lat": 51.77058, "reach": [10.4, 10.6]})
    assert read(CLEAN, "reach:km", sites=sites).cover.sum(axis=1).tolist() == [1, 2]
    with pytest.raises(InputError, match="row 1, column 'reach': '-1.0' is negative"):
        read(CLEAN, "reach:km", sites=sites.assign(reach=[1.0, -1.0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"symmetric": True}, "--symmetric means nothing without --distances"),
        ({"direction": "to-site"}, "as long both ways"),
        ({"missing": "zero"}, "--missing must be one of skip"),
        ({"encoding": "klingon"}, "is unknown"),
        ({"radius": "8min"}, "needs travel times"),
    ],
)
def test_a_flag_that_cannot_be_obeyed_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def transverse_mercator(centre_scale, false_easting):
    """The scale at an easting, by the first term of its series."""
    return lambda x: centre_scale * (1 + (x - false_easting) ** 2 / (2 * 6_380_000**2))


@pytest.mark.parametrize(
    ("crs", "xy", "scale_at"),
    [
        ("EPSG:31253", (2_000, 341_000), transverse_mercator(1, 0)),  # from Ferro
        ("EPSG:31251", (80_000, 236_000), transverse_mercator(1, 0)),
        ("EPSG:27393", (1_000, 213_000), transverse_mercator(1, 0)),  # from Oslo
        ("EPSG:20790", (112_000, 195_000), transverse_mercator(1, 200_000)),  # from Lisbon
        ("EPSG:32633", (650_000, 5_300_000), transverse_mercator(0.9996, 500_000)),
        # From Paris and in grads, on the parallel for which the scale is defined.
        ("EPSG:27572", (600_000, 2_200_000), lambda x: 0.99987742),
    ],
)
def test_a_projections_scale_is_that_of_its_definition(crs, xy, scale_at):
    np.testing.assert_allclose(System.named(crs).scales(np.array([xy], float)), scale_at(xy[0]), atol=1e-6)


def test_the_scale_holds_in_feet_and_at_the_edge_of_the_map():
    in_feet = System.named("+proj=tmerc +lon_0=34 +pm=ferro +k=0.9999 +ellps=bessel +units=ft +type=crs")
    np.testing.assert_allclose(in_feet.scales(np.array([[0, 17e6]])), 0.9999, atol=1e-6)
    date_line = np.array([[np.pi * 6_378_137, 0]])
    np.testing.assert_allclose(System.named("EPSG:3395").scales(date_line), 1, atol=1e-6)


@pytest.mark.parametrize("radius", ["1km", 1000])
def test_a_grid_from_ferro_is_measured_in_its_own_metres(radius):
    vienna = pd.DataFrame({"x": [2_000, 2_999, 3_001], "y": 341_000})
    problem = read_problem(vienna, 1, 0, radius, crs="EPSG:31253")
    assert problem.cover.toarray()[0].tolist() == [True, True, False]


# Ferro lies 17°40′ west of Greenwich, and Paris 2.5969213 grads east. The datums differ by under 0.002°.
@pytest.mark.parametrize(
    ("crs", "xy", "lonlat"),
    [
        ("EPSG:4805", (34.0123, 48.2123), (34.0123 - 17 - 40 / 60, 48.2123)),
        ("EPSG:4807", (1.0123, 54.2123), (0.9 * (1.0123 + 2.5969213), 0.9 * 54.2123)),
    ],
)
def test_angles_from_another_meridian_are_placed_from_greenwich(crs, xy, lonlat):
    problem = read_problem(pd.DataFrame([xy], columns=["x", "y"]), 1, 0, "1km", crs=crs)
    np.testing.assert_allclose(problem.customer_xy, [lonlat], atol=2e-3)
    assert problem.lonlat and origin_of(problem).crs is None


def test_a_shape_across_the_antimeridian_in_grads():
    split = shapely.MultiPolygon([shapely.box(199, -17, 200, -16), shapely.box(-200, -17, -199.5, -16)])
    np.testing.assert_allclose(centroids(np.array([split]), "EPSG:4807").xy, [[199.75, -16.5]])


def test_a_projection_that_proj_cannot_compute_is_refused():
    with pytest.raises(InputError, match="cannot convert between .*Tunisia Mining Grid"):
        read_problem(pd.DataFrame({"x": [300, 310], "y": 400}), 1, 0, "1km", crs="EPSG:22300")

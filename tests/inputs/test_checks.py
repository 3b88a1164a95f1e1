"""Readings that are valid but probably wrong. Each is refused, and its advice gives the right answer."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from inputs.outcomes import advised, told

from dadrl_jax import InputError, audit, read_problem
from dadrl_jax.inputs.notices import InputWarning
from dadrl_jax.outputs.files import layer_file
from dadrl_jax.outputs.layers import customers_layer
from dadrl_jax.outputs.outcome import Outcome

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

# Twelve towns, 5.6 km apart along a meridian. At 6 km each reaches its neighbours.
PEOPLE = [310, 127, 842, 95, 463, 701, 58, 236, 519, 384, 177, 649]
TOWNS = pd.DataFrame(
    {"name": [f"T{n}" for n in range(12)], "lon": 10.125, "lat": 50.01 + np.arange(12) / 20, "pop": PEOPLE}
)


@pytest.fixture
def read(write):
    def read(table, radius="6km", **options):
        return read_problem(write(table), options.pop("p", 1), 0, radius, **options)

    return read


def doubt(read, table, pattern, **options):
    """The refusal, which must match."""
    with pytest.raises(InputError, match=pattern) as caught:
        read(table, **options)
    return str(caught.value)


@pytest.mark.parametrize(("column", "values"), [("year", [2020, 2021]), ("variant", ["low", "high"])])
@pytest.mark.parametrize("label", ["name", "id"])
def test_places_that_repeat(read, column, values, label):
    table = pd.concat([TOWNS.assign(**{column: v, "pop": TOWNS["pop"] + n}) for n, v in enumerate(values)])
    table = table.rename(columns={"name": label})
    message = doubt(read, table, f"'{column}' .'{values[0]}', '{values[1]}'")
    assert read(table, where=advised(message)).weights.tolist() == PEOPLE
    assert read(table, where=f"{column}=*", id="none").num_customers == 24


def test_places_that_repeat_over_the_years_with_their_positions_revised(read):
    doubt(
        read,
        pd.concat([TOWNS.assign(year=2010), TOWNS.assign(year=2020, lon=10.126)]),
        "repeat, with another 'year'",
    )


def total(name, rows):
    return pd.DataFrame({"name": [name], "lon": 10.2, "lat": rows.lat.mean(), "pop": rows["pop"].sum()})


NORTH, SOUTH = TOWNS[:5], TOWNS[5:]
TOTALS = {
    "a total that is no sum": [NORTH, total("Subtotal", NORTH[1:]), SOUTH],
    "regions first": [total("North", NORTH), NORTH, total("South, upper", SOUTH), SOUTH],
    "the country first": [total("Ruritania", TOWNS), TOWNS],
    "both": [total("Ruritania", TOWNS), total("North", NORTH), NORTH, total("South", SOUTH), SOUTH],
}


@pytest.mark.parametrize("parts", TOTALS.values(), ids=TOTALS)
def test_rows_that_are_sums_of_others(read, parts):
    message = doubt(read, pd.concat(parts), "looks like a total of other rows")
    assert read(pd.concat(parts), where=advised(message)).weights.tolist() == PEOPLE


def test_rows_that_are_called_totals_and_are_sums_are_skipped(read):
    table = pd.concat(
        [NORTH, total("North total", NORTH), SOUTH, total("Total South", SOUTH), total("Total", TOWNS)]
    )
    with told("3 rows of totals skipped"):
        assert read(table).weights.tolist() == PEOPLE


def test_two_levels_in_any_order(read):
    regions = pd.concat([total("North", NORTH), total("South", SOUTH)]).assign(level="region")
    table = pd.concat([TOWNS.assign(level="town"), regions]).sample(frac=1, random_state=0)
    doubt(read, table, "add up to the others.*--where=customers.level=")
    assert read(table, where="level=town").weights.sum() == sum(PEOPLE)


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [("existing", "Y", "N"), ("Active", 1, 0), ("phase", "running", "planned"), ("staffed", "yes", "no")],
)
@pytest.mark.parametrize("columns", [["name", "lon", "lat"], ["name"]], ids=["positions", "ids"])
def test_a_status_in_a_list_of_stations(read, write, column, yes, no, columns):
    stations = write(TOWNS[columns][:3].assign(**{column: [yes, no, yes]}), "stations.csv")
    message = doubt(read, TOWNS, f"'{column}' .* may say which rows count", open=stations, p=None)
    assert read(TOWNS, open=stations, p=None, where=advised(message)).open == (0, 2)


def test_a_third_value_beside_yes_and_no(read, write):
    stations = write("id,open\nT0,yes\nT1,no\nT2,planned\n", "stations.csv")
    with pytest.raises(InputError, match="'planned'.*--where=open.open=yes"):
        read(TOWNS, open=stations, p=None)
    for where, opened in ("open=yes", (0,)), ("open!=no", (0, 2)), ("open!=planned", (0,)):
        assert read(TOWNS, open=stations, p=None, where=where).open == opened


@pytest.mark.parametrize(
    ("header", "values", "pattern"),
    [
        ("pop_year", [2011, 2021] * 6, "could be any of .*--weight=total"),
        ("pop_dens", TOWNS["pop"] / 7, "no column known as weights.*--weight=total"),
        ("Population (per km2)", TOWNS["pop"] / 7, "may be a density.*--weight=COLUMN"),
        ("pop_over_65", TOWNS["pop"] // 5, "could be any of .*--weight=total"),
    ],
)
def test_a_weight_that_is_something_else(read, header, values, pattern):
    table = TOWNS.rename(columns={"pop": "total"}).assign(**{header: values})
    doubt(read, table, pattern)
    assert read(table, weight="total").weights.tolist() == PEOPLE
    assert read(table, weight=header).weights.sum() == pytest.approx(sum(values))


@pytest.mark.parametrize("mark", [9999, 65535, 3.4e38])
def test_a_no_data_mark_among_the_weights(read, mark):
    table = TOWNS.assign(pop=[mark, *PEOPLE[1:]])
    message = doubt(read, table, "may stand for no data; --missing=skip")
    assert read(table, where=advised(message)).weights[0] == mark
    with told("1 missing weight"):
        assert read(table, missing="skip").weights.tolist() == [0, *PEOPLE[1:]]


@pytest.mark.parametrize(
    "content",
    [
        "lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir\n33,30,36,S,0,15,0,W\n",
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,30,36,S,0,15,0,W\n",
        "Latitude;Minutes;Longitude;Minutes\n-33;30,6;-0;15\n",
        "lat,N/S,lon,E/W\n33.51,S,0.25,W\n",
    ],
)
def test_an_angle_in_several_columns(read, content):
    assert read(content).customer_xy.tolist() == [[-0.25, pytest.approx(-33.51)]]


def test_parts_of_angles_under_unknown_headers(read):
    doubt(read, TOWNS.assign(side=["E", "W"] * 6), "'side' .* head it lon_hemisphere")
    assert read(TOWNS.assign(lon_hemisphere=["E", "W"] * 6), "12km").customer_xy[1, 0] == -10.125
    doubt(
        read,
        "lat,a,lon,b,pop\n50,10,3,20,7\n51,30,4,15,8\n",
        "only whole degrees, and 'a' .*'b' .* minutes of arc",
    )


def test_positions_and_radii_that_make_no_problem(read):
    doubt(read, TOWNS.assign(lat=50.5), "at one point")
    doubt(read, TOWNS, "the sites lie far from the customers", sites=TOWNS[["lon", "lat"]] + 9)
    with pytest.warns(InputWarning, match="one site alone has every customer within 600 km"):
        read(TOWNS, "600km")
    with pytest.warns(InputWarning, match="no customer is within 6 m of another"):
        read(TOWNS, "6m")
    with pytest.warns(InputWarning, match="no site is within"):
        read(TOWNS, "6m", sites=TOWNS[["lon", "lat"]] + 0.01)


def test_positions_outside_their_system(read):
    geopandas = pytest.importorskip("geopandas")
    layer = geopandas.GeoDataFrame(TOWNS["pop"], geometry=geopandas.points_from_xy(TOWNS.lon, TOWNS.lat))
    with pytest.raises(InputError, match="look like degrees: pass --crs=lonlat"):
        read_problem(layer.set_crs(27700), 1, 0, "6km")
    assert read_problem(layer.set_crs(27700), 1, 0, "6km", crs="lonlat").cover.nnz == 34
    grid = layer.set_crs(4326).to_crs(25832).geometry
    doubt(read, pd.DataFrame({"x": grid.y, "y": grid.x}), "outside the area of ETRS89", crs="EPSG:25832")
    assert read(pd.DataFrame({"x": grid.x, "y": grid.y}), crs="EPSG:25832").cover.nnz == 34


TIMES = np.array([[3.5, 9.25, 7.75, 1.25, 8.5, 6.25]]).T + np.arange(7) * 0.3


def test_a_list_of_pairs_with_no_header(read):
    content = "".join(f"{4200 + n // 3},{9100 + 31 * n},{1.3 + n}\n" for n in range(9))
    doubt(read, content, "looks like ids.*--id=1 --site-id=2 --cost=3", radius=5, distances=True)
    problem = read(content, 5, distances=True, id="1", site_id="2", cost="3")
    assert (problem.cover.shape, problem.cover.nnz) == ((9, 3), 4)


@pytest.mark.parametrize("ids", [range(11, 18), [705, 112, 950, 431, 208, 377, 864]])
def test_numbered_sites_above_a_matrix(read, ids):
    content = pd.DataFrame(TIMES, columns=ids)
    doubt(read, content, "--header=yes", radius=5, distances=True)
    problem = read(content, 5, distances=True, header="yes")
    assert (problem.site_ids.tolist(), problem.num_customers) == (list(map(str, ids)), 6)


def test_numbered_rows_beside_a_matrix(read):
    table = pd.DataFrame(TIMES, [4, 7, 19, 19, 25, 40], range(11, 18))
    doubt(read, table.to_csv(), "duplicate id '19'", radius=5, distances=True)
    content = table.set_axis([4, 7, 19, 21, 25, 40]).to_csv(header=False)
    doubt(read, content, "For a matrix, pass --id=1", radius=5, distances=True)
    assert read(content, 5, distances=True, id="1").cover.shape == (7, 6)


@pytest.mark.parametrize("sites", [("1", "6"), ("H1", "H6")])
def test_the_nearest_few_sites_in_a_row_are_no_matrix(read, sites):
    content = "id,near_1,km_1,near_2,km_2\na,{0},2,{1},4\nb,{1},1,{0},7\n".format(*sites)
    doubt(read, content, "'near_1' beside 'km_1', so it is no matrix", radius=5, distances=True)


def test_a_column_of_times_that_cannot_be_read(read):
    content = "customer,site,travel_time,distance\na,S,about ten,3\nb,S,an hour,4\n"
    doubt(read, content, "--cost=travel_time or --cost=distance", radius=5, distances=True)


def test_capacities_come_from_the_file_of_the_open_sites(read, write):
    placed = TOWNS[["name", "lon", "lat"]].iloc[[2, 9]].assign(beds=[100, 5000])
    for stations in placed, placed.assign(lon=10.126, name=["A", "B"]), placed[["name", "beds"]]:
        problem = read(TOWNS, open=write(stations, "clinics.csv"), capacity="beds", p=None)
        assert audit(problem, problem.open).pre == 100 + sum(PEOPLE[8:11])
    with pytest.raises(InputError, match="the site 'T0' has no value in 'beds'"):
        read(TOWNS, open=write(placed, "clinics.csv"), capacity="beds", p=None, move=1)
    problem = read(TOWNS, "beds:m", open=write(placed.assign(beds=[1, 6000]), "clinics.csv"), p=None)
    assert audit(problem, problem.open).pre == PEOPLE[2] + sum(PEOPLE[8:11])


@pytest.mark.parametrize("crs", [32632, 4326, 3857])
def test_a_wide_polygon_is_spread_and_reported_whole(crs):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    # Squares of 4 km and of 100 m. A circle of 1 km covers pi / 16 of the first.
    squares = [
        shapely.box(500_000, 5_540_000, 504_000, 5_544_000),
        shapely.box(51e4, 554e4, 510_100, 5_540_100),
    ]
    tracts = geopandas.GeoDataFrame({"id": ["A", "B"], "pop": [16_000, 9]}, geometry=squares, crs=32632)
    with told("spread evenly over it: 4.. points at most 200 m apart"):
        assert audit(read_problem(tracts.to_crs(crs), 1, 0, "1km"), [0]).pre == pytest.approx(
            1000 * np.pi, rel=0.05
        )
    assert read_problem(tracts.to_crs(crs), 1, 0, "1km", spread="none").weights.tolist() == [16_000, 9]
    problem = read_problem(tracts.to_crs(crs), 1, 0, "1km", spread="100m")
    assert problem.site_ids.tolist() == ["A", "B"]
    report = pd.read_csv(
        io.StringIO(
            layer_file(problem, customers_layer(Outcome(problem, audit(problem, [0]))), Path("plan.csv"))
        ),
        index_col=0,
    )
    assert report.weight.to_dict() == {"A": 16_000, "B": 9}
    assert report.covered_before.tolist() == pytest.approx([1000 * np.pi, 0], rel=0.02)


def test_spreading_needs_polygons_and_a_length(read):
    pytest.importorskip("shapely")
    square = 'id,wkt\na,"POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"\nb,POINT (9 9)\n'
    assert read(square, 1, spread=2).weights.tolist() == [0.25] * 4 + [1]
    doubt(read, TOWNS, "--spread is for customers that are polygons", spread="1km")
    doubt(read, square, "--spread takes a length", radius=1, spread="2min")
    doubt(read, square, "would be over 2,000,000", radius=1, spread=0.001)


def public_files(data):
    """Every file that `read_problem` reads, with the setting in which it was published."""
    san_francisco = {
        part: next(data.glob(f"san_francisco/SF_{part}*")) for part in ("network", "demand", "store")
    }
    tables = {"demand": san_francisco["demand"], "sites": san_francisco["store"]}
    yield from ((path, 800, {}) for path in (*data.glob("sjc/*"), data / "sjc_two_files/SJC324.dat"))
    yield from ((path, "2km", {}) for path in data.glob("beijing/*.shp"))
    for pairs in data.glob("published/ricf*_pairs.csv"):
        yield pairs, 1, {"distances": True, "demand": str(pairs).replace("_pairs", "_demand")}
    yield san_francisco["network"], 5000, {"distances": True}
    yield san_francisco["network"], 5000, {"distances": True, **tables}
    yield san_francisco["demand"], "5km", {"sites": san_francisco["store"]}
    yield data / "swain55/swain55_nodes.csv", 10, {}
    yield data / "swain55/swain55_distances.csv", 10, {"distances": True}
    yield next(data.glob("york/*.csv")), "200m", {}
    yield data / "daskin/data88UFLP.xls", "500km", {"weight": "none"}
    yield data / "porto_alegre/poa_hexgrid.csv", "1km", {}


def test_public_files_are_free_of_warnings(shared):
    pytest.importorskip("pyogrio")
    read = [
        read_problem(path, 1, 0, radius, **options) for path, radius, options in public_files(shared / "data")
    ]
    assert len(read) == 22
    assert "row 3 ('88 0.8 0.05" in read[-2].understood[0]  # Daskin's row of parameters


@pytest.mark.parametrize(
    ("column", "usual", "odd"),
    [
        ("ignore", 0, 1),
        ("use_in_model", "yes", "no"),
        ("valid_to", "", "2019-01-01"),
        ("remarks", "", "closed for works until May"),
        ("estado", "abierto", "cerrado"),
        ("role", "demand", "facility"),
    ],
)
def test_a_row_that_is_set_apart(read, column, usual, odd):
    table = TOWNS.assign(**{column: [usual] * 11 + [odd]})
    doubt(read, table, f"'{column}' .* may say which rows count")
    assert read(table, where=f"{column}={usual}").weights.tolist() == PEOPLE[:11]


@pytest.mark.parametrize(
    ("columns", "options", "first"),
    [
        ({"lon": "x", "lat": "y"}, {"radius": 0.06}, "--crs"),
        ({"lon": "from_lon", "lat": "from_lat", "copy": "to_lon"}, {}, "--x=from_lon"),
    ],
)
def test_a_doubt_about_positions_is_listed_with_the_others(read, columns, options, first):
    table = TOWNS.assign(status=["open", "closed"] * 6, copy="11.5E").rename(
        columns={"pop": "calls"} | columns
    )
    message = doubt(read, table, "leaves 3 questions open", **options)
    assert all(advice in message for advice in (first, "--where=customers.status=open", "--weight=calls"))


def test_hazards_may_be_called_like_ways_to_say_yes(read, write):
    hazards = write("hazard,site\nx,T0\nx,T1\ny,T2\n", "hazards.csv")
    assert read(TOWNS, hazards=hazards).hazards == {"x": [0, 1], "y": [2]}

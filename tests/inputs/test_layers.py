"""Hazards, districts, densities and prices, as their owners have them."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from inputs.outcomes import advised, told

from dadrl_jax import InputError, read_problem
from dadrl_jax.inputs.origin import origin_of

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

# Four towns in a row, each in the middle of a square of 1 km.
CRS, WEST, SOUTH = "EPSG:32632", 500_000, 5_000_000
TOWNS = pd.DataFrame(
    {"id": [*"abcd"], "x": WEST + 500 + 1000 * np.arange(4), "y": SOUTH + 500, "pop": [1, 2, 4, 8]}
)


def boxes(*spans, **columns):
    """Each runs from one kilometre to another. By default they are the towns' squares."""
    spans = spans or [(n, n + 1) for n in range(4)]
    shapes = [
        span and shapely.box(WEST + 1000 * span[0], SOUTH, WEST + 1000 * span[1], SOUTH + 1000)
        for span in spans
    ]
    return geopandas.GeoDataFrame(geometry=shapes, crs=CRS).assign(**columns)


def read(customers=TOWNS, **options):
    return read_problem(customers, options.pop("p", 1), 1, "1.2km", crs=CRS, **options)


def events(hazards, **options):
    return sorted(read(hazards=hazards, **options).hazards.values())


def refusal(pattern, **options):
    with pytest.raises(InputError, match=pattern) as caught:
        read(**options)
    return caught.value


def write_raster(path, values, size=1000):
    rasterio = pytest.importorskip("rasterio")
    place = rasterio.Affine(size, 0, WEST, 0, -size, SOUTH + size)
    shape = {
        "width": len(values),
        "height": 1,
        "count": 1,
        "dtype": "float32",
        "crs": CRS,
        "transform": place,
    }
    with rasterio.open(path, "w", **shape) as raster:
        raster.write(np.array([values], np.float32), 1)
    return path


def test_a_column_that_plainly_names_the_events_needs_no_flag():
    storms = ["Ada", "Ada", "Bo", "Bo"]
    for layer in boxes(basin="SI", storm=storms), boxes(name=storms), boxes(hazard=storms, name=[*"pqrs"]):
        assert events(layer) == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"depth": [1, 2.5, 1, 3]},
        {"depth": [1, 2.5, 1, 3], "name": [f"cell {n}" for n in range(4)]},
        {"hazard": "flood", "event_id": [7, 7, 9, 9]},
        {"hazard_type": ["flood", "fire"] * 2, "name": [*"pqrs"]},
        {"name": [*"pqrs"], "source": ["river", "sea"] * 2},
        {"name": "Oder", "return_period": [10, 10, 100, 100]},
    ],
    ids=str,
)
def test_otherwise_it_is_asked_for(columns):
    refusal("--hazard-id=one .*--hazard-id=each", hazards=boxes(**columns))
    assert events(boxes(**columns), hazard_id="one") == [[0, 1, 2, 3]]
    assert events(boxes(**columns), hazard_id="each") == [[0], [1], [2], [3]]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("prone", ["YES", "NO"] * 2),
        ("gridcode", [1, 0] * 2),
        ("depth", [0.5, 0, 2, -9999]),
        ("FLD_ZONE", ["AE", "X"] * 2),
        ("rating", ["High", "Minimal"] * 2),
    ],
)
def test_dry_land_never_strikes(header, cells):
    layer = boxes(**{header: cells})
    error = refusal(f"'{header}' .* may say which rows the hazard takes", hazards=layer, hazard_id="one")
    assert events(layer, hazard_id="one", where=advised(error)) == [[0, 2]]


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("site,flooded\na,1\nb,0\nc,1\n", [[0, 2]]),
        ("site,river,surge\na,yes,no\nb,no,yes\nc,yes,yes\n", [[0, 2], [1, 2]]),
        ("site,hazard\na,NA\nb,river\nc,none\nd,slide\n", [[1], [3]]),
        ("site,hazards\na,river; slide\nb,river\nc,slide\n", [[0, 1], [0, 2]]),
        ("hazard,site_1,site_2\n0,a,b\n1,c,\n", [[0, 1], [2]]),
    ],
)
def test_a_table_of_all_the_sites(write, text, sites):
    assert events(write(text)) == sites


@pytest.mark.parametrize(
    "text",
    [
        "site,safe\na,yes\nb,no\n",
        "site,flood_zone\na,AE\nb,X\n",
        "site,hazard\na,river\nb,0\n",
        "event,site,status\nOder,a,damaged\nOder,b,working\n",
        "site,depth\na,0\nb,1.5\n",
        "hazard,site\nOder,a\n,b\nSea,c\n",
    ],
)
def test_a_table_whose_rows_may_not_all_strike(write, text):
    refusal("--where=.?hazards[.]", hazards=write(text))


def test_a_raster_of_depths_is_one_event(tmp_path):
    path = write_raster(tmp_path / "depth.tif", [0.3, 0, 2, np.nan])
    assert read(hazards=path).hazards == {"depth": [0, 2]}
    assert events(path, where="hazards.value>0.3") == [[2]]
    path = write_raster(tmp_path / "depth.tif", [0.3, 0, 65535, 1])
    assert events(path, where=advised(refusal("65535 may stand for no data", hazards=path))) == [[0, 3]]


def test_a_row_with_no_polygon_is_skipped_on_request():
    layer = boxes((0, 1), None, (2, 3), name="Oder")
    refusal("--missing=skip", hazards=layer)
    assert events(layer, missing="skip") == [[0, 2]]


def test_a_site_that_is_a_polygon_is_lost_if_it_is_touched():
    assert events(boxes((0.9, 1.1)), sites=boxes(id=[*"pqrs"])) == [[0, 1]]


def test_chances_in_percent_and_of_nested_floods():
    names = {"name": ["often", "rare"]}
    apart, nested = ((0, 1), (1, 2)), ((0, 1), (0, 2))
    assert read(hazards=boxes(*apart, **names, chance_pct=[1, 0.2])).hazard_chances == {
        "often": 0.01,
        "rare": 0.002,
    }
    exceeded = pytest.approx({"often": 0.09, "rare": 0.01})
    assert read(hazards=boxes(*nested, **names, aep=[0.1, 0.01])).hazard_chances == exceeded
    for layer in boxes(*nested, **names, chance=[0.1, 0.01]), boxes(*apart, **names, aep=[0.1, 0.01]):
        refusal("--chances=exceedance .*--chances=exclusive", hazards=layer)
        problem = read(hazards=layer, chances="exceedance")
        assert (problem.hazard_chances, problem.hazards["rare"]) == (exceeded, [0, 1])
        assert read(hazards=layer, chances="exclusive").hazard_chances == {"often": 0.1, "rare": 0.01}


def test_districts_are_named_by_their_own_column():
    def groups(layer, **options):
        return "".join(origin_of(read(by=layer, **options)).districts.of_customer)

    levels = boxes(ADM0="L", ADM1=[*"SSNN"], ADM2=[*"pqrs"])
    assert (groups(levels), groups(levels, by_id="ADM1")) == ("pqrs", "SSNN")
    refusal("--by-id=ADM1 or --by-id=party", by=boxes(ADM1=[*"SSNN"], party=[*"pqpq"]))
    refusal("'p' lies within 'L'", by=boxes((0, 4), (0, 1), (1, 4), name=[*"Lpq"]))


def test_a_density_is_multiplied_by_its_area(tmp_path):
    tracts = boxes((0, 1), (1, 1.5), pop_per_km2=[100, 40])
    refusal("a density needs --weight-per=km2", customers=tracts)
    refusal("may be a density.*--weight-per=km2", customers=tracts, weight="pop_per_km2")
    for crs in CRS, 4326, 3857:
        weights = read_problem(tracts.to_crs(crs), 1, 0, "2km", weight_per="km2").weights
        assert weights.tolist() == pytest.approx([100, 20], rel=2e-3)
    assert read(write_raster(tmp_path / "ppp_1km.tif", [3000, 5000])).weights.sum() == 8000
    crowded = write_raster(tmp_path / "people.tif", [3000, 5000], size=100)
    refusal("may be a density", customers=crowded)
    assert read(crowded, weight_per="km2").weights.tolist() == pytest.approx([30, 50])
    assert read(crowded, weight_per="none").weights.tolist() == [3000, 5000]
    refusal("--weight-per is for the weights of polygons", weight_per="km2")


def test_the_parts_of_a_shape_count_once():
    parts = boxes((0, 0.1), (0.2, 0.3), (2, 3), name=[*"ppq"], pop=[70, 70, 5])
    error = refusal("'p' and its weight repeat", customers=parts)
    assert read(parts, id=advised(error, "id")).weights.tolist() == [70, 5]
    assert read(parts.rename(columns={"name": "id"})).weights.tolist() == [70, 5]
    assert read(parts, id="none").weights.tolist() == [70, 70, 5]


def test_an_id_that_nobody_filled_in_is_unused():
    assert read(TOWNS.assign(id=0)).weights.tolist() == [1, 2, 4, 8]


def test_prices_with_signs_and_gaps():
    sites = TOWNS.drop(columns="pop").assign(price=["$1,250", "", "$900.50", ""])
    options = {"sites": sites, "site_cost": "price", "keep": "b", "p": 2}
    refusal("the site 'd' has no value in 'price'; --missing=skip bars", **options)
    with told("1 standing site will count as paid for"):
        problem = read(missing="skip", **options)
    assert (problem.site_costs[:3].tolist(), problem.barred) == ([1250, 0, 900.5], (3,))
    refusal("has both [$] and €", sites=sites.assign(price=["$1", "€2", "$3", "$4"]), site_cost="price")


@pytest.mark.parametrize(
    ("header", "cells", "is_asked"),
    [
        ("FacilityType", ["Candidate", "Required", "Competitor", "Candidate"], True),
        ("FacilityType", [0, 1, 2, 0], True),
        ("must_open", [0, 1, 0, 0], True),
        ("end_date", ["", "2019-05-01", "", ""], True),
        ("name", ["Mill", "Quay (closed)", "Hill", "Park"], True),
        ("date_closed", ["", "2019-05-01", "", ""], True),
        ("notes", ["", "closed in 2019", "new roof", ""], True),
        ("type", ["clinic", "school", "clinic", "depot"], False),
        ("available_area", [500, 120, 77, 900], False),
        ("has_parking", ["yes", "no", "no", "yes"], False),
        ("year_built", [1950, 1981, 1981, 2004], False),
    ],
)
def test_which_unused_columns_of_the_sites_are_questions(header, cells, is_asked):
    sites = TOWNS.assign(**{header: cells})
    if is_asked:
        refusal(f"--where=.?sites.{header}", sites=sites)
    assert read(sites=sites, where=[f"sites.{header}=*"] * is_asked).num_sites == 4


@pytest.mark.parametrize(
    "sign",
    [
        {"exceededTransferLimit": True},
        {"remark": "runtime error: timed out"},
        {"numberMatched": 900},
        {"next": "?page=2"},
    ],
    ids=str,
)
def test_a_download_that_was_cut_short(write, sign):
    content = json.loads(boxes(pop=1).to_json()) | sign
    refusal("only a part of a download", customers=write(json.dumps(content), "a.json"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2"])
def test_a_workbooks_broken_cell_is_not_an_empty_one(tmp_path, cell):
    book = openpyxl.Workbook()
    for row in ["zone", "N", "S"], ["a", 1.5, 2], ["b", 3, cell]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 3, column 'S': .* is not a number"):
        read_problem(tmp_path / "a.xlsx", 1, 0, 4, distances=True)

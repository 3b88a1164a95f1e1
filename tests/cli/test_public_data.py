"""Known answers on public files, through the command line and with the default method."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

from dadrl_jax import InputWarning
from dadrl_jax.inputs.problem import read_problem


@pytest.fixture
def data(shared):
    return shared / "data"


@pytest.fixture
def roads(data):
    return next(data.glob("san_francisco/SF_network*"))


def stores(*numbers):
    return {f"Store_{number}" for number in numbers}


@pytest.mark.parametrize(("p", "pre"), [(5, 24_531), (10, 28_838)])
def test_sjc818_covering_is_optimal(dadrl, data, p, pre):
    assert dadrl(f"solve --p={p} --r=0 --radius=800 --json", data / "sjc/SJC818.txt").result["pre"] == pre


@pytest.mark.parametrize("named", [False, True])
def test_lorenas_two_files_equal_her_one(dadrl, data, named):
    command = "audit --open=1,50,100,200,324 --r=2 --radius=400 --json"
    demand = ["--demand", data / "sjc_two_files/demand-SJC324.dat"] * named
    one = dadrl(command, data / "sjc/SJC324.txt").result
    two = dadrl(command, data / "sjc_two_files/SJC324.dat", *demand).result
    files = {"understood": None, "inputs": None}
    assert one | files == two | files
    assert (one["num_customers"], one["total_weight"]) == (324, 12_152)


@pytest.mark.parametrize(
    ("flags", "pre", "post", "sites"),
    [
        ("--r=0", 875_247, 875_247, stores(2, 11, 12, 15)),
        ("--r=1", 823_679, 713_020, stores(3, 7, 14, 16)),
        ("--r=2", 823_679, 488_048, set()),
        ("--r=1 --keep=Store_1,Store_2", 751_749, 566_778, stores(1, 2)),
    ],
)
def test_san_francisco(dadrl, roads, flags, pre, post, sites):
    result = dadrl(f"solve --distances --p=4 --radius=5000 --json {flags}", roads).result
    assert (result["pre"], result["post"], result["optimal"]) == (pre, post, True)
    assert sites <= set(result["sites"])


def test_san_francisco_joined_to_its_other_files_with_the_price_of_robustness(dadrl, data, roads):
    demand, sites = (next(data.glob(f"san_francisco/SF_{name}*")) for name in ("demand", "store"))
    command = "solve --distances --p=4 --r=1 --radius=5000 --json --map=a.html"
    result = dadrl(command, roads, "--demand", demand, "--sites", sites).result
    assert (result["pre"], result["post"]) == (823_679, 713_020)
    assert (result["coverage_only"]["pre"], result["coverage_only"]["post"]) == (875_247, 550_101)
    assert "060750332.02" in result["lose_cover"]


def test_san_francisco_audit(dadrl, roads):
    command = "audit --distances --open=Store_2,Store_11,Store_12,Store_15 --r=1 --radius=5000 --json"
    result = dadrl(command, roads).result
    assert (result["pre"], result["post"]) == (875_247, 550_101)


@pytest.mark.parametrize(
    ("file", "flags", "customers", "best"),
    [
        ("swain55/swain55_nodes.csv", "--p=5 --radius=10 --r=0", 55, 1218),
        ("swain55/swain55_nodes.csv", "--p=5 --radius=10 --r=1", 55, 1127),
        ("swain55/swain55_nodes.csv", "--p=5 --radius=10 --r=2", 55, 1042),
        ("york/york_facility_subset_1821_longlat.csv", "--p=20 --r=3 --radius=200m", 1821, 3306),
        ("daskin/data88UFLP.xls", "--p=8 --r=2 --radius=500km --weight=none", 88, 125),
    ],
)
def test_best_known_values(dadrl, data, file, flags, customers, best):
    result = dadrl(f"solve --json --no-compare {flags}", data / file).result
    assert result["num_customers"] == customers
    assert result["objective"] == pytest.approx(best, rel=0.003)


def test_swains_matrix_equals_his_points(data):
    nodes = data / "swain55/swain55_nodes.csv"
    points = read_problem(nodes, 5, 1, 10)
    matrix = read_problem(data / "swain55/swain55_distances.csv", 5, 1, 10, distances=True, demand=nodes)
    assert (matrix.cover != points.cover).nnz == 0
    assert matrix.weights.tolist() == points.weights.tolist()


@pytest.mark.parametrize(("district", "count", "latitude"), [("daxing", 85, "39."), ("yanqing", 4, "40.")])
def test_beijings_shapefiles(dadrl, data, district, count, latitude):
    pytest.importorskip("pyogrio")
    run = dadrl("audit --open=all --r=1 --radius=2km --json", data / f"beijing/{district}-poi.shp")
    assert run.result["num_customers"] == count
    assert f"latitude {latitude}" in run.err


TODAY = "--open=Store_2,Store_11,Store_12,Store_15"


@pytest.mark.parametrize(
    ("flags", "p", "objective"),
    [
        ("--target=80% --r=1", 5, 1_701_029),
        ("--target=70% --r=2", 6, 1_615_383),
        ("--p=4 --r=2 --fortify=1", 4, 1_424_990),
        (f"{TODAY} --r=1 --move=1", 4, 1_468_557),
        (f"{TODAY} --r=1 --move=2", 4, 1_507_901),
        ("--p=4 --failure=0.2", 4, 1_600_848.71),
        ("--p=4 --r=1 --capacity=200000", 4, 1_400_000),
        ("--p=4 --r=1 --capacity=260000", 4, 1_501_190),
    ],
)
def test_san_francisco_questions(dadrl, roads, flags, p, objective):
    result = dadrl(f"solve --distances --radius=5000 --json {flags}", roads).result
    assert (result["p"], round(result["objective"], 2), result["optimal"]) == (p, objective, True)


def test_san_francisco_fortified_and_its_frontier(dadrl, roads):
    steps = dadrl(f"audit --distances --radius=5000 --json {TODAY} --r=2 --fortify=2", roads).result[
        "fortification"
    ]
    expected = [(275_457, set()), (496_311, stores(15)), (671_383, stores(12, 15))]
    assert [(step["post"], set(step["fortified"])) for step in steps] == expected
    result = dadrl("sweep --distances --radius=5000 --json --p=4 --r=1 --frontier", roads).result
    expected = [(875_247, 550_101), (862_969, 644_932), (845_885, 648_350), (823_679, 713_020)]
    assert result["complete"] and [(plan["pre"], plan["post"]) for plan in result["plans"]] == expected


def test_porto_alegres_report_prints(dadrl, data, browser):
    cells = pd.read_csv(data / "porto_alegre/poa_hexgrid.csv")
    cells[cells.healthcare > 0].id.to_csv("clinics.csv", index=False)
    line = "audit --open=clinics.csv --r=1 --radius=15min --mode=walk --missing=skip --by=schools"
    dadrl(
        line,
        "--report=plan.html",
        "--roads",
        data / "porto_alegre/poa_osm.pbf",
        data / "porto_alegre/poa_hexgrid.csv",
    )
    page = browser.new_page(offline=True, viewport={"width": 680, "height": 940})
    page.goto(Path("plan.html").resolve().as_uri())
    page.emulate_media(media="print")
    assert "747,744 (92.0%)" in page.inner_text(".answer") and "Avenida" in page.inner_text("#sites")
    assert page.locator("#sites tbody tr").count() == 117
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 7


@pytest.mark.parametrize(
    ("pattern", "radius", "keywords"),
    [
        ("sjc/*.txt", 500, {}),
        ("sjc_two_files/SJC324.dat", 500, {}),
        ("swain55/*nodes.csv", 10, {}),
        ("swain55/*distances.csv", 10, {"distances": True}),
        ("san_francisco/SF_network*", 5000, {"distances": True}),
        ("san_francisco/SF_demand*", "2km", {}),
        ("san_francisco/SF_store*", "2km", {}),
        ("york/*.csv", "200m", {}),
        ("beijing/daxing-poi.shp", "2km", {}),
        ("porto_alegre/*.csv", "1km", {"weight": "population"}),
    ],
)
def test_clean_files_raise_no_warning(data, pattern, radius, keywords):
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert [read_problem(path, 3, 1, radius, **keywords) for path in data.glob(pattern)]

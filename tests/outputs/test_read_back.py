"""Whatever is written reads back as the same sites with the same values, under the same flags."""

import json
from pathlib import Path

import openpyxl
import pytest

from dadrl_jax.cli.main import main

TOWNS = """code,kind,E,N,population,price,beds,risk,reach
A,town,500000.5,400000,50,4.5,60,10%,1.125
B,town,501000.5,400000,40,3.25,30,20%,1.125
C,town,502000.5,400000,10,2,30,10%,1.125
D,town,510000.5,400000,20,1.125,25,30%,1.125
E,ruin,511000.5,400000,15,1,25,10%,1.125
F,town,520000.5,400000,30,2,25,10%,1.125
"""
# It stands beside F, in another system and under other headers, and has no price. A town has its id too.
STATIONS = "id,lon,lat,beds,risk,reach\nA,19.2879,51.4665,12,0.5,2\n"
READING = "--crs=EPSG:2180 --x=E --y=N --id=code --where=kind=town"
GAMES = {
    "prices": "--radius=1.5km --r=1 --site-cost=price --budget=9",
    "capacities": "--radius=sites.reach:km --r=1 --capacity=beds",
    "chances": "--radius=customers.reach:km --failure=risk",
}


@pytest.fixture
def result(capsys, monkeypatch, tmp_path):
    pytest.importorskip("geopandas")
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text(TOWNS)
    Path("fire.csv").write_text(STATIONS)

    def run(line):
        main([*line.split(), "--json"])
        Path("result.json").write_text(text := capsys.readouterr().out)
        printed = json.loads(text)
        return [sorted(printed["sites"]), *map(printed.get, ("pre", "post", "cost"))]

    return run


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg"])
@pytest.mark.parametrize("game", GAMES)
def test_a_plan_with_a_station_is_read_back(result, game, suffix):
    if game == "chances":
        Path("fire.csv").write_text("id,lon,lat,risk\nA,19.2879,51.4665,0.5\n")
    flags = f"towns.csv {READING} {GAMES[game]}"
    plan = result(f"solve {flags} --open=fire.csv --add=2 --no-compare --out-sites=plan.{suffix}")
    assert "fire:A" in plan[0] and len(plan[0]) == 3
    assert result(f"audit {flags} --open=result.json") == plan
    assert result(f"audit {flags} --open=plan.{suffix}") == plan
    assert result(f"audit {flags} --sites=plan.{suffix} --open=all") == plan
    assert result(f"solve {flags} --keep=plan.{suffix} --p=3 --no-compare") == plan


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_decimal_commas_are_written_as_the_numbers_that_they_are(result, suffix):
    rows = ["id;x;y;population;price;rent", "A;0,125;0;1.500;1,125;2.500", "B;5,375;0;20;2.000;7"]
    Path("towns.csv").write_text("\n".join(rows))
    flags = "--decimal=comma --radius=1 --r=1 --site-cost=price"
    plan = result(f"audit towns.csv {flags} --open=all --out-sites=s.{suffix} --out-customers=c.{suffix}")
    assert plan == [["A", "B"], 1520, 20, 2001.125]
    assert result(f"audit towns.csv {flags} --open=s.{suffix}") == plan
    assert result(f"audit c.{suffix} {flags} --weight=population --open=all") == plan
    assert result(f"audit c.{suffix} {flags.replace('price', 'rent')} --open=all")[-1] == 2507
    if suffix == "xlsx":
        assert [row[-1] for row in openpyxl.load_workbook("s.xlsx").active.values] == ["rent", 2500, 7]


def test_a_station_known_by_another_column_of_ids(result):
    Path("fire.csv").write_text("post,lon,lat\nNorth,19.2879,51.4665\n")
    flags = f"towns.csv {READING} --site-id=post --radius=1.5km --r=1"
    plan = result(f"solve {flags} --open=fire.csv --add=1 --no-compare --out-sites=plan.csv")
    assert result(f"audit {flags} --open=plan.csv") == plan


def test_exported_distances_keep_the_sites_values(result):
    flags = "--radius=2.5km --r=1 --open=A,B,D"
    plan = result(
        f"audit towns.csv {READING} {flags} --capacity=beds --site-cost=price --export-distances=d.csv"
    )
    assert result(f"audit d.csv --distances {flags} --capacity=capacity --site-cost=site_costs") == plan

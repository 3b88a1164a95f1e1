"""The planners' questions and the further games, on the six towns of conftest.py."""

import csv
from pathlib import Path

import pytest

SOLVE, AUDIT, SWEEP = (f"{command} towns.csv --radius=1" for command in ("solve", "audit", "sweep"))
FILES = "--map=a.html --plot=a.svg --out-sites=sites.csv --out-customers=customers.csv"


def rows(name):
    return {row["id"]: row for row in csv.DictReader(Path(name).read_text("utf-8-sig").splitlines())}


def test_target(dadrl):
    result = dadrl(f"{SOLVE} --target=60% --r=1 --json").result
    assert (result["p"], result["post"], result["target"]) == (
        3,
        100,
        {"share": 0.6, "proven": True, "at_least": 3},
    )
    assert "proven that no fewer sites reach the target" in dadrl(f"{SOLVE} --target=0.6 --r=1 {FILES}").out
    run = dadrl(f"{SOLVE} --target=100% --r=1")
    assert (
        run.status == 2 and "135 (81.8%) after the worst loss of 1; 1 customer out of reach: Fir" in run.err
    )


def test_fortify(dadrl):
    result = dadrl(f"{AUDIT} --open=B,D,F --r=1 --fortify=2 --json {FILES}").result
    assert [(step["fortified"], step["post"]) for step in result["fortification"]] == [
        ([], 65),
        (["B"], 130),
        (["B", "D"], 135),
    ]
    assert (result["fortified"], result["post"], result["optimal"]) == (["B", "D"], 135, True)
    assert [row["fortified"] for row in rows("sites.csv").values()] == ["1", "1", "0"]
    assert "fortify Birch and Dale" in dadrl(f"{AUDIT} --open=B,D,F --r=1 --fortify=2").out
    plan = dadrl(f"{SOLVE} --p=2 --r=1 --fortify=1 --json").result
    assert (plan["fortified"], plan["objective"], plan["optimal"]) == (["B"], 235, True)


def test_move(dadrl):
    result = dadrl(f"{SOLVE} --open=C,F --move=1 --r=0 --json {FILES}").result
    assert (result["today"]["pre"], result["pre"], result["sites"]) == (80, 130, ["B", "F"])
    assert result["move"] == {"closes": ["C"], "opens": ["B"], "gain_cover": ["A"], "lose_cover": []}
    assert (rows("sites.csv")["B"]["new"], rows("customers.csv")["A"]["covers_today"]) == ("1", "0")
    assert '"title":"Today"' in Path("a.html").read_text()
    assert (
        "Build in this order: Birch and Dale"
        in dadrl(f"{SOLVE} --open=C,F --move=1 --p=3 --r=0 --barred=E").out
    )


def test_frontier_and_several_radii(dadrl):
    result = dadrl(
        f"{SWEEP} --p=2 --r=1 --frontier --json --plot=f.svg --map=f.html --out-table=f.csv"
    ).result
    assert [(plan["pre"], plan["post"]) for plan in result["plans"]] == [(135, 35), (100, 90)]
    assert result["complete"] and "proven complete" in Path("f.svg").read_text()
    assert "Plan 2: 60.6% now, 54.5% at worst" in Path("f.html").read_text()
    assert "The frontier is complete" in dadrl(f"{SWEEP} --p=2 --r=1 --frontier").out
    assert dadrl(f"{SOLVE} --p=2 --r=1 --pre-weight=0 --json").result["objective"] == 90
    plans = dadrl("sweep towns.csv --radius=0.5,1,30 --p=1 --r=0 --json --plot=r.svg").result["plans"]
    assert [(plan["radius"], plan["pre"]) for plan in plans] == [("0.5", 50), ("1", 100), ("30", 165)]


def test_capacity(dadrl):
    result = dadrl(f"{AUDIT} --open=A,B --r=1 --capacity=60 --json {FILES}").result
    assert (result["game"], result["pre"], result["post"]) == ("capacity", 100, 60)
    assert result["unserved"]["before"] == {"out_of_reach": 65, "no_room": 0}
    assert sum(result["unserved"]["after"].values()) == 105 and result["unserved"]["after"]["no_room"] >= 30
    assert sorted(site["load_after"] for site in result["facilities"]) == [0, 60]
    assert (rows("customers.csv")["C"]["served_by_before"], rows("customers.csv")["F"]["served_before"]) == (
        "B",
        "0.0",
    )
    assert (
        "are in reach and find no room"
        in dadrl(f"{SOLVE} --p=2 --r=1 --capacity=population --weight=population").out
    )


def test_failure(dadrl):
    result = dadrl(f"{AUDIT} --open=A,B --failure=50% --json {FILES}").result
    assert (result["pre"], result["post"]) == (100, 90 * 0.75 + 10 * 0.5)
    assert (result["simulated"]["percentiles"]["5"], result["simulated"]["percentiles"]["95"]) == (0, 100)
    assert rows("customers.csv")["A"]["chance_of_cover"] == "0.75"
    assert "simulated draws (seed 3)" in dadrl(f"{AUDIT} --open=A,B --failure=0.5 --seed=3").out
    assert "Expected under failures" in dadrl(f"{SOLVE} --p=2 --failure=0.5").out


BAD = {
    "--target takes the place of --p": f"{SOLVE} --p=2 --r=1 --target=50%",
    "as in 90% or 0.9, not '90'": f"{SOLVE} --r=1 --target=90",
    "--p is required": f"{SOLVE} --r=1",
    "--open needs --add, --move or --budget": f"{SOLVE} --r=1 --open=A,B",
    "2 sites must be open, but p=1": f"{SOLVE} --r=1 --open=A,B --move=0 --p=1",
    "r must be 1 or more": f"{SOLVE} --p=2 --r=0 --fortify=1",
    "--fortify=3 needs at least 3": f"{AUDIT} --open=A,B --r=1 --fortify=3",
    "--frontier is for one p": f"{SWEEP} --p=2,3 --r=1 --frontier",
    "give each radius its unit": "sweep towns.csv --radius=1,5km --p=2 --r=1",
    "--failure takes the place of --r": f"{SOLVE} --p=2 --r=1 --failure=0.1",
    "from 0 to 1": f"{SOLVE} --p=2 --failure=1.5",
    "row 2, column 'population'": f"{SOLVE} --p=2 --failure=population",
    "no column 'beds' for --capacity": f"{SOLVE} --p=2 --r=1 --capacity=beds",
    "gm cannot honour capacity": f"{SOLVE} --p=2 --r=1 --capacity=9 --method=gm",
    "--seed is for the simulation": f"{AUDIT} --open=A,B --r=1 --seed=1",
}


@pytest.mark.parametrize(("message", "line"), BAD.items(), ids=range(len(BAD)))
def test_flags_that_contradict_get_one_line(dadrl, message, line):
    run = dadrl(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err

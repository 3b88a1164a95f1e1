"""Studies, each held to the commands that it stands for."""

import hashlib
import itertools
import json
import os
import signal
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import dadrl_jax
from dadrl_jax.cli import solve, study_keys
from dadrl_jax.inputs.formats import delimited
from dadrl_jax.inputs.roads import osm
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.support.keywords import FLAGS

from conftest import ROOT

TOP = {"customers": "towns.csv", "radius": 1, "r": 1}
PRICED = "id,x,y,price\nA,0,0,5\nB,1,0,6\nC,2,0,1\nD,10,0,3\nE,11,0,2\nF,20,0,4\n"
HELSINKI = {
    "customers": str(ROOT / "examples/helsinki.csv"),
    "roads": str(ROOT / "examples/helsinki.osm.pbf"),
    "mode": "walk",
    "r": 1,
}


@pytest.fixture
def study(dadrl):
    def run(*scenarios, flags="--json", **keys):
        Path("s.toml").write_text(tomli_w.dumps(TOP | keys | {"scenario": list(scenarios)}), "utf-8")
        return dadrl(f"study s.toml {flags}")

    return run


def figures(result):
    return {
        key: result.get(key) for key in ("sites", "attack", "pre", "post", "cost", "groups", "understood")
    }


def test_each_scenario_gives_what_its_command_does(dadrl, study):
    scenarios = {
        "audit --open=A,F --radius=1": {"name": "Today", "open": ["A", "F"]},
        "audit --open=B,D,F --radius=1": {"name": "Council", "open": "Birch,D,F"},
        "solve --p=3 --radius=1": {"name": "Ours"},
        "solve --p=3 --radius=9": {"name": "Wider", "radius": 9},
        "solve --p=3 --radius=1 --barred=B --method=gm": {"name": "Not B", "Barred": "B", "method": "gm"},
        "solve --radius=1 --open=A,F --add=1": {"name": "More", "open": "A,F", "add": 1},
    }
    results = study(*scenarios.values(), p=3, by="name").result["scenarios"]
    for line, result in zip(scenarios, results, strict=True):
        assert figures(result) == figures(dadrl(f"{line} towns.csv --r=1 --by=name --json").result)
    assert [results[1][key] for key in ("name", "beside", "opens", "closes")] == [
        "Council",
        "Today",
        ["B", "D"],
        ["A"],
    ]


def test_every_keyword_is_a_key():
    assert FLAGS.keys() <= study_keys.actions_of("solve").keys()


def test_a_phase_spends_its_budget_on_what_it_adds(dadrl, study):
    Path("sites.csv").write_text(PRICED)
    phases = {"name": "One", "budget": 7}, {"name": "Two", "after": "One", "budget": 6}
    one, two = study(*phases, sites="sites.csv", site_cost="price", r=0).result["scenarios"]
    prices = dict(zip("ABCDEF", (5, 6, 1, 3, 2, 4), strict=True))
    problem = dadrl_jax.read_problem("towns.csv", r=0, radius=1)
    added = (
        each for count in range(4) for each in itertools.combinations(prices.keys() - one["sites"], count)
    )
    plans = [[*one["sites"], *each] for each in added if sum(map(prices.get, each)) <= 6]
    assert two["pre"] == max(dadrl_jax.audit(problem, plan).pre for plan in plans) > one["pre"]
    assert set(two["sites"]) == {*one["sites"], *two["opens"]}
    assert two["cost"] == sum(map(prices.get, two["opens"]))


def test_a_later_phase_keeps_stations_and_fortified_sites_and_reopens_none(dadrl, study):
    Path("stations.csv").write_text("id,x,y\nNear,0.5,0\nFar,15,0\n")
    Path("sites.csv").write_text(PRICED)
    first = {"name": "One", "open": "stations.csv", "move": 1, "fortify": 1}
    later = {"name": "Two", "after": "One", "budget": 0, "site_cost": "price", "radius": 5}
    one, two, look = study(first, later, {"name": "Look", "after": "Two"}, sites="sites.csv").result[
        "scenarios"
    ]
    assert one["closes"] == ["Far"]
    assert two["sites"] == look["sites"] == one["sites"]
    assert [site["id"] for site in look["facilities"] if site["hardened"]] == one["fortified"]


def test_paths_are_relative_to_the_study_and_never_to_the_working_folder(dadrl):
    Path("in").mkdir()
    Path("in/towns.csv").write_text("id,x,y,population\nP,0,0,7\nQ,5,0,1\n")
    Path("today").write_text("Q\n")
    keys = 'customers = "towns.csv"\r\nradius = 1\r\nr = 0\r\nout-sites = "plan.csv"\r\n'
    Path("in/s.toml").write_text(keys + "p = 1", "utf-8-sig")
    assert dadrl("study in/s.toml --json").result["scenarios"][0]["pre"] == 7
    assert Path("in/plan.csv").exists()
    Path("in/s.toml").write_text(keys + 'open = "today"')
    assert dadrl("study in/s.toml").status == 2


@pytest.mark.parametrize(
    ("keys", "scenarios", "message"),
    [
        ({"raduis": 3}, [], "no key 'raduis'; did you mean 'radius'?"),
        ({}, [{"name": "a", "p": 2, "bared": "A"}], "did you mean 'barred'?"),
        ({"p": [2, 3]}, [], "write a scenario for each"),
        ({"p": 2, "free_flow": "yes"}, [], "takes true or false"),
        ({"p": 2, "site-id": "id", "site_id": "id"}, [], "given twice"),
        ({"p": 2}, [{"name": "a"}, {"name": "a"}], "two scenarios are called 'a'"),
        ({"p": 2}, [{"name": "a"}, {}], "scenario 2 has no name"),
        ({"p": 2}, [{"name": "a"}, {"name": "b", "after": "c", "add": 1}], "above this one are 'a'"),
        ({"p": 2}, [{"name": "a"}, {"name": "b", "after": "a", "open": "A"}], "give one of them"),
        ({"p": 2}, [{"name": "a", "json": True}], "above every scenario"),
        ({"method": "gm"}, [{"name": "a", "open": "A,B"}], "no scenario uses the key 'method'"),
        ({}, [{"name": "a", "open": "A,B", "barred": "C"}], "an audit, which has no barred"),
        (
            {"p": 2},
            [{"name": "a"}, {"name": "b", "weight": "people"}],
            "in the scenario 'b', towns.csv has no",
        ),
        ({"p": 2, "out_sites": "x.csv"}, [{"name": "a"}, {"name": "b"}], "put {scenario} in its name"),
        ({"p": 2, "out_table": "towns.csv"}, [], "never overwritten"),
        ({"p": 2, "format_version": 2}, [], "upgrade"),
        ({"p": 2}, [{"name": str(n)} for n in range(201)], "the limit is 200"),
    ],
)
def test_a_bad_study_is_refused_before_any_search(study, monkeypatch, keys, scenarios, message):
    monkeypatch.setattr(solve, "answer", None)
    refused = study(*scenarios, **keys)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err


def test_broken_toml_is_refused_with_its_line(dadrl):
    Path("s.toml").write_text('p = 2\ncustomers = "C:\\Users\\towns.csv"\n')
    assert all(words in dadrl("study s.toml").err for words in ("line 2", "single ones"))


def test_a_refusal_spells_keys(study):
    Path("two.csv").write_text("x,y,pop2010,pop2020\n0,0,1,5\n3,0,2,7\n")
    assert '`weight = "' in study(customers="two.csv", p=1).err


def test_files_are_read_and_roads_are_routed_once(dadrl, study, monkeypatch):
    calls = {"read": 0, "sites": 0}

    def counting(function, name, size=lambda *_: 1):
        return lambda *args: calls.update({name: calls[name] + size(*args)}) or function(*args)

    monkeypatch.setattr(osm, "read", counting(osm.read, "read"))
    monkeypatch.setattr(delimited, "read", counting(delimited.read, "read"))
    batch = counting(AlongRoads._batch, "sites", lambda _, sites, limit: len(sites))
    monkeypatch.setattr(AlongRoads, "_batch", batch)
    Path("new.csv").write_text("id,lon,lat\nN,24.9412,60.1688\nM,24.9471,60.1702\n")
    scenarios = [
        {"name": "Near", "radius": "2min", "open": "new.csv"},
        {"name": "Far", "radius": "4min", "p": 2, "method": "gm"},
        {"name": "Barred", "radius": "3min", "p": 2, "method": "gm", "barred": "r129594"},
    ]
    results = study(*scenarios, **HELSINKI).result["scenarios"]
    assert calls["read"] == 3
    assert results[1]["num_sites"] < calls["sites"] <= results[0]["num_sites"]
    flags = "--mode=walk --r=1 --json --roads", HELSINKI["roads"], HELSINKI["customers"]
    assert figures(results[0]) == figures(
        dadrl("audit --radius=2min --open=new.csv " + flags[0], *flags[1:]).result
    )


def test_durations_are_read_afresh_in_each_scenario(dadrl, study):
    Path("times.csv").write_text("customer,site,time\na,S,0:07:30\nb,S,0:02:00\n")
    scenarios = [
        {"name": unit, "unit": unit, "radius": radius} for unit, radius in (("s", "200s"), ("min", "3min"))
    ]
    found = study(*scenarios, customers="times.csv", distances=True, open="S", r=0).result["scenarios"]
    assert [each["pre"] for each in found] == [1, 1]


def test_the_workbook_and_the_report(dadrl, study):
    scenarios = {"name": "Today", "open": "C,F"}, {"name": "=Ours<b>", "after": "Today", "move": 1}
    flags = "--out-table=t.xlsx --report=r.html --plot=p.svg --json"
    results = study(*scenarios, flags=flags, by="name", counting="people", out_sites="{scenario}.csv").result
    ours, sheets = results["scenarios"][1], pd.read_excel("t.xlsx", None, engine="calamine")
    assert sheets["Comparison"][["scenario", "post"]].values.tolist()[1] == ["=Ours<b>", ours["post"]]
    closing = sheets["Sites"].query("change == 'closes'")
    assert closing["id"].tolist() == ours["closes"] != []
    assert len(sheets["Districts"]) == 12
    digest = hashlib.sha256(Path("towns.csv").read_bytes()).hexdigest()
    assert [each["file"] for each in results["inputs"]] == ["s.toml", "towns.csv"]
    page = Path("r.html").read_text("utf-8")
    assert digest in page and digest in sheets["Inputs"]["sha256"].tolist()
    assert "=Ours&lt;b&gt;" in page and "<b>" not in page and ">closes<" in page and " people (" in page
    sentences = page.partition('id="inputs"')[0].partition("<body>")[2].replace("font-weight", "")
    assert not any(word in sentences.lower() for word in (" customer", " weigh", ">weight"))
    assert pd.read_csv("-Ours-b-.csv")["id"].tolist() == ours["sites"]
    assert study(*scenarios, flags="--out-table=t.xlsx").status == 0


def test_a_proposal_is_not_called_today(dadrl):
    shown = dadrl("audit towns.csv --open=B,D --r=1 --radius=1 --report=r.html").out
    assert "today" not in (shown + Path("r.html").read_text("utf-8").partition("<body>")[2][:600]).lower()
    assert "Council " in dadrl("audit towns.csv --open=B,D --r=1 --radius=1 --name=Council").out


def test_ctrl_c_keeps_the_scenarios_so_far(study, monkeypatch):
    answer = solve.answer
    monkeypatch.setattr(solve, "answer", lambda *args: (answer(*args), signal.raise_signal(signal.SIGINT))[0])
    result = study({"name": "a"}, {"name": "b"}, p=2).result
    assert ([each["name"] for each in result["scenarios"]], result["left_out"]) == (["a"], ["b"])


@pytest.mark.parametrize(
    "line",
    [
        "solve towns.csv --p=2 --r=1 --radius=1 --barred=A --barred=Birch --pre-weight=0",
        "solve towns.csv --target=60% --r=0 --radius=1 --where=population>10",
        "solve towns.csv --sites=sites.csv --site-cost=price --budget=9 --open=today.txt --r=1 --radius=1",
        "audit towns.csv --sites=sites.csv --site-cost=price --budget=9 --open=C,F --failure=10% --radius=1",
        "sweep towns.csv --p=1:3 --r=0,2 --radius=1,9",
        "sweep towns.csv --p=2 --r=1 --radius=1 --frontier",
    ],
)
def test_a_saved_study_repeats_its_command_from_anywhere(dadrl, line):
    Path("sites.csv").write_text(PRICED)
    Path("today.txt").write_text("F\n")
    Path("kept").mkdir()
    result = dadrl(f"{line} --json --save-study=kept/s.toml").result
    os.chdir("kept")
    again = dadrl("study s.toml --json").result["scenarios"]
    values = [
        [(plan["sites"], plan["pre"], plan["post"]) for plan in plans]
        for plans in (result.get("plans", [result]), again)
    ]
    assert values[0] == values[1]


def test_a_saved_study_guesses_nothing_next_month(dadrl):
    Path("köln.csv").write_text(
        "Name;lon;lat;Einwohner\nMülheim;7,01;50,96;40\nSülz;6,92;50,92;30\n", "cp1252"
    )
    dadrl("solve köln.csv --p=1 --r=0 --radius=1km --save-study=s.toml")
    keys = tomllib.loads(Path("s.toml").read_text("utf-8"))
    assert [keys[key] for key in ("weight", "id", "x", "crs", "decimal")] == [
        "Einwohner",
        "Name",
        "lon",
        "lonlat",
        "comma",
    ]
    Path("köln.csv").write_text(
        "Name;lon;lat;Einwohner;demand\nMülheim;7,01;50,96;4;9\nSülz;6,92;50,92;30;1\n", "cp1252"
    )
    assert dadrl("study s.toml --json").result["scenarios"][0]["sites"] == ["Sülz"]
    assert dadrl("study s.toml --save-study=s.toml").status == 2


def test_since_says_which_inputs_and_answers_changed(dadrl, study):
    scenarios = {"name": "East", "open": "F"}, {"name": "Ours", "p": 1}
    Path("old.json").write_text(study(*scenarios, r=0).out, "utf-16")
    same = study(*scenarios, r=0, flags="--since=old.json").out
    assert "The inputs are the same." in same and "The answers are the same." in same
    Path("towns.csv").write_text(Path("towns.csv").read_text().replace("Dale,10,0,20", "Dale,10,0,200"))
    since = study(*scenarios, r=0, flags="--since=old.json --json").result["since"]
    assert since["inputs"] == [{"file": "towns.csv", "status": "changed"}]
    east, ours = since["answers"]
    assert (list(east["was"]), ours["was"]["pre"], ours["now"]["pre"]) == (["total_weight"], 100, 215)
    assert "its sites gained" in study(*scenarios, r=0, flags="--since=old.json").out


def test_since_takes_a_result_that_names_no_inputs_and_refuses_other_files(dadrl):
    line = "solve towns.csv --p=2 --r=1 --radius=1"
    result = dadrl(f"{line} --json").result
    Path("old.json").write_text(json.dumps({key: result[key] for key in result if key != "inputs"}))
    assert "does not name its inputs" in dadrl(f"{line} --since=old.json").out
    for text in "[1]", '{"format_version": 1}', "":
        Path("old.json").write_text(text)
        assert dadrl(f"{line} --since=old.json").status == 2


def test_a_sweep_shows_today(dadrl):
    Path("sites.csv").write_text(PRICED)
    line = "sweep towns.csv --sites=sites.csv --site-cost=price --budget=8,12 --open=C,F --r=1 --radius=1"
    today = dadrl(f"{line} --plot=p.svg --out-table=t.xlsx --json").result["plans"][0]["today"]
    assert (today["cost"], today["pre"], today["post"]) == (5, 80, 30)
    assert ">today<" in Path("p.svg").read_text("utf-8")
    assert set(pd.read_excel("t.xlsx", "Sites", engine="calamine")["change"]) == {"opens", "stays"}


def test_python_takes_frames_and_writes_files(dadrl):
    scenarios = [{"name": "Two", "p": 2}, {"name": "Three", "after": "Two", "add": 1}]
    towns = pd.read_csv("towns.csv")
    found = dadrl_jax.study(
        TOP | {"customers": towns, "sites": towns[1:], "scenario": scenarios}, out_table="t.csv"
    )
    assert pd.read_csv("t.csv")["post"].tolist() == found.frame()["post"].tolist()
    assert found.solutions["Three"].sites_frame()["id"].tolist() == found.result["scenarios"][1]["sites"]
    assert found.problems["Two"].num_sites == 5 and "Beside 'Two', 'Three' opens" in found.summary()


@pytest.mark.parametrize("output", ["out-layers=all.gpkg:sites", "out-table=all.xlsx:Sites"])
def test_a_studys_sites_read_back_without_those_that_close(dadrl, study, output):
    flag, _, part = output.partition(":")
    scenarios = {"name": "Today", "open": "C,F"}, {"name": "Ours", "after": "Today", "move": 1}
    ours = study(*scenarios, flags=f"--json --{flag}").result["scenarios"][1]
    line = f"audit towns.csv --r=1 --radius=1 --json --open={flag.partition('=')[2]}:{part}"
    assert "--where=open.scenario=Ours" in dadrl(line).err
    assert dadrl(f"{line} --where=open.scenario=Ours").result["sites"] == ours["sites"]


def test_a_file_stops_a_study_as_ctrl_c_does(study, monkeypatch):
    answer = solve.answer

    def until_stopped(args, problem, limits):
        Path("stop").touch()
        while not limits.stopped():
            time.sleep(0.01)
        return answer(args, problem, limits)

    monkeypatch.setattr(solve, "answer", until_stopped)
    result = study({"name": "a"}, {"name": "b"}, p=2, flags="--json --stop-file=stop --time-limit=60").result
    assert (len(result["scenarios"][0]["sites"]), result["left_out"]) == (2, ["b"])

"""solve, audit and sweep on six towns whose answers can be checked by eye."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dadrl_jax.inputs.problem import read_problem
from dadrl_jax.methods.method import METHODS
from dadrl_jax.methods.search import Exact
from dadrl_jax.solvers.run import Plan
from dadrl_jax.solvers.scoring import score

ROOT = Path(__file__).parents[2]
SOLVE = "solve towns.csv --radius=1 --method=exact"
AUDIT = "audit towns.csv --radius=1"


def figures(plan):
    return plan["sites"], plan["pre"], plan["post"]


def test_solve_gives_the_plan_and_the_price_of_robustness(dadrl):
    run = dadrl(f"{SOLVE} --p=2 --r=1 --json")
    result, ordinary = run.result, run.result["coverage_only"]
    assert figures(result) == (["A", "B"], 100, 90)
    assert (result["attack"], result["lose_cover"], result["backup"]) == (["B"], ["C"], 90)
    assert (result["objective"], result["optimal"], result["bound"]) == (190, True, 190)
    assert (ordinary["pre"], ordinary["post"], ordinary["optimal"]) == (135, 35, True)
    assert "6 customers" in run.err and "total weight 165" in run.err


def test_the_summary(dadrl):
    out = dadrl(f"{SOLVE} --p=2 --r=1").out
    assert out.splitlines()[1:4] == [
        "Open 2 sites: Birch and Ash.",
        "The plan covers 100 (60.6%) within 1.",
        "After the worst loss, that of Birch, it covers 90 (54.5%).",
    ]
    assert "1  B   Birch      100             10        90  lost in the worst case" in out
    assert (
        "35 (21.2 percentage points) less before the loss, and covers 55 (33.3 percentage points) more" in out
    )
    assert "This plan is proven optimal." in out


@pytest.mark.parametrize(
    ("flags", "pre", "post"),
    [
        ("--keep=F", 130, 30),
        ("--keep=Fir", 130, 30),
        ("--barred=A,B", 50 + 35, 35),
        ("--hardened=B", 135, 100),
        ("--post-weight=0.1", 135, 35),
        ("--weight=none", 5, 2),
    ],
)
def test_limits_on_sites_and_the_weight_of_post(dadrl, flags, pre, post):
    assert figures(dadrl(f"{SOLVE} --p=2 --r=1 --json --no-compare {flags}").result)[1:] == (pre, post)


def test_audit_gives_each_number_of_losses_and_each_facilitys_stake(dadrl):
    result = dadrl(f"{AUDIT} --open=F,A,B,D --r=2 --json").result
    losses = [(loss["attack"], loss["post"], loss["lose_cover"]) for loss in result["losses"]]
    assert losses == [(["D"], 130, ["D", "E"]), (["A", "B"], 65, ["A", "B", "C"])]
    assert [facility["covers_alone"] for facility in result["facilities"]] == [0, 10, 35, 30]
    assert figures(result) == (["A", "B", "D", "F"], 165, 65)
    assert "cuts off 100 (60.6%), at Ash, Birch and Cedar" in dadrl(f"{AUDIT} --open=F,A,B,D --r=2").out
    assert dadrl(f"{AUDIT} --open=all --r=1 --json").result["post"] == 135


@pytest.mark.parametrize("content", ["A\nB\n", "Site\nAsh\nBirch\n", "id;open\nA;yes\nC;no\nB;1\n"])
def test_audit_reads_a_list_of_sites_from_a_file(dadrl, content):
    Path("open.txt").write_text(content)
    assert dadrl(f"{AUDIT} --open=open.txt --r=1 --json").result["sites"] == ["A", "B"]


def test_a_result_of_format_1_is_read_and_still_written(dadrl):
    path = ROOT / "tests/fixtures/v1/result.json"
    stored = json.loads(path.read_text())
    assert figures(dadrl(f"{AUDIT} --r=1 --json --open", path).result) == figures(stored)
    fresh = dadrl(f"{SOLVE} --p=2 --r=1 --json").result
    for key in stored.keys() - {"version", "understood", "coverage_only"}:
        assert fresh[key] == stored[key]
    Path("later.json").write_text(json.dumps(stored | {"format_version": 2}))
    assert "format version 2" in dadrl(f"{AUDIT} --r=1 --open=later.json").err


def test_sweep(dadrl):
    run = dadrl(
        "sweep towns.csv --radius=1 --method=exact --p=1:3:2 --r=0,2 --json --plot=s.svg --out-table=s.csv"
    )
    rows = [(plan["p"], plan["r"], plan["objective"]) for plan in run.result["plans"]]
    assert rows == [(1, 0, 200), (3, 0, 330), (3, 2, 195)]
    assert "r=2, after the worst loss" in Path("s.svg").read_text()
    assert Path("s.csv").read_text("utf-8-sig").splitlines()[1] == "1,0,100,100,200,1,200,0,1,100,B,"


def test_an_unproven_post_is_marked_in_every_output(dadrl, monkeypatch):
    def unproven(problem, sites, stop):
        solution = score(problem, sites)
        return dataclasses.replace(solution, post_range=(7, solution.post)) if problem.r else solution

    monkeypatch.setattr(Exact, "_plan", lambda self, problem, run: Plan([0, 1], optimal=True))
    for module in ("methods.api", "planning.audit", "planning.comparison"):
        monkeypatch.setattr(f"dadrl_jax.{module}.score", unproven)
    out = dadrl(
        f"{SOLVE} --p=2 --r=1 --plot=a.svg --map=a.html --out-sites=a.csv --out-customers=a.geojson"
    ).out
    assert "unproven: 7 to 90" in out and "are an estimate" in out and "proven optimal" not in out
    assert "unproven: 7 to 90" in Path("a.svg").read_text()
    assert '"postRange":[7,90]' in Path("a.html").read_text()
    assert all("unproven: post is 7 to 90" in Path(name).read_text() for name in ("a.csv", "a.geojson"))
    assert "unproven: 7 to 90" in dadrl(f"{AUDIT} --open=A,B --r=1").out
    assert dadrl(f"{AUDIT} --open=A,B --r=1 --json").result["post_range"] == [7, 90]
    assert (
        "unproven: 7 to 90" in dadrl("sweep towns.csv --radius=1 --method=exact --p=2 --r=1 --plot=s.svg").out
    )
    assert "unproven" in Path("s.svg").read_text()


@pytest.fixture
def runs(monkeypatch):
    """The `Run` of each solve. A test may set `runs.during`, which is called within each."""

    class Runs(list):
        during = None

    runs, plan = Runs(), Exact._plan

    def recorded(self, problem, run):
        runs.append(run)
        if runs.during:
            runs.during()
        return plan(self, problem, run)

    monkeypatch.setattr(Exact, "_plan", recorded)
    monkeypatch.setattr("dadrl_jax.methods.search.Auto._plan", recorded)
    return runs


@pytest.mark.parametrize("command", ["solve towns.csv --p=2", "sweep towns.csv --p=2:5"])
def test_one_ctrl_c_ends_the_whole_command_with_the_plan_so_far(dadrl, runs, command):
    runs.during = lambda: signal.raise_signal(signal.SIGINT)
    run = dadrl(f"{command} --r=1 --radius=1 --method=exact --json")
    assert (run.status, len(runs)) == (0, 1)
    assert "interrupted" in run.err and '"sites"' in run.out


def test_one_time_limit_covers_the_plan_and_the_comparison(dadrl, runs):
    dadrl(f"{SOLVE} --p=2 --r=1 --time-limit=1000")
    assert [round(run.remaining(), -2) for run in runs] == [800, 800]


BAD = {
    "r=3 is above p=2": f"{SOLVE} --p=2 --r=3",
    "p=9 is above the number of sites": f"{SOLVE} --p=9 --r=1",
    "unknown flag --raduis; did you mean --radius?": "solve towns.csv --p=2 --r=1 --raduis=1",
    "--r is required": f"{SOLVE} --p=2",
    "invalid int value: '2.5'": f"{SOLVE} --p=2.5 --r=1",
    "invalid choice: 'best'": "solve towns.csv --radius=1 --p=2 --r=1 --method=best",
    "cannot read absent.csv": "solve absent.csv --p=2 --r=1 --radius=1",
    "cannot read .: Is a directory": "solve . --p=2 --r=1 --radius=1",
    "--keep: no site has the id 'Birh'; did you mean 'Birch'?": f"{SOLVE} --p=2 --r=1 --keep=A,Birh",
    "'A' is both kept and barred": f"{SOLVE} --p=2 --r=1 --keep=A --barred=Ash",
    "the time limit must be": f"{SOLVE} --p=2 --r=1 --time-limit=-1",
    "exact uses no agents": f"{SOLVE} --p=2 --r=1 --agents=.",
    "no agents at absent": "solve towns.csv --radius=1 --p=2 --r=1 --agents=absent",
    "must end in .png or .svg or .pdf": f"{SOLVE} --p=2 --r=1 --plot=a.gif",
    "there is no folder absent": f"{SOLVE} --p=2 --r=1 --map=absent/a.html",
    "also the file of --out-sites": f"{SOLVE} --p=2 --r=1 --out-sites=a.csv --out-customers=./a.csv",
    "'A' more than once": f"{AUDIT} --open=A,Ash --r=1",
    "cannot read plan.csv": f"{AUDIT} --open=plan.csv --r=1",
    "--open has 1 site, and --r=2": f"{AUDIT} --open=A --r=2",
    "not '9:2'": "sweep towns.csv --radius=1 --p=9:2 --r=1",
    "3 sites are kept, but p=2": "sweep towns.csv --radius=1 --p=2:4 --r=1 --keep=A,B,C",
    "invalid choice: 'plan'": "plan",
}


@pytest.mark.parametrize(("message", "line"), BAD.items(), ids=range(len(BAD)))
def test_bad_input_gets_one_line_and_a_failure(dadrl, message, line):
    run = dadrl(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def python(*words, **options):
    return subprocess.run([sys.executable, *words], text=True, stderr=subprocess.PIPE, cwd=ROOT, **options)


@pytest.mark.parametrize("line", ["--help", "solve --help", "solve a.csv --p=x"])
def test_help_and_usage_errors_import_nothing_heavy(line):
    run = python("-X", "importtime", "-m", "dadrl_jax", *line.split(), stdout=subprocess.PIPE)
    imported = {row.split("|")[-1].strip() for row in run.stderr.splitlines()}
    assert "dadrl_jax.cli.main" in imported
    assert not imported & {"jax", "numpy", "pandas", "scipy", "matplotlib"}
    assert run.returncode == (0 if "--help" in line else 2)


@pytest.mark.parametrize(
    ("flags", "needless"), [("--p=15 --r=5", {"jax"}), ("--p=3 --r=1", {"jax", "numba"})]
)
def test_the_default_method_imports_no_compiler_that_it_does_not_need(flags, needless):
    line = f"solve examples/towns.csv --radius=45km {flags}"
    run = python("-X", "importtime", "-m", "dadrl_jax", *line.split(), stdout=subprocess.PIPE)
    imported = {row.split("|")[-1].strip().partition(".")[0] for row in run.stderr.splitlines()}
    assert run.returncode == 0 and "scipy" in imported and not imported & needless
    assert ("proven optimal" if "numba" in needless else "% better") in run.stdout


def test_an_ascii_terminal_and_a_closed_pipe_give_no_traceback():
    words = ["-m", "dadrl_jax", "audit", "examples/towns.csv", "--open=3093133", "--r=1", "--radius=45km"]
    run = python(*words, stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"\u0141\xf3d\u017a" in run.stdout
    reader, writer = os.pipe()
    os.close(reader)
    run = python(*words, stdout=writer)
    os.close(writer)
    assert run.returncode == 141 and run.stderr.endswith("error: standard output was closed early\n")


@pytest.mark.parametrize("command", ["solve", "audit", "sweep"])
def test_the_manual_lists_every_flag(dadrl, command):
    manual = (ROOT / "docs/cli.md").read_text("utf-8")
    rows = [row.split()[0] for row in dadrl(f"{command} --help").out.splitlines() if row.startswith("  --")]
    assert len(rows) > 15
    assert [flag for flag in rows if f"`{flag}" not in manual] == []
    assert [method for method in METHODS if f"`{method}`" not in manual] == []


def test_the_example_is_read_with_no_flag():
    problem = read_problem(ROOT / "examples/towns.csv", 15, 5, "45km")
    assert (problem.site_names[0], problem.weights[0], problem.lonlat) == ("Warsaw", 1702139, True)


def test_a_list_of_ids_may_be_longer_than_any_file_name():
    path = ROOT / "examples/towns.csv"
    ids = read_problem(path, 1, 0, "45km").site_ids[:60]
    assert read_problem(path, None, 1, "45km", open=",".join(ids)).p == 60


def test_the_bare_command_prints_the_help_and_the_usual_flags_come_first(dadrl):
    assert (dadrl("").status, dadrl("").out) == (0, dadrl("--help").out)
    flags = [row.split()[0] for row in dadrl("solve --help").out.splitlines() if row.startswith("  --")]
    assert flags[:5] == ["--p", "--r", "--radius", "--roads", "--report"]

import argparse
import contextlib
import csv
import json
import signal
import subprocess
import sys

import jax
import matplotlib.image
import numpy as np
import pytest

from dadrl_jax import Agents, InputError, Problem
from dadrl_jax.agents import weights
from dadrl_jax.agents.model import Model
from dadrl_jax.cli import evaluate as command
from dadrl_jax.experiments import evaluation, measure
from dadrl_jax.experiments.curves import plot_training
from dadrl_jax.experiments.suites import random_suite, real_suites
from dadrl_jax.solvers.run import Plan
from dadrl_jax.support.options import spelt_as

from oracles import pre_and_post

SMALL = ("table3", "--scales=20")


@pytest.fixture
def evaluate(tmp_path):
    """Run the command, and return the lines of the first experiment's CSV file by method."""

    def run(*words):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        with spelt_as("flag"):
            command.run(parser.parse_args([*map(str, words), f"--out={tmp_path / 'out'}"]))
        table = tmp_path / "out" / f"{words[0]}.csv"
        lines = table.read_text("utf-8-sig").splitlines() if table.exists() else []
        return {line["method"]: line for line in csv.DictReader(lines)}

    return run


@pytest.fixture(autouse=True)
def leave_the_compile_cache_alone(monkeypatch):
    monkeypatch.setattr(command, "enable_compile_cache", lambda: None)


@pytest.fixture
def solved(monkeypatch):
    """The problems that were solved, each once."""
    problems, solve = [], measure.solve

    def counting(problem, *rest):
        if not problems or problems[-1] is not problem:
            problems.append(problem)
        return solve(problem, *rest)

    monkeypatch.setattr(measure, "solve", counting)
    return problems


def stored(tmp_path):
    lines = (tmp_path / "out/instances/MCLIP20.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def save_agents(path, seed, n=20):
    model = Model("am", width=8, layers=1, heads=1)
    rng = np.random.default_rng(seed)
    shapes = jax.eval_shape(model.init, jax.random.key(0))
    params = jax.tree.map(lambda leaf: rng.random(leaf.shape, np.float32), shapes)
    path.parent.mkdir(exist_ok=True)
    Agents(model, params, {"config": {"instances": "uniform", "n": n}}).save(path)


@pytest.fixture
def tiny_shipped(tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "SHIPPED", tmp_path / "shipped")
    save_agents(tmp_path / "shipped/generalist.safetensors", seed=0)


def write_log(folder, version=1):
    folder.mkdir(exist_ok=True)
    validation = {"kind": "validation", "objective": 30, "post": 12, "exact_objective": 29, "follower_gap": 1}
    records = [validation | {"update": 0}, {"kind": "interdiction", "update": 5, "reward": -13}]
    records.append(validation | {"update": 9, "post": 11})
    text = "".join(json.dumps({"format_version": version} | record) + "\n" for record in records)
    (folder / "metrics.jsonl").write_text(text + '{"format_ver')
    return folder


def test_a_table_holds_true_means_beside_the_papers(evaluate, tmp_path, capsys):
    table = evaluate(*SMALL, "--methods=exact,gm,as", "--count=6,as=3")
    suite, values = random_suite(20, 0), {}
    for line in stored(tmp_path):
        pre, post = pre_and_post(suite.problem(line["instance"]), line["sites"])
        values.setdefault(line["method"], []).append(pre + post)
    gm, best = np.array(values["gm"]), np.array(values["exact"])
    assert float(table["gm"]["objective"]) == pytest.approx(gm.mean())
    assert float(table["gm"]["standard_error"]) == pytest.approx(gm.std(ddof=1) / 6**0.5, abs=1e-6)
    assert float(table["gm"]["gap_percent"]) == pytest.approx(100 - 100 * gm.sum() / best.sum(), abs=1e-6)
    paired = 100 - 100 * sum(values["as"]) / best[:3].sum()
    assert float(table["as"]["gap_percent"]) == pytest.approx(paired, abs=1e-6)
    assert (table["exact"]["proven"], table["exact"]["quoted_method"]) == ("6", "Gurobi")
    assert (table["gm"]["quoted_objective"], table["as"]["instances"]) == ("31.654", "3")
    markdown = (tmp_path / "out/table3.md").read_text()
    assert "18.28 + 13.38 = 31.65" in markdown
    assert markdown in capsys.readouterr().out
    assert markdown in (tmp_path / "out/report.md").read_text()
    short = (tmp_path / "out/table3-short.md").read_text()
    assert f"%, {gm.mean():.2f} (31.65) |" in short
    assert short.index("MCLIP20 (6)") < short.index("MCLIP20 (3)")


def test_a_larger_run_adds_only_what_is_missing(evaluate, tmp_path, solved):
    first = evaluate(*SMALL, "--methods=gm", "--count=3")
    with open(tmp_path / "out/instances/MCLIP20.jsonl", "a") as file:
        file.write('{"format_version": 1, "meth')
    evaluate(*SMALL, "--methods=gm", "--count=5")
    assert evaluate(*SMALL, "--methods=gm", "--count=3") == first
    evaluate(*SMALL, "--methods=gm", "--count=5")
    assert len(solved) == 5


@pytest.mark.parametrize("swallowed", [(), (KeyboardInterrupt,)])
def test_ctrl_c_stores_no_unfinished_result(evaluate, tmp_path, monkeypatch, swallowed):
    solve, third = measure.solve, random_suite(20, 0).problem(2).site_xy

    def plan_with_ctrl_c(*_):
        with contextlib.suppress(*swallowed):
            signal.raise_signal(signal.SIGINT)
        return Plan(range(4))

    def interrupted(problem, method, *rest):
        if (problem.site_xy == third).all():
            monkeypatch.setattr(type(method), "_plan", plan_with_ctrl_c)
        return solve(problem, method, *rest)

    monkeypatch.setattr(measure, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        evaluate(*SMALL, "--methods=gm", "--count=5")
    assert [line["instance"] for line in stored(tmp_path)] == [0, 1]


def test_a_row_of_your_own_runs_again_when_it_changes(evaluate, tmp_path, solved, capsys):
    file = tmp_path / "mine.py"
    source = "from dadrl_jax import Baseline\noptions = Baseline('gm', {!r})\n"
    source += "def fixed(problem, seed):\n    return range({}, {})\n"
    words = (*SMALL, f"--methods={file}:fixed,{file}:options", "--count=2")
    for follower, start in (("greedy", 0), ("greedy", 0), ("exact", 5)):
        file.write_text(source.format(follower, start, start + 4))
        assert list(evaluate(*words)) == ["fixed", "options"]
    assert len(solved) == 8
    assert [line["sites"][0] for line in stored(tmp_path) if line["method"] == "fixed"] == [0, 0, 5, 5]
    assert "MCLIP20 options: stored results are of other options" in capsys.readouterr().err
    file.write_text(source.format("exact", 0, 3))
    with pytest.raises(InputError, match="fixed must return 4 distinct sites"):
        evaluate(*words)


def test_training_folders_add_rows_and_new_weights_run_again(evaluate, tmp_path, tiny_shipped):
    save_agents(tmp_path / "run/agents.safetensors", seed=1)
    save_agents(tmp_path / "other/agents.safetensors", seed=2, n=50)
    words = (*SMALL, "--methods=policy-greedy", "--count=2", f"--agents=am={tmp_path / 'run'}")
    with pytest.raises(InputError, match="other would add no row: that needs the scale"):
        evaluate(*words, f"--agents={tmp_path / 'other'}")
    table = evaluate(*words)
    assert list(table) == ["policy-greedy", "am-greedy"]
    assert table["am-greedy"]["quoted_method"] == "DADRL-AM-Greedy"
    first, second = stored(tmp_path)[::2]  # one instance of each row; the rows share a program
    assert first["compile_seconds"] > 0 == second["compile_seconds"]
    save_agents(tmp_path / "run/agents.safetensors", seed=3)
    evaluate(*words)
    assert [line["method"] for line in stored(tmp_path)[4:]] == ["am-greedy"] * 2


def test_the_ablation_is_the_gain_over_the_greedy_plan(evaluate, tmp_path, tiny_shipped, monkeypatch):
    monkeypatch.setattr(evaluation, "_RANKINGS", {"mean": "mean", "exact": "exact"})  # each one compiles
    table = evaluate("figure6", "--scales=20", "--count=2")
    means = {}
    for line in stored(tmp_path):
        means[line["method"]] = means.get(line["method"], 0) + line["objective"] / 2
    gains = {method: float(line["gain"]) for method, line in table.items()}
    assert gains == {method: means[method] - means["policy-greedy"] for method in table}
    assert list(gains) == ["policy-128", "policy-128-exact"]
    assert gains["policy-128-exact"] == max(gains.values())
    assert matplotlib.image.imread(tmp_path / "out/figure6.png").std() > 0


def test_a_folder_of_points_gives_table_v_and_pictures(evaluate, tmp_path):
    folder = tmp_path / "points"
    folder.mkdir()
    xy = np.random.default_rng(0).random((60, 2))
    np.savetxt(folder / "=1+<b>.csv", xy * [5000, 300] + 1e5, delimiter=",", header="x,y", comments="")
    (folder / "notes.md").write_text("not points")
    logs = f"--logs={write_log(tmp_path / 'run')}"
    table = evaluate("table5", "figure4", "figure5", f"--points={folder}", "--methods=gm,mip", logs)
    (line,) = (tmp_path / "out/instances/_1__b_.jsonl").read_text().splitlines()
    problem = Problem.from_points((xy - xy.min(0)) / np.ptp(xy, axis=0), 15, 5, 0.2)
    assert float(table["gm"]["objective"]) == sum(pre_and_post(problem, json.loads(line)["sites"]))
    assert table["gm"]["suite"] == "'=1+<b>"
    assert r"=1+\<b\>" in (tmp_path / "out/table5.md").read_text()
    for name in ("figure4.png", "figure5.png"):
        assert matplotlib.image.imread(tmp_path / "out" / name).std() > 0


def test_real_sets_are_read_under_their_own_names(shared):
    (york,) = (shared / "data/york").iterdir()
    suites = real_suites([("", shared / "data/sjc_two_files"), ("York", york)], ["cu"])
    assert [(suite.name, suite.nodes) for suite in suites[1:]] == [("SJC324", 324), ("York", 1821)]
    assert suites[0].name == "Cuba"


def test_training_curves_show_the_learned_and_the_true_figures(tmp_path):
    matplotlib.use("agg")
    location, interdiction = plot_training(write_log(tmp_path)).axes
    assert [list(line.get_ydata()) for line in location.lines] == [[30, 30], [29, 29]]
    assert [list(line.get_ydata()) for line in interdiction.lines] == [[13], [12, 11], [11, 10]]
    with pytest.raises(InputError, match="format version 2"):
        plot_training(write_log(tmp_path, version=2))


def test_times_stay_with_the_device_that_gave_them(evaluate, tmp_path, solved, monkeypatch):
    words, here = (*SMALL, "--methods=gm", "--count=2"), measure.hardware()
    with monkeypatch.context() as patch:
        patch.setattr(measure, "hardware", lambda: "1 × H100")
        evaluate(*words)
    assert evaluate(*words)["gm"]["device"] == here
    assert [line["device"] for line in stored(tmp_path)] == 2 * ["1 × H100"] + 2 * [here]
    assert "not recorded" not in (tmp_path / "out/report.md").read_text()

    old = [
        {name: line[name] for name in line if name != "device"} | {"format_version": 1}
        for line in stored(tmp_path)
    ]
    (tmp_path / "out/instances/MCLIP20.jsonl").write_text("".join(json.dumps(line) + "\n" for line in old))
    assert evaluate(*words)["gm"]["device"] == "not recorded" and len(solved) == 4
    assert "a machine that was not recorded: gm" in (tmp_path / "out/report.md").read_text()


def test_results_of_a_later_format_are_refused(evaluate, tmp_path):
    (tmp_path / "out/instances").mkdir(parents=True)
    (tmp_path / "out/instances/MCLIP20.jsonl").write_text('{"format_version": 4}\n')
    with pytest.raises(InputError, match="format version 4"):
        evaluate(*SMALL, "--methods=gm")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("table9", "an experiment must be one of"),
        ("table3 --methods=gn", "a method .* must be one of"),
        ("table3 --methods=nowhere.py:f", "there is no file nowhere.py"),
        ("table3 --scales=30", "a scale must be one of"),
        ("table3 --count=0", "--count takes numbers"),
        ("table3 --methods=gm --count=ts=5", "--count names ts"),
        ("table3 --agents=nowhere", "no agents at nowhere"),
        ("table3 --methods=gm --agents=am20", "am20 would add no row: that needs a policy"),
        ("table3 --methods=gm --scales=20,200", "--scales names 200"),
        ("table3 --methods=gm --points=towns.csv", "--points is for figure5 or table5"),
        ("table3 --methods=gm --logs=run", "--logs is for figure4"),
        ("figure6 --methods=gm", "--methods is for"),
        ("table3 --methods=mip --scales=100", "no rows"),
        ("table4 --methods=gm --scales=20", "table4 needs one of --scales"),
        ("table5 --points=nowhere.csv", "cannot read nowhere.csv"),
        ("figure4", "figure4 needs a training folder"),
        ("figure4 --logs=nowhere", "not a training folder"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(evaluate, tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        evaluate(*words.split())
    assert not (tmp_path / "out").exists()


def test_the_flags_load_no_library():
    code = "import sys, dadrl_jax.cli.evaluate; sys.exit(bool({'numpy', 'jax', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

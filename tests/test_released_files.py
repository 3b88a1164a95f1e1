"""What releases 0.2 and 0.3 stored and printed still opens, and means what it meant."""

import dataclasses
import json
import shutil

import numpy as np
import pytest

import dadrl_jax
from dadrl_jax.cli.main import main
from dadrl_jax.experiments.store import Store

from conftest import ROOT
from processes import parameters

STORED = ROOT / "tests/fixtures/release-0.2"
STORED_BY_0_3 = ROOT / "tests/fixtures/release-0.3"
RESULTS = json.loads((STORED / "results.json").read_text())
RNG = np.random.default_rng(0)
XY, WEIGHTS = RNG.random((24, 2)), RNG.integers(1, 9, 24)


@pytest.mark.parametrize(
    ("name", "r", "game"),
    [("generalist", 2, {}), ("capacity", 2, {"capacity": 20}), ("failure", 0, {"failure": 0.2})],
)
def test_its_shipped_weights_decide_and_sample_as_they_did(name, r, game):
    problem = dadrl_jax.Problem.from_points(XY, 5, r, 0.3, WEIGHTS, **game)
    agents = dadrl_jax.load_agents(STORED / f"{name}.safetensors")
    with np.load(STORED / "policies.npz") as stored:
        np.testing.assert_allclose(
            agents.locate(problem).probabilities[0], stored[f"{name}_location"], atol=1e-3
        )
        sampled = dadrl_jax.solve(problem, dadrl_jax.Policy(128, rank="mean", agents=agents), seed=3)
        assert sampled.sites == stored[f"{name}_samples"].tolist()
        if r:
            attack = agents.interdict(problem, range(5))
            np.testing.assert_allclose(attack.probabilities[0], stored[f"{name}_interdiction"], atol=1e-3)


def test_its_run_on_a_users_problem_opens_whole(tmp_path):
    shutil.copytree(STORED / "run/checkpoints", tmp_path / "checkpoints")
    config = dadrl_jax.TrainConfig(**dadrl_jax.load_agents(STORED / "run").info["config"])
    problem = dadrl_jax.Problem.from_points(XY, 3, 1, 0.3, WEIGHTS, keep=[2])
    dadrl_jax.train_agents(config, tmp_path, problem=problem)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(STORED / "run"))
    with pytest.raises(dadrl_jax.InputError, match="problem was"):
        dadrl_jax.train_agents(config, tmp_path, problem=dataclasses.replace(problem, keep=()))


@pytest.mark.parametrize(("name", "terms"), [("median", {"r": 1, "game": "median"}), ("rival", {"rival": 2})])
def test_runs_of_the_median_and_the_rival_open_whole_and_decide_as_they_did(tmp_path, name, terms):
    shutil.copytree(STORED_BY_0_3 / name / "checkpoints", tmp_path / "checkpoints")
    config = dadrl_jax.TrainConfig(**dadrl_jax.load_agents(STORED_BY_0_3 / name).info["config"])
    agents = dadrl_jax.train_agents(config, tmp_path)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(STORED_BY_0_3 / name))
    problem = dadrl_jax.Problem.from_points(XY, 5, weights=WEIGHTS, **terms)
    decisions = {"location": agents.locate(problem), "interdiction": agents.interdict(problem, range(5))}
    with np.load(STORED_BY_0_3 / "policies.npz") as stored:
        for role, decision in decisions.items():
            np.testing.assert_allclose(decision.probabilities[0], stored[f"{name}_{role}"], atol=1e-3)


def test_evaluation_records_of_version_one_open_whole():
    store = Store(STORED_BY_0_3, "MCLIP20", "any device")
    lines = list(map(json.loads, store.path.read_text().splitlines()))
    assert len(lines) == 4
    for line in lines:
        found = dataclasses.asdict(store.find(line["key"], line["points"]))
        assert found | {"format_version": 1} == line | {"device": "not recorded"}


def keys(record, path=""):
    if isinstance(record, list):
        return set().union(*(keys(item, path) for item in record))
    if not isinstance(record, dict):
        return {path}
    return set().union(*(keys(value, f"{path}.{name}") for name, value in record.items()))


@pytest.mark.parametrize("command", RESULTS)
def test_its_results_keep_their_keys_and_values(command, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    main(command.split())
    then, now = RESULTS[command], json.loads(capsys.readouterr().out)
    assert keys(then) <= keys(now) and then["game"] == now["game"]
    for old, new in zip(then.get("plans", [then]), now.get("plans", [now]), strict=True):
        assert new["objective"] == pytest.approx(old["objective"], rel=1e-9)

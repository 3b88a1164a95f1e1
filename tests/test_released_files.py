"""What earlier releases stored still opens, whole, and means what it meant."""

import dataclasses
import json
import shutil

import jax
import numpy as np
import pytest

import dadrl_jax
from dadrl_jax.agents.instances import padded_instance
from dadrl_jax.cli.main import main
from dadrl_jax.core.networks.backbone import location_view
from dadrl_jax.core.rollout import Agent, seed_key
from dadrl_jax.experiments.store import Store

from conftest import ROOT
from processes import parameters, records
from tiny_config import TINY

FIXTURES = ROOT / "tests/fixtures/v1"
VERSION_TWO = ROOT / "tests/fixtures/v2"
STORED = ROOT / "tests/fixtures/release-0.2"
STORED_BY_0_3 = ROOT / "tests/fixtures/release-0.3"
RESULTS = json.loads((STORED / "results.json").read_text())
RNG = np.random.default_rng(0)
XY, WEIGHTS = RNG.random((24, 2)), RNG.integers(1, 9, 24)


@pytest.mark.parametrize(
    ("name", "r", "game"),
    [("generalist", 2, {}), ("capacity", 2, {"capacity": 20}), ("failure", 0, {"failure": 0.2})],
)
def test_its_shipped_weights_decide_as_they_did(name, r, game):
    problem = dadrl_jax.Problem.from_points(XY, 5, r, 0.3, WEIGHTS, **game)
    agents = dadrl_jax.load_agents(STORED / f"{name}.safetensors")
    with np.load(STORED / "policies.npz") as stored:
        np.testing.assert_allclose(
            agents.locate(problem).probabilities[0], stored[f"{name}_location"], atol=1e-3
        )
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
        assert found | {"format_version": 1} == line | {"device": "not recorded", "estimated": False}


def audited(capsys, result, flags):
    main(["audit", "examples/towns.csv", f"--open={result}", "--json", *flags])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("command", [command for command in RESULTS if command.startswith("solve")])
def test_results_of_release_0_2_open_as_the_same_plan(command, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    (tmp_path / "result.json").write_text(json.dumps(RESULTS[command]))
    flags = [flag for flag in command.split() if flag.startswith(("--radius=", "--r=", "--capacity="))]
    now = audited(capsys, tmp_path / "result.json", flags)
    assert (now["sites"], now["objective"]) == (RESULTS[command]["sites"], RESULTS[command]["objective"])


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("median.json", "--game=median --r=1"),
        ("rival.json", "--rival=1"),
        ("hazards.json", "--hazards=examples/floods.csv --radius=60km"),
        ("hazards.geojson", "--hazards=examples/floods.csv --radius=60km"),
    ],
)
def test_results_of_release_0_3_open_as_the_same_plan(name, flags, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    path = STORED_BY_0_3 / "results" / name
    then = json.loads(path.with_suffix(".json").read_text())
    now = audited(capsys, path, ["--sites=examples/depots.csv", *flags.split()])
    assert now["sites"] == then["sites"] and now["objective"] == pytest.approx(then["objective"], rel=1e-12)


@pytest.mark.parametrize("backbone", ["am", "adnet", "compact"])
def test_version_one_weights_give_the_policies_that_they_gave(backbone):
    rng = np.random.default_rng(0)
    problem = dadrl_jax.Problem.from_points(rng.random((24, 2)), 5, 2, 0.3, rng.integers(1, 9, 24))
    agents = dadrl_jax.load_agents(FIXTURES / f"{backbone}.safetensors")
    attacks = agents.interdict(problem, range(5), samples=4)

    @jax.jit
    def as_drawn_then(instance):
        """The stored policy is along a plan that was drawn with this key, at a temperature of 1."""
        leader = Agent.encode(agents._model.networks()[0], agents.params["location"], instance)
        return leader.sample(seed_key(0), location_view(instance), 16).probabilities[0, :5, :24]

    with np.load(FIXTURES / "policies.npz") as stored:
        np.testing.assert_allclose(
            as_drawn_then(padded_instance(problem)), stored[f"{backbone}_location"], atol=1e-4
        )
        np.testing.assert_allclose(attacks.probabilities[0], stored[f"{backbone}_interdiction"], atol=1e-4)


def test_a_version_one_checkpoint_opens_whole_and_resumes(tmp_path):
    shutil.copytree(FIXTURES / "run/checkpoints", tmp_path / "checkpoints")
    dadrl_jax.train_agents(dataclasses.replace(TINY, epochs=1), tmp_path)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(FIXTURES / "run"))
    assert dadrl_jax.train_agents(TINY, tmp_path).info["updates"] == 60


@pytest.mark.slow
@pytest.mark.parametrize("backbone", ["am", "adnet"])
def test_a_version_one_run_of_the_papers_networks_goes_on_as_it_did(tmp_path, backbone):
    stored = ROOT / "tests/fixtures/v1-runs" / backbone
    then = dadrl_jax.load_agents(stored / "after_two_epochs.safetensors")
    shutil.copytree(stored / "checkpoints", tmp_path / "checkpoints")
    config = dadrl_jax.TrainConfig(**then.info["config"])
    assert config.backbone == backbone
    config = dataclasses.replace(config, log_every=1)
    for _ in range(2):  # the second time, from the checkpoint that this release wrote
        assert dadrl_jax.train_agents(config, tmp_path).info["updates"] == then.info["updates"]
    # The next update shows the weights and the random stream. Its loss may differ, in that release too: the
    # frozen policies' logits are so flat that rounding changes a greedy choice.
    expected = json.loads((stored / "second_epoch.jsonl").read_text().splitlines()[0])
    for name, tolerance in {"update": 0, "entropy": 1e-5, "reward": 1e-5, "parameter_norm": 3e-4}.items():
        assert records(tmp_path)[0][name] == pytest.approx(expected[name], rel=tolerance)


@pytest.mark.parametrize("backbone", ["am", "adnet", "compact"])
def test_version_two_weights_give_the_policies_that_they_gave(backbone):
    rng = np.random.default_rng(0)
    game = {"capacity": 20} if backbone == "compact" else {}
    problem = dadrl_jax.Problem.from_points(rng.random((24, 2)), 5, 2, 0.3, rng.integers(1, 9, 24), **game)
    agents = dadrl_jax.load_agents(VERSION_TWO / f"{backbone}.safetensors")
    plan, attack = agents.locate(problem), agents.interdict(problem, range(5))
    with np.load(VERSION_TWO / "policies.npz") as stored:
        np.testing.assert_allclose(plan.probabilities[0, 0], stored[f"{backbone}_location"], atol=1e-4)
        np.testing.assert_allclose(attack.probabilities[0, 0], stored[f"{backbone}_interdiction"], atol=1e-4)


def test_a_version_two_checkpoint_opens_whole_and_resumes(tmp_path):
    shutil.copytree(VERSION_TWO / "run/checkpoints", tmp_path / "checkpoints")
    dadrl_jax.train_agents(dataclasses.replace(TINY, epochs=1), tmp_path)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(VERSION_TWO / "run"))
    assert dadrl_jax.train_agents(TINY, tmp_path).info["updates"] == 60


def test_a_stored_config_is_a_config_of_today():
    stored = dadrl_jax.load_agents(FIXTURES / "compact.safetensors").info["config"]
    assert dataclasses.asdict(dadrl_jax.TrainConfig(**stored)).items() >= stored.items()

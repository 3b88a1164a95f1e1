"""What a release promises: names, arguments, flags and stored formats. Add to this; change nothing."""

import ast
import dataclasses
import functools
import inspect
import re
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import dadrl_jax
from dadrl_jax.agents.backbone import location_view
from dadrl_jax.agents.rollout import Agent, seed_key
from dadrl_jax.games.device import to_instance

from conftest import ROOT
from processes import parameters
from tiny_config import TINY

FIXTURES = ROOT / "tests/fixtures/v1"
VERSION_TWO = ROOT / "tests/fixtures/v2"
SIGNATURES = {
    "Auto": "(effort=1.0, agents=None)",
    "Baseline": "(name, follower='greedy')",
    "Exact": "()",
    "Mip": "()",
    "Policy": "(samples=1280, ensemble=10, rank='exact', agents=None)",
    "Search": "(effort=1.0, chains=8, start=None, agents=None)",
    "audit": "(problem, sites, time_limit=None)",
    "check_game": "(subject, /, seed=0)",
    "export_model": "(problem, path)",
    "fewest_sites": "(problem, target, method='auto', seed=0, time_limit=None)",
    "frontier": "(problem, method='auto', seed=0, time_limit=None)",
    "load_agents": "(source='generalist')",
    "plot_plan": "(problem, solution, ax=None)",
    "plot_training": "(workdir)",
    "read_problem": (
        "(source, p, r, radius, *, sites=None, demand=None, distances=False, x=None, y=None, "
        "weight=None, id=None, site_id=None, cost=None, crs=None, encoding=None, decimal=None, "
        "keep=(), barred=(), hardened=(), post_weight=1.0, open=(), missing=None, symmetric=False, "
        "binary=None, unit=None, direction=None, pre_weight=1.0, capacity=None, failure=None, "
        "fortify=0, move=0, roads=None, mode=None, speeds=None, oneway=None, outline=None)"
    ),
    "register_backbone": "(name, location, interdiction)",
    "register_game": "(name, game)",
    "rewards": "(instance, plan, attack=None)",
    "uniform_instance": "(key, *, n, p, r, radius)",
    "Agents.solve_batch": "(self, batch, samples=0, *, ensemble=10, rank='exact', revise=False, seed=0)",
    "solve": "(problem, method='auto', seed=0, time_limit=None)",
    "train_agents": "(config, workdir, *, problem=None, callback=None)",
    "Problem.from_points": (
        "(xy, p, r, radius, weights=None, sites=None, *, lonlat=False, keep=(), barred=(), "
        "hardened=(), post_weight=1.0, "
        "pre_weight=1.0, capacity=None, failure=None, fortify=0, open=(), move=0)"
    ),
    "Problem.from_distances": (
        "(d, p, r, radius, weights=None, *, keep=(), barred=(), hardened=(), post_weight=1.0, "
        "pre_weight=1.0, capacity=None, failure=None, fortify=0, open=(), move=0)"
    ),
    "Agents.locate": "(self, problem, samples=0, seed=0)",
    "Agents.interdict": "(self, problem, sites, samples=0, seed=0)",
    "Agents.attention": "(self, problem)",
    "Agents.save": "(self, path)",
    "TrainConfig.recipe": "(name)",
    "Game.value": "(self, instance, plan, lost)",
    "Game.value_before": "(self, instance, plan)",
    "Game.prepare": "(self, key, instance)",
    "Game.location_features": "(self, instance, plan)",
    "Game.interdiction_features": "(self, instance, plan, lost)",
    "Threat.strikes": "(self, instance, plan)",
    "Backbone.encode": "(self, instance)",
    "Backbone.begin": "(self, memory, view)",
    "Backbone.step": "(self, context, carry, view, state)",
}
FLAGS = {
    "solve": """
        agents barred cost crs decimal demand distances encoding export-model hardened id json keep map
        method no-compare out-customers out-sites p plot post-weight r radius seed site-id sites time-limit
        weight x y
    """,
    "audit": """
        cost crs decimal demand distances encoding hardened id json map open out-customers out-sites plot
        post-weight r radius site-id sites time-limit weight x y
    """,
    "sweep": """
        agents barred cost crs decimal demand distances encoding hardened id json keep method out-table p
        plot post-weight r radius seed site-id sites time-limit weight x y
    """,
    "evaluate": """
        agents count countries logs methods out points quick scales seed time-limit
    """,
    "train": "config workdir points radius sites x y weight distributed coordinator num_processes process_id",
}
LAYERS = [
    "support",
    "model",
    "games",
    "agents",
    "training",
    "solvers",
    "planning",
    "inputs",
    "outputs",
    "experiments",
    "cli",
]


def parameters_of(name):
    return dict(inspect.signature(functools.reduce(getattr, name.split("."), dadrl_jax)).parameters)


def test_the_public_names():
    others = {"Agents", "Backbone", "Game", "InputError", "Problem", "Solution", "Threat", "TrainConfig"}
    others |= {"Fewest", "Frontier", "InputWarning", "Instance"}
    assert set(dadrl_jax.__all__) == {name for name in SIGNATURES if "." not in name} | others
    assert all(getattr(dadrl_jax, name).__doc__ for name in dadrl_jax.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    """Every released call binds as it did. A later release may add optional arguments, and defaults."""
    released, today = (
        inspect.signature(eval(f"lambda {SIGNATURES[name][1:-1]}: 0")).parameters,
        parameters_of(name),
    )
    for place, (argument, was) in enumerate(released.items()):
        assert today[argument].kind == was.kind
        assert was.default is was.empty or today[argument].default == was.default
        assert was.kind == was.KEYWORD_ONLY or list(today)[place] == argument
    assert all(
        added.default is not added.empty for argument, added in today.items() if argument not in released
    )


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    module = ["dadrl_jax.train"] if command == "train" else ["dadrl_jax", command]
    text = subprocess.run([sys.executable, "-m", *module, "--help"], capture_output=True, text=True).stdout
    assert set(FLAGS[command].split()) <= set(re.findall(r"--(?:\[no\])?([\w-]+)", text))


def test_the_fields():
    solution = "sites attack pre post objective optimal bound post_range fortified strikes"
    assert [field.name for field in dataclasses.fields(dadrl_jax.Solution)] == solution.split()
    stored = dadrl_jax.load_agents(FIXTURES / "compact.safetensors").info["config"]
    assert dataclasses.asdict(dadrl_jax.TrainConfig(**stored)).items() >= stored.items()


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
            as_drawn_then(to_instance(problem)), stored[f"{backbone}_location"], atol=1e-4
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
    dadrl_jax.train_agents(dataclasses.replace(config, epochs=1), tmp_path)
    start = parameters(tmp_path)
    for _ in range(2):  # the second time, from the checkpoint that this release wrote
        assert dadrl_jax.train_agents(config, tmp_path).info["updates"] == then.info["updates"]
        # Where version 1 has no true gradient, Adam turns rounding into steps that differ between processors.
        moves = [parameters(source) - start for source in (tmp_path, stored / "after_two_epochs.safetensors")]
        assert np.corrcoef(*moves)[0, 1] > 0.7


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


def test_imports_run_one_way():
    for path in (ROOT / "dadrl_jax").glob("*/**/*.py"):
        layer = LAYERS.index(path.relative_to(ROOT).parts[1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dadrl_jax"):
                assert node.module != "dadrl_jax", f"{path} imports from the package's root"
                used = {(f"{node.module}.{alias.name}").split(".")[1] for alias in node.names}
                assert not used & set(LAYERS[layer + 1 :]), f"{path} imports {node.module}"

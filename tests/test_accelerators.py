"""The compiled programs lower for GPUs and TPUs. Nothing here runs on one."""

import dataclasses
import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dadrl_jax import Problem, TrainConfig, load_agents
from dadrl_jax.game import rewards
from dadrl_jax.game.instance import to_instance
from dadrl_jax.game.kernel import attack_masks
from dadrl_jax.sharding import batch_mesh
from dadrl_jax.solvers.search import enumerated
from dadrl_jax.solvers.search.engine import Engine, compiled
from dadrl_jax.solvers.search.moves import ROUND
from dadrl_jax.solvers.surrogate import valued_samples
from dadrl_jax.training.sources import generators
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.update import update

PROBLEM = Problem.from_points(np.random.default_rng(0).random((20, 2)), 4, 2, 0.3)
MESH = batch_mesh(jax.devices())
# What XLA itself implements; a host callback would be a custom call to something else.
XLA_CALLS = {"Sharding", "cu_threefry2x32_ffi", "mhlo.topk"}


def lowered(function, *args):
    """The text of the program for each accelerator."""
    for platform in ("cuda", "tpu"):
        text = jax.export.export(jax.jit(function), platforms=[platform])(*args).mlir_module()
        assert set(re.findall(r"custom_call @([\w.]+)", text)) <= XLA_CALLS
        assert "stablehlo.while" in text
        yield text


def loses_precision(text):
    products = re.findall(r"stablehlo.dot_general.*", text)
    return bool(re.search(r"[<x]b?f16>", text)) or any("HIGHEST" not in product for product in products)


def test_the_precision_check_catches_a_default_matrix_product():
    product = jax.export.export(jax.jit(lambda x: x @ x), platforms=["tpu"])(jnp.ones((4, 4)))
    assert loses_precision(product.mlir_module())


@pytest.mark.parametrize("role", ["location", "interdiction"])
@pytest.mark.parametrize(("recipe", "backbone"), [("paper", "am"), ("paper", "adnet"), ("cpu", "compact")])
def test_training_steps_lower_with_bfloat16_networks(recipe, backbone, role):
    config = dataclasses.replace(TrainConfig.recipe(recipe), backbone=backbone, dtype="bfloat16", layers=1)
    step = functools.partial(
        update, role=role, generate=generators(config, None)[0], config=config, mesh=MESH
    )
    for text in lowered(step, Trainer(config).abstract_state(), np.int32(0)):
        assert "bf16" in text


@pytest.mark.parametrize("rank", ["mean", "exact"])
def test_algorithm_two_lowers(rank):
    agents = load_agents()
    program = functools.partial(valued_samples, model=agents._model, ensemble=10, rank=rank, mesh=MESH)
    keys = jax.random.split(jax.random.key(0), 2)
    assert len(list(lowered(program, agents.params, to_instance(PROBLEM), keys, attack_masks(4, 2)))) == 2


@pytest.mark.parametrize("exact", [True, False])
def test_the_search_lowers_at_full_precision(monkeypatch, exact):
    monkeypatch.setattr(enumerated, "_MAX_MASKS", 100 * exact)
    engine = Engine(PROBLEM)
    program = compiled(engine.anneal, tuple(jax.devices())).__wrapped__
    chains = np.zeros((2, 16), np.int32), np.zeros((2, 2), np.uint32)
    for text in lowered(
        program, engine.tables, engine.table, np.ones(ROUND, np.float32), np.int32(9), *chains
    ):
        assert not loses_precision(text)


def test_rewards_are_sums_of_integers():
    def every_post(instance, plan):
        greedy = rewards.covered_after(instance, plan, rewards.greedy_attack(instance, plan))
        return (
            rewards.covered_before(instance, plan),
            greedy,
            rewards.covered_at_worst(instance, plan, attack_masks(4, 2)),
        )

    for text in lowered(every_post, to_instance(PROBLEM), np.arange(4)):
        assert not re.search(r"dot_general|[<x]b?f\d\d>", text)

"""The compiled programs lower for GPUs and TPUs. Nothing here runs on one."""

import dataclasses
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dadrl_jax import Problem, TrainConfig, load_agents
from dadrl_jax.games import device as registry
from dadrl_jax.games.cover import rewards
from dadrl_jax.games.cover.masks import attack_masks
from dadrl_jax.model.instance import to_instance
from dadrl_jax.solvers.learned import policy
from dadrl_jax.support.sharding import batch_mesh
from dadrl_jax.training.trainer import Trainer

PROBLEM = Problem.from_points(np.random.default_rng(0).random((20, 2)), 4, 2, 0.3)
MESH = batch_mesh(jax.devices())
# What XLA itself implements; a host callback would be a custom call to something else.
XLA_CALLS = {"Sharding", "cu_threefry2x32_ffi", "mhlo.topk"}


def lowered(program, *args):
    """The text of a jitted `program` for each accelerator."""
    for platform in ("cuda", "tpu"):
        text = jax.export.export(program, platforms=[platform])(*args).mlir_module()
        assert set(re.findall(r"custom_call @([\w.]+)", text)) <= XLA_CALLS
        assert "stablehlo.while" in text
        assert not cpu_only_settings(program, text, *args)
        yield text


def cpu_only_settings(program, text, *args):
    """Compiler options travel beside a program's text, so the text alone cannot show them."""
    options = program.trace(*args)._params["compiler_options_kvs"]
    return re.findall(r"xla_cpu\w+", f"{options} {text}")


def test_the_check_of_options_catches_one_for_the_cpu():
    program = jax.jit(lambda x: x, compiler_options={"xla_cpu_enable_fast_math": False})
    assert cpu_only_settings(program, "", 1.0) == ["xla_cpu_enable_fast_math"]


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
    trainer = Trainer(config)
    program = trainer.program(role, trainer.generators[0], passes=1)
    for text in lowered(program, trainer.abstract_state(), np.int32(0)):
        assert "bf16" in text


def test_validation_lowers():
    trainer = Trainer(TrainConfig(layers=1))
    arguments = trainer.abstract_state().params, jax.random.key(0), np.arange(1280, dtype=np.int32)
    assert len(list(lowered(trainer.validator.program, *arguments))) == 2


@pytest.mark.parametrize("rank", ["mean", "exact"])
def test_algorithm_two_lowers(rank):
    agents = load_agents()
    keys = jax.random.split(jax.random.key(0), 2)
    program = policy.sampling_program(agents._model, ensemble=10, rank=rank, mesh=MESH)
    assert len(list(lowered(program, agents.params, to_instance(PROBLEM), keys, attack_masks(4, 2)))) == 2


def test_rewards_are_sums_of_integers():
    def every_post(instance, plan):
        greedy = registry.value_after(instance, plan, registry.greedy_attack(instance, plan))
        return (
            registry.value_before(instance, plan),
            greedy,
            rewards.covered_at_worst(instance, plan, attack_masks(4, 2)),
        )

    for text in lowered(jax.jit(every_post), to_instance(PROBLEM), np.arange(4)):
        assert not re.search(r"dot_general|[<x]b?f\d\d>", text)

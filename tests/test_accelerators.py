"""The compiled programs lower for GPUs and TPUs. Nothing here runs on one."""

import dataclasses
import functools
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dadrl_jax import InputError, Problem, TrainConfig, audit, load_agents, register_game
from dadrl_jax.agents.instances import in_problems_game, padded_instance
from dadrl_jax.core import algorithm2
from dadrl_jax.core.attacks import attack_masks
from dadrl_jax.core.rankings import greedy_interdiction, ranking
from dadrl_jax.core.rewards import against, against_all
from dadrl_jax.experiments.accelerators import costs
from dadrl_jax.experiments.accelerators.probes import CoverByProducts
from dadrl_jax.experiments.accelerators.targets import CHIPS, Target
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.support.devices import batch_mesh, vmap_in_passes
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
    networks, instance = agents._model.networks(), padded_instance(PROBLEM)
    vmap = functools.partial(vmap_in_passes, passes=1, mesh=MESH)
    chosen = ranking(rank, networks, instance, p=4, r=2, work=0)
    program = jax.jit(functools.partial(algorithm2.infer, networks, rank=chosen, vmap=vmap))
    assert len(list(lowered(program, agents.params, instance, keys))) == 2


def test_rewards_are_sums_of_integers():
    def every_post(instance, plan):
        greedy = against(instance, plan, greedy_interdiction(instance, plan)[None]).left
        return (
            instance.game.value_before(instance, plan),
            greedy,
            against_all(instance, plan, attack_masks(4, 2)).left,
        )

    for text in lowered(jax.jit(every_post), padded_instance(PROBLEM), np.arange(4)):
        assert not re.search(r"dot_general|[<x]b?f\d\d>", text)


def test_a_users_products_are_not_rounded_in_training_or_in_a_search():
    register_game("products", CoverByProducts())
    problem = dataclasses.replace(PROBLEM, game=CoverByProducts())
    for instance in (
        padded_instance(problem, game_named("products")),
        in_problems_game(problem, padded_instance(problem)),
    ):
        program = jax.jit(lambda instance, plan: against_all(instance, plan, attack_masks(4, 2)).objective)
        text = jax.export.export(program, platforms=["cuda"])(instance, np.arange(4)).mlir_module()
        assert "dot_general" in text and not loses_precision(text)


def test_a_users_game_is_scored_where_jax_has_no_cpu(monkeypatch):
    monkeypatch.setattr(type(jax.config), "values", {"jax_platforms": "cuda"})
    monkeypatch.setattr(jax, "local_devices", lambda backend: pytest.fail(f"asked for {backend}"))
    users = dataclasses.replace(PROBLEM, game=CoverByProducts())
    assert audit(users, range(4)).objective == audit(PROBLEM, range(4)).objective


@pytest.mark.parametrize(("installed", "compiler"), [({13}, "cu13"), ({12}, "cuda_nvcc"), ({12, 13}, "cu13")])
def test_the_gpu_compiler_is_the_one_of_jaxs_plugin(monkeypatch, installed, compiler):
    def folder_of(module):
        missing = module.startswith("jax_plugins") and int(module[-2:]) not in installed
        return None if missing else Path(*module.split("."))

    environment = {}
    monkeypatch.setattr("os.environ", environment)
    monkeypatch.setattr("dadrl_jax.experiments.accelerators.targets._folder_of", folder_of)
    Target.parse("h100").prepare_environment()
    assert environment["XLA_FLAGS"].endswith(f"cuda_data_dir={Path('nvidia', compiler)}")


def test_the_last_picks_hint_stays_a_branch_among_instances_of_many_sizes():
    trainer = Trainer(dataclasses.replace(TrainConfig.recipe("smoke"), instances="mixture"))
    program = trainer.program("location", trainer.generators[0], passes=1)
    assert " cond[" in str(program.trace(trainer.abstract_state(), np.int32(0)).jaxpr)


LOOP = """
%body (x: f32[1000,250]) -> f32[1000,250] {
  %x = f32[1000,250]{1,0} parameter(0)
  ROOT %twice = f32[1000,250]{1,0} fusion(%x), calls=%inside, backend_config={"estimated_cycles":"70"}
}

%condition (i: s32[]) -> pred[] {
  %length = s32[] constant(15)
}

ENTRY %main (x: f32[1000,250]) -> f32[1000,250] {
  %x = f32[1000,250]{1,0} parameter(0)
  %first = f32[1000,250]{1,0} copy(%x), backend_config={"estimated_cycles":"3"}
  ROOT %loop = f32[1000,250]{1,0} while(%first), condition=%condition, body=%body
}
"""


def test_an_estimate_counts_a_loops_body_as_often_as_it_runs():
    assert costs.cycles(LOOP) == 3 + 15 * 70
    # Each of 16 kernels starts, reads a megabyte and writes one.
    assert costs.seconds(LOOP, CHIPS["l4"]) == pytest.approx(16 * (3e-6 + 2e6 / 3e11))


@pytest.mark.parametrize(("text", "message"), [("v9", "one of v4"), ("v5e:3", "slice"), ("h100:0", "number")])
def test_an_unknown_target_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Target.parse(text)


def test_the_tpu_compiler_is_told_all_that_it_would_ask_the_network(monkeypatch):
    environment = {}
    monkeypatch.setattr("os.environ", environment)
    monkeypatch.setattr("dadrl_jax.experiments.accelerators.targets._installed", lambda *_: None)
    Target.parse("v5e:8").prepare_environment()
    assert environment == {
        "JAX_PLATFORMS": "cpu",
        "TPU_SKIP_MDS_QUERY": "1",
        "TPU_ACCELERATOR_TYPE": "v5litepod-4",
        "TPU_WORKER_HOSTNAMES": "localhost",
    }

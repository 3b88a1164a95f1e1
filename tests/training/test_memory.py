"""How an accelerator would take a batch, against mock programs."""

import functools
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax.tree_util import Partial

from dadrl_jax import TrainConfig, load_agents
from dadrl_jax.agents.inference import Request, compile_batch, compile_sampling
from dadrl_jax.core import algorithm2
from dadrl_jax.core.generators import uniform_instance
from dadrl_jax.support.devices import batch_mesh, bytes_needed, compile_to_fit
from dadrl_jax.training.trainer import Trainer

from conftest import ROOT

MEAN = Partial(algorithm2.mean_of_attacks)


def passes_taken(monkeypatch, platform, limit, microbatch_size=0):
    """For the paper's batch, where an instance needs one byte."""

    def compile_with(passes):
        if platform == "tpu" and 512 // passes > limit:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: ran out of memory")
        sizes = SimpleNamespace(
            temp_size_in_bytes=512 // passes,
            argument_size_in_bytes=0,
            output_size_in_bytes=0,
            alias_size_in_bytes=0,
        )
        return SimpleNamespace(memory_analysis=lambda: sizes)

    monkeypatch.setattr(Trainer, "on_cpu", platform == "cpu")
    options = Trainer(TrainConfig(microbatch_size=microbatch_size)).passes()
    return compile_to_fit(compile_with, options, limit)[0]


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_an_accelerator_takes_the_whole_batch_where_it_fits(monkeypatch, platform):
    assert TrainConfig().microbatch_size == 0
    assert [passes_taken(monkeypatch, platform, limit) for limit in (1000, 400, 100)] == [1, 2, 8]


def test_a_cpu_and_a_given_size_take_smaller_parts(monkeypatch):
    assert passes_taken(monkeypatch, "cpu", None) == 128
    assert passes_taken(monkeypatch, "gpu", 1000, microbatch_size=100) == 8


def test_algorithm_two_takes_all_samples_at_once_where_they_fit_and_draws_the_same():
    agents = load_agents(ROOT / "tests/fixtures/v2/am.safetensors")
    request = Request(agents._model.networks(), 192, 2, batch_mesh(jax.devices()))
    instance = uniform_instance(jax.random.key(0), n=12, p=3, r=1, radius=0.3)
    arguments = agents.params, instance, jax.random.split(jax.random.key(0), 192), MEAN
    (serial, on_cpu), (whole, roomy) = (
        compile_sampling(request, arguments, limit) for limit in (None, 2**30)
    )
    assert (serial, whole) == (3, 1)
    jax.tree.map(np.testing.assert_array_equal, on_cpu(*arguments), roomy(*arguments))


def test_programs_that_cannot_fit_are_not_compiled():
    tried = []

    def compile_with(passes):
        tried.append(passes)
        sizes = dict.fromkeys(("argument_size_in_bytes", "output_size_in_bytes", "alias_size_in_bytes"), 0)
        return SimpleNamespace(
            memory_analysis=lambda: SimpleNamespace(temp_size_in_bytes=8000 / passes, **sizes)
        )

    assert compile_to_fit(compile_with, list(range(1, 1001)), limit=100)[0] == 100
    assert tried == [1, 100]


def test_a_batch_has_as_many_plans_in_flight_as_fit_and_finds_the_same():
    agents = load_agents(ROOT / "tests/fixtures/v2/am.safetensors")
    request = Request(agents._model.networks(), 128, 2, batch_mesh(jax.devices()))
    draw = functools.partial(uniform_instance, n=12, p=3, r=1, radius=0.3)
    arguments = (
        agents.params,
        jax.vmap(draw)(jax.random.split(jax.random.key(0), 5)),
        jax.random.key(1),
        MEAN,
        None,
    )
    (serial, on_cpu), (whole, roomy) = (compile_batch(request, arguments, limit) for limit in (None, 2**30))
    some, tight = compile_batch(request, arguments, bytes_needed(roomy))
    assert (serial, whole) == (10, 1) and 1 < some < 5
    for program in roomy, tight:
        jax.tree.map(np.testing.assert_array_equal, on_cpu(*arguments), program(*arguments))

"""How an accelerator would take a batch, against mock devices."""

import dataclasses
from types import SimpleNamespace

import jax
import pytest

from dadrl_jax import TrainConfig, train_agents
from dadrl_jax.training import loop
from dadrl_jax.training.memory import compile_to_fit

from tiny_config import TINY


def passes_taken(platform, limit, microbatch_size=0):
    """For the paper's batch, where an instance needs one byte."""

    def compile_with(passes):
        if platform == "tpu" and 512 // passes > limit:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: ran out of memory")
        sizes = SimpleNamespace(
            temp_size_in_bytes=512 // passes, argument_size_in_bytes=0, output_size_in_bytes=0
        )
        return SimpleNamespace(passes=passes, memory_analysis=lambda: sizes)

    device = SimpleNamespace(platform=platform, memory_stats=lambda: limit and {"bytes_limit": limit})
    return compile_to_fit(compile_with, instances=512, microbatch_size=microbatch_size, device=device).passes


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_an_accelerator_takes_the_whole_batch_where_it_fits(platform):
    assert TrainConfig().microbatch_size == 0
    assert [passes_taken(platform, limit) for limit in (1000, 400, 100)] == [1, 2, 8]


def test_a_cpu_and_a_given_size_take_smaller_parts():
    assert passes_taken("cpu", None) == 4
    assert passes_taken("gpu", 1000, microbatch_size=100) == 8


def test_the_host_waits_only_to_log_or_save(tmp_path, monkeypatch):
    waits = []
    fetch = loop._finite_metrics
    monkeypatch.setattr(loop, "_finite_metrics", lambda updates: waits.append(len(updates)) or fetch(updates))
    train_agents(dataclasses.replace(TINY, epochs=1, log_every=5), tmp_path)
    # Each agent logs its batches 0 and 5, and ends with batch 9.
    assert waits == [1, 5, 4] * 2

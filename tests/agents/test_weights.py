import json

import jax
import numpy as np
import pytest
import safetensors.numpy

from dadrl_jax import InputError, Problem, load_agents, solve
from dadrl_jax.agents.weights import SHIPPED


@pytest.fixture
def saved(tmp_path):
    load_agents().save(tmp_path / "agents.safetensors")
    return tmp_path / "agents.safetensors"


def test_saved_agents_come_back_whole_from_a_file_or_its_folder(saved):
    for source in (saved, str(saved.parent)):
        agents = load_agents(source)
        assert agents.info == load_agents().info
        jax.tree.map(np.testing.assert_array_equal, agents.params, load_agents().params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(format_version=3), "format version 3"),
        (lambda header, _: header["model"].update(width=32), "do not fit"),
        (lambda header, _: header["model"].update(backbone="mine"), "register_backbone"),
        (lambda _, tensors: next(iter(tensors.values())).fill(1), "not those that were saved"),
        (lambda header, _: header.pop("model"), "damaged"),
        (lambda _, tensors: next(iter(tensors.values())).fill(np.nan), "not finite"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(saved, change, message):
    with safetensors.safe_open(saved, "numpy") as file:
        header, tensors = json.loads(file.metadata()["dadrl_jax"]), safetensors.numpy.load_file(saved)
    change(header, tensors)
    safetensors.numpy.save_file(tensors, saved, {"dadrl_jax": json.dumps(header)})
    with pytest.raises(InputError, match=message):
        load_agents(saved)


def test_a_cut_or_missing_file_says_so(saved):
    saved.write_bytes(saved.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        load_agents(saved)
    with pytest.raises(InputError, match="no agents at"):
        load_agents(saved.parent / "mistyped")
    assert not (saved.parent / "mistyped").exists()


def test_a_file_that_ends_in_zeros_is_refused_with_or_without_a_checksum(saved):
    for content in saved.read_bytes(), (SHIPPED / "generalist.safetensors").read_bytes():
        saved.write_bytes(content[: len(content) // 3].ljust(len(content), b"\0"))
        with pytest.raises(InputError, match="is damaged"):
            load_agents(saved)


def test_a_training_folder_with_a_shipped_name_is_not_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "generalist").mkdir()
    assert load_agents("generalist").info["config"]["instances"] != "uniform"
    load_agents("mclip20").save("generalist/agents.safetensors")
    with pytest.raises(InputError, match="write ./generalist or shipped:generalist"):
        load_agents("generalist")
    assert (
        load_agents("./generalist").info
        == load_agents("mclip20").info
        != load_agents("shipped:generalist").info
    )
    assert solve(Problem.from_points([[0, 0], [1, 0], [9, 0]], 2, 1, 1.5), "policy-greedy").sites

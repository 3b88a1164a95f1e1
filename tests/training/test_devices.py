import contextlib
import dataclasses
import ipaddress
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

from dadrl_jax import train_agents

from processes import CONFIG, finish, parameters, records, training, wait_for_update
from tiny_config import TINY


@pytest.fixture(scope="module")
def one_device(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    train_agents(TINY, folder)
    return folder


@pytest.mark.slow
def test_four_devices_give_the_updates_of_one_and_checkpoints_move_both_ways(one_device, tmp_path):
    train_agents(dataclasses.replace(TINY, epochs=1), tmp_path)
    with training(tmp_path, "--config.epochs=2", "--config.microbatch_size=2", devices=4) as run:
        assert "Resuming" in finish(run)
    train_agents(TINY, tmp_path)
    np.testing.assert_allclose(parameters(tmp_path), parameters(one_device), rtol=1e-4)
    # Adam hides the scale of a gradient, so that is compared too.
    norms = [[r.get("gradient_norm", 0) for r in records(folder)] for folder in (tmp_path, one_device)]
    np.testing.assert_allclose(*norms, rtol=1e-3)


@pytest.mark.parametrize(("cores", "variable", "devices"), [(6, "", 4), (6, "2", 2)])
@pytest.mark.slow
def test_the_command_gives_each_core_a_device_as_far_as_the_batch_divides(tmp_path, cores, variable, devices):
    program = (
        f"import os; os.sched_getaffinity = lambda _: range({cores}); import dadrl_jax.train as t; t.main()"
    )
    command = [sys.executable, "-c", program, CONFIG, f"--workdir={tmp_path}", "--config.epochs=1"]
    environment = {name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"}
    environment |= {"JAX_NUM_CPU_DEVICES": variable} if variable else {}
    run = subprocess.run(command, env=environment, text=True, capture_output=True)
    assert run.returncode == 0 and f"Devices: {devices} x cpu" in run.stderr, run.stderr


@contextlib.contextmanager
def two_processes(workdir):
    with socket.create_server(("127.0.0.1", 0)) as free:
        flags = (
            f"--coordinator=127.0.0.1:{free.getsockname()[1]}",
            "--num_processes=2",
            "--config.checkpoint_seconds=0",
        )
    with (
        training(workdir, *flags, "--process_id=0") as first,
        training(workdir, *flags, "--process_id=1") as second,
    ):
        yield first, second


def host_is_loopback():
    """Gloo listens on any address that the host's name has, and JAX offers no way to choose another."""
    try:
        found = socket.getaddrinfo(socket.gethostname(), None)
    except OSError:
        return False
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


@pytest.mark.parametrize(
    ("addresses", "runs"),
    [(["127.0.1.1"], True), (["::1", "127.0.0.1"], True), (["127.0.0.1", "192.0.2.1"], False)],
)
def test_two_processes_run_on_loopback_addresses_alone(monkeypatch, addresses, runs):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", (ip, 0)) for ip in addresses])
    assert host_is_loopback() == runs


@pytest.mark.slow
@pytest.mark.skipif(not host_is_loopback(), reason="the host's name has an address that is not loopback")
def test_two_processes_train_are_killed_and_resume(one_device, tmp_path):
    with two_processes(tmp_path) as (first, _):
        wait_for_update(first, tmp_path, 5)
    assert not (tmp_path / "checkpoints/60").exists()
    with two_processes(tmp_path) as (first, second):
        said = finish(first)
        assert "Resuming" in said and "compiled programs only in a bucket" in said
        finish(second)
    np.testing.assert_allclose(parameters(tmp_path), parameters(one_device), rtol=1e-4)
    assert [r["update"] for r in records(tmp_path)] == [r["update"] for r in records(one_device)]


SOLVE = """
import numpy as np, dadrl_jax as d
problem = d.Problem.from_points(np.random.default_rng(0).random((30, 2)), 6, 2, 0.2)
print(d.solve(problem, d.Policy(100)), d.solve(problem, d.Search(effort=0.02, chains=6)))
"""


@pytest.mark.slow
def test_samples_and_chains_give_the_same_plans_on_four_devices():
    one, four = (
        subprocess.check_output(
            [sys.executable, "-c", SOLVE], env=os.environ | {"JAX_NUM_CPU_DEVICES": count}
        )
        for count in "14"
    )
    assert b"Solution" in one
    assert one == four

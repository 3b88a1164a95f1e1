import concurrent.futures
import dataclasses
import errno
import fcntl
import shutil
import signal
import socket
from pathlib import Path

import filelock
import numpy as np
import pytest

from dadrl_jax import InputError, train_agents
from dadrl_jax.training import guards

from processes import finish, parameters, records, training, wait_for_update
from tiny_config import TINY

LONG = dataclasses.replace(TINY, epoch_size=3200, learning_rate=0.001)
FLAGS = "--config.epoch_size=3200", "--config.learning_rate=0.001"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train_agents(LONG, folder)
    return folder


@pytest.fixture
def copy(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "copy")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)],
)
def test_a_stopped_run_resumes_to_the_same_parameters_and_log(unbroken, tmp_path, number, status):
    with training(tmp_path, *FLAGS, "--config.checkpoint_seconds=0.05") as run:
        wait_for_update(run, tmp_path, 450)
        run.send_signal(number)
        output = finish(run, status)
    reached = records(tmp_path)[-1]["update"] if number != signal.SIGKILL else None
    if reached:
        assert f"Saved at update {reached:,}" in output
        assert (tmp_path / f"checkpoints/{reached}").is_dir()
    assert not (tmp_path / "checkpoints/1200").exists()
    train_agents(LONG, tmp_path)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(unbroken))
    assert records(tmp_path) == records(unbroken)


def test_a_conflicting_config_changes_nothing(copy):
    before = contents(copy)
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        train_agents(dataclasses.replace(LONG, seed=1), copy)
    assert contents(copy) == before


@pytest.mark.parametrize("damage", ["arrays", "one byte", "header", "everything"])
def test_a_damaged_checkpoint_changes_nothing_and_the_one_before_resumes(unbroken, copy, damage):
    latest = copy / "checkpoints/1200"
    arrays = [path for path in latest.rglob("d/*") if path.is_file()]
    files = {"header": [latest / "_CHECKPOINT_METADATA"], "everything": contents(latest)}.get(damage, arrays)
    for path in files:
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content if damage == "one byte" else b"")
    before = contents(copy)
    with pytest.raises(InputError, match="is damaged"):
        train_agents(LONG, copy)
    assert contents(copy) == before
    shutil.rmtree(latest)
    train_agents(LONG, copy)
    np.testing.assert_array_equal(parameters(copy), parameters(unbroken))


def test_a_loss_that_is_not_finite_is_never_saved(tmp_path):
    with pytest.raises(InputError, match="not finite"):
        train_agents(dataclasses.replace(TINY, learning_rate=1e38, checkpoint_seconds=0), tmp_path)
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["0"]


def test_weights_without_checkpoints_are_not_overwritten(copy):
    shutil.rmtree(copy / "checkpoints")
    before = contents(copy)
    with pytest.raises(InputError, match="no checkpoint to resume"):
        train_agents(LONG, copy)
    assert contents(copy) == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(InputError, match=r"another run.*\.lock"):
        train_agents(TINY, tmp_path)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(guards, "LEASE_SECONDS", 1.5)


def test_without_flock_a_live_run_keeps_its_folder(no_flock, tmp_path):
    with guards.sole_use(tmp_path), concurrent.futures.ThreadPoolExecutor() as pool:
        second = pool.submit(guards.sole_use(tmp_path).__enter__)
        with pytest.raises(InputError, match=r"another run.*\.lease"):
            second.result()


def test_without_flock_a_run_killed_on_another_host_frees_its_folder(no_flock, tmp_path, capsys):
    with guards.sole_use(tmp_path):
        marker = (tmp_path / ".lease").read_text()
    assert socket.gethostname() in marker
    (tmp_path / ".lease").write_text(marker.replace(socket.gethostname(), "another-host"))
    with guards.sole_use(tmp_path):
        assert "another-host" not in (tmp_path / ".lease").read_text()
    assert ".lease is alive" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [str, Path])
def test_a_url_is_no_workdir(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="is a URL: mount it"):
        train_agents(TINY, kind("gs://bucket/run"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--config.learning_rat=1"], "did you mean 'learning_rate'"),
        (["--config.p", "many"], "config.p"),
        (["--config=missing.py"], "missing.py"),
        (["--radius=3"], "go with --points"),
        (["--process_id=0"], "--coordinator"),
    ],
)
def test_a_bad_flag_gets_one_line_and_makes_no_folder(tmp_path, flags, message):
    with training(tmp_path / "run", *flags) as run:
        output = finish(run, 2)
    assert message in output
    assert output.count("\n") == 1
    assert not (tmp_path / "run").exists()

import concurrent.futures
import dataclasses
import errno
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import filelock
import numpy as np
import pytest

from dadrl_jax import InputError, load_agents, train_agents
from dadrl_jax.training import locking, stopping
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.validation import Validator

from processes import CONFIG, finish, parameters, records, training, wait_for_update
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
    [
        (signal.SIGINT, 130),
        pytest.param(signal.SIGKILL, -9, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow),
        pytest.param(signal.SIGHUP, 129, marks=pytest.mark.slow),
    ],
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


@pytest.mark.parametrize("phase", ["compile_validation", "compile_update", "scores"])
def test_ctrl_c_in_any_phase_stops_before_more_work_and_changes_no_result(
    tmp_path, monkeypatch, capfd, phase
):
    owner = Validator if phase == "scores" else Trainer
    calls, work = [], getattr(owner, phase)

    def interrupted(*arguments):
        calls.append(phase)
        if len(calls) == (2 if phase == "scores" else 1):
            signal.raise_signal(signal.SIGINT)
        return work(*arguments)

    config = dataclasses.replace(TINY, epochs=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, phase, interrupted)
        train_agents(config, tmp_path / "broken")
    said = capfd.readouterr().err
    # The second validation follows update 10, which is done again with it.
    assert "Stopping" in said and f"Saved at update {9 if phase == 'scores' else 0}." in said
    for name in ("broken", "whole"):
        train_agents(config, tmp_path / name)
    assert records(tmp_path / "broken") == records(tmp_path / "whole")


def test_a_long_update_is_given_up_and_only_the_first_is_timed(tmp_path, monkeypatch, capfd):
    finish_updating, step = threading.Event(), Trainer.step

    def never_ending_third(trainer, state, turn):
        stepped = step(trainer, state, turn)
        if turn.batch >= 2:
            os.kill(os.getpid(), signal.SIGINT)
            finish_updating.wait()
        return stepped

    monkeypatch.setattr(Trainer, "step", never_ending_third)
    for timings in 1, 0:
        with pytest.raises(KeyboardInterrupt):
            train_agents(dataclasses.replace(TINY, epochs=100_000), tmp_path)
        said = capfd.readouterr().err
        assert "Saved at update 2." in said and said.count("days (an estimate)") == timings
    finish_updating.set()


def test_a_signal_is_heard_while_a_compiler_works():
    finish_compiling = threading.Event()

    def compile_slowly():
        os.kill(os.getpid(), signal.SIGTERM)
        finish_compiling.wait()

    with stopping.deferred_signals() as signals, pytest.raises(stopping.Abandoned):
        signals.wait_for(compile_slowly)
    finish_compiling.set()


def test_the_best_epoch_is_kept_beside_the_last_three_across_a_resumption(tmp_path, monkeypatch):
    scores = iter([0, 1, 9, 3, 4, 5, 6])
    monkeypatch.setattr(Validator, "scores", lambda *_: {"objective": next(scores)})
    config = dataclasses.replace(TINY, epoch_size=16, baseline="shared", plans=2, attacks=2)
    train_agents(config, tmp_path)
    train_agents(dataclasses.replace(config, epochs=6), tmp_path)
    assert {path.name for path in (tmp_path / "checkpoints").iterdir()} == {"4", "8", "10", "12"}
    assert load_agents(tmp_path / "best.safetensors").info["updates"] == 4


def test_a_run_introduces_itself_and_a_profile_changes_nothing(tmp_path, monkeypatch, capsys):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: a stand-in'")
    (tmp_path / "nvidia-smi").chmod(0o755)
    config = dataclasses.replace(TINY, epochs=1)
    train_agents(config, tmp_path / "plain")
    assert "cuda extra" not in capsys.readouterr().err
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAX_PLATFORMS")  # JAX has read it already
    train_agents(config, tmp_path / "traced", profile=True)
    said = capsys.readouterr().err
    for fact in (
        "1 x cpu",
        "cuda extra",
        "linear",
        "6 parameters",
        "Batch: 16",
        "traced",
        "Compiling the location",
    ):
        assert fact in said
    assert list((tmp_path / "traced/tensorboard").rglob("*.xplane.pb"))
    assert records(tmp_path / "traced") == records(tmp_path / "plain")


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


def test_a_save_that_fails_names_its_cause_and_leaves_the_earlier_checkpoints(copy, monkeypatch):
    def time_out(*_, **__):
        raise RuntimeError("DEADLINE_EXCEEDED: barrier timed out\nand pages of detail")

    shutil.rmtree(copy / "checkpoints/1200")
    before = contents(copy / "checkpoints")
    monkeypatch.setattr("orbax.checkpoint.v1.training.Checkpointer.save", time_out)
    with pytest.raises(OSError, match=r"could not save a checkpoint .*barrier timed out\)\. The earlier"):
        train_agents(LONG, copy)
    assert contents(copy / "checkpoints") == before


@pytest.mark.parametrize(
    ("limit", "what"),
    [(200, "save a checkpoint"), (6000, "write the log")],
)
@pytest.mark.slow
def test_a_disk_that_fills_gets_one_line_and_the_run_resumes(tmp_path, limit, what):
    fills = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    command = [
        sys.executable,
        "-Bc",
        f"{fills}; import dadrl_jax.train as t; t.main()",
        CONFIG,
        f"--workdir={tmp_path}",
    ]
    no_cache = os.environ | {"JAX_COMPILATION_CACHE_DIR": os.devnull, "JAX_NUM_CPU_DEVICES": "1"}
    run = subprocess.run(command, env=no_cache, text=True, capture_output=True)
    assert run.returncode == 1 and "Traceback" not in run.stderr
    assert run.stderr.splitlines()[-1].startswith(f"error: could not {what}")
    assert train_agents(TINY, tmp_path).info["updates"] == 60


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
    monkeypatch.setattr(locking, "LEASE_SECONDS", 1.5)


def test_without_flock_a_live_run_keeps_its_folder(no_flock, tmp_path):
    with locking.sole_use(tmp_path), concurrent.futures.ThreadPoolExecutor() as pool:
        second = pool.submit(locking.sole_use(tmp_path).__enter__)
        with pytest.raises(InputError, match=r"another run.*\.lease"):
            second.result()


def test_without_flock_a_run_killed_on_another_host_frees_its_folder(no_flock, tmp_path, capsys):
    with locking.sole_use(tmp_path):
        marker = (tmp_path / ".lease").read_text()
    assert socket.gethostname() in marker
    (tmp_path / ".lease").write_text(marker.replace(socket.gethostname(), "another-host"))
    with locking.sole_use(tmp_path):
        assert "another-host" not in (tmp_path / ".lease").read_text()
    assert ".lease is alive" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [str, Path])
def test_a_url_of_another_kind_is_no_workdir(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="is a URL.*mount it"):
        train_agents(TINY, kind("s3://bucket/run"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--config.learning_rat=1"], "did you mean 'learning_rate'"),
        (["--config.p", "many"], "config.p"),
        (["--config=missing.py"], "missing.py"),
        (["--radius=3"], "go with --points"),
        (["--process_id=0"], "--coordinator"),
        (["--compile-only=v5e"], "takes no --workdir"),
    ],
)
def test_a_bad_flag_gets_one_line_and_makes_no_folder(tmp_path, flags, message):
    with training(tmp_path / "run", *flags) as run:
        output = finish(run, 2)
    assert message in output
    assert output.count("\n") == 1
    assert not (tmp_path / "run").exists()

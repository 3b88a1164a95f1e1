"""The launchers, against stand-ins for sbatch and gcloud that only record their arguments."""

import dataclasses
import json
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
import time

import jax
import pandas as pd
import pytest

from dadrl_jax import InputError, plot_training
from dadrl_jax.experiments.accelerators import probes

from conftest import ROOT
from processes import python

TINY = str(ROOT / "tests/tiny_config.py")
ARGUMENTS = {
    "local.sh": [TINY, "my run"],
    "slurm.sh": [TINY, "my run"],
    "tpu.sh": ["slice", "zone-a", "configs/mclip100.py", "my run"],
}


@pytest.fixture
def launch(tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("sbatch", "gcloud", "git", "scontrol"):
        script = f"import json, sys\nprint(json.dumps(sys.argv[1:]), file=open('{name}.calls', 'a'))"
        (tools / name).write_text(f"#!{sys.executable}\n{script}\n")
        (tools / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tools}:{os.environ['PATH']}", "PYTHON": sys.executable}

    def run(name, *arguments, **variables):
        program = sys.executable if name.endswith(".py") else "bash"
        command = [program, ROOT / "launch" / name, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment | variables, text=True, capture_output=True
        )

    return run


def calls(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("name", [*ARGUMENTS, "sweep.py"])
def test_a_dry_run_prints_the_command_and_does_nothing(launch, tmp_path, name):
    run = launch(name, "--dry-run", *ARGUMENTS.get(name, []))
    assert run.returncode == 0, run.stderr
    assert "dadrl_jax.train" in run.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["tools"]


@pytest.mark.parametrize("name", ARGUMENTS)
def test_missing_arguments_get_the_usage(launch, name):
    run = launch(name, "one")
    assert run.returncode == 2
    assert f"launch/{name} [--dry-run]" in run.stderr


@pytest.mark.slow
def test_the_local_launcher_trains(launch, tmp_path):
    run = launch("local.sh", TINY, "my run", "--config.epochs=1")
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "my run/checkpoints/20").is_dir()


def test_cluster_launchers_pass_arguments_on_whole(launch, tmp_path):
    launch("slurm.sh", *ARGUMENTS["slurm.sh"], "--config.seed=3", NODES="2", GPUS="8").check_returncode()
    launch("tpu.sh", *ARGUMENTS["tpu.sh"], "--config.seed=3").check_returncode()
    [job], [_, _, training] = calls(tmp_path / "sbatch.calls"), calls(tmp_path / "gcloud.calls")
    assert {"--nodes=2", "--ntasks-per-node=8", "--cpus-per-task=8", "--mem=64G", "--requeue"} <= set(job)
    assert {"slice", "--zone=zone-a", "--worker=all"} <= set(training)
    for command in (job[-1], training[-1]):
        assert {"--distributed", "--workdir=my run", "--config.seed=3"} <= set(shlex.split(command))


def stand_in(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("status", "state", "requeued"),
    [(143, "RUNNING", True), (143, "COMPLETING", False), (0, "RUNNING", False), (2, "RUNNING", False)],
)
def test_a_slurm_job_requeues_after_a_save_unless_cancelled(launch, tmp_path, status, state, requeued):
    launch("slurm.sh", *ARGUMENTS["slurm.sh"]).check_returncode()
    [job] = calls(tmp_path / "sbatch.calls")
    # Preemption signals the job's shell too.
    stand_in(tmp_path / "tools/srun", f"kill -TERM $PPID; exit {status}")
    stand_in(tmp_path / "tools/squeue", f"echo {state}")
    variables = {"PATH": f"{tmp_path}/tools:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    run = subprocess.run(["sh", "-c", job[-1].removeprefix("--wrap=")], cwd=tmp_path, env=variables)
    assert run.returncode == status
    assert (tmp_path / "scontrol.calls").exists() == requeued
    assert not requeued or calls(tmp_path / "scontrol.calls") == [["requeue", "7"]]


def test_a_tpu_run_outlives_its_connection(launch, tmp_path):
    launch("tpu.sh", *ARGUMENTS["tpu.sh"]).check_returncode()
    command = calls(tmp_path / "gcloud.calls")[-1][-1].removeprefix("--command=")
    folder = tmp_path / "dadrl-jax"
    stand_in(folder / ".venv/bin/python", "echo started; until [ -e go ]; do sleep 0.02; done; echo ended")
    # As ssh does, this waits until nothing holds the command's output open.
    subprocess.run(["bash", "-c", command], cwd=tmp_path, capture_output=True, check=True)
    while "started" not in ((folder / "train.log").read_text() if (folder / "train.log").exists() else ""):
        time.sleep(0.02)
    os.kill(int((folder / "train.pid").read_text()), signal.SIGHUP)
    (folder / "go").touch()
    while (folder / "train.log").read_text() == "started\n":
        time.sleep(0.02)
    assert (folder / "train.log").read_text() == "started\nended\n"


@pytest.mark.slow
def test_the_sweep_writes_a_table_and_a_plot(launch, tmp_path):
    run = launch("sweep.py", f"--config={TINY}", "--devices", "1", "--batch", "16", "--n", "12", "--out=out")
    assert run.returncode == 0, run.stderr
    [row] = pd.read_csv(tmp_path / "out/scaling.csv").values.tolist()
    assert row[:3] == [1, 16, 12]
    assert min(row[3:]) > 0
    assert (tmp_path / "out/scaling.png").read_bytes().startswith(b"\x89PNG")


def test_the_sweep_stays_on_the_gpus_that_it_was_given(launch):
    run = launch("sweep.py", "--dry-run", "--devices", "1", "2", CUDA_VISIBLE_DEVICES="5,7,6")
    assert set(re.findall(r"CUDA_VISIBLE_DEVICES=(\S*)", run.stdout)) == {"5", "5,7"}


def test_the_sweep_refuses_devices_that_jax_does_not_find(launch, tmp_path):
    stand_in(tmp_path / "tools/env", 'shift 2; exec "$@"')  # as on a TPU, where the variables choose nothing
    run = launch("sweep.py", "--devices", "2", "--out=out")
    assert run.returncode == 1 and "JAX then finds 1" in run.stderr
    assert not (tmp_path / "out").exists()


def test_a_check_keeps_what_it_has_when_a_step_fails_hangs_or_finds_no_time(tmp_path, monkeypatch):
    check = runpy.run_path(str(ROOT / "launch/check.py"))["check"]
    steps = """case $4 in
      device) echo '{"platform": "gpu"}' ;;
      objectives) echo '{"early": 1}'; echo 'Error: no memory' >&2; exit 1 ;;
      algorithm2) echo '{"seconds_each": 2}' ;;
      *) echo '{"compiled": 3}'; sleep 600 ;;
    esac"""
    stand_in(tmp_path / "python", steps)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert check(["algorithm2-adnet"], 60, tmp_path)
    assert not check(
        ["objectives", "algorithm2-am", "update-am-float32", "algorithm2-adnet", "stop_and_resume"],
        3,
        tmp_path,
    )
    results = json.loads((tmp_path / "check.json").read_text())
    assert results["device"] == {"platform": "gpu"}
    assert {name: step["status"] for name, step in results["steps"].items()} == {
        "device": "ok",
        "algorithm2-adnet": "ok",
        "objectives": "failed",
        "algorithm2-am": "ok",
        "update-am-float32": "out of time",
        "stop_and_resume": "skipped",
    }
    assert results["steps"]["objectives"].items() >= {"early": 1, "error": "Error: no memory"}.items()
    assert results["steps"]["update-am-float32"]["compiled"] == 3

    stand_in(tmp_path / "python", steps.replace("gpu", "tpu"))
    with pytest.raises(InputError, match="another device"):
        check(["objectives"], 60, tmp_path)
    assert json.loads((tmp_path / "check.json").read_text()) == results


@pytest.mark.slow
def test_the_check_finds_the_hosts_objectives_on_this_device(launch, tmp_path):
    run = launch("check.py", "--seconds=300", "--out=out", "--steps", "objectives")
    assert run.returncode == 0, run.stdout
    results = json.loads((tmp_path / "out/check.json").read_text())
    assert results["device"]["platform"] == "cpu" and "jax" in results["device"]["versions"]
    assert results["steps"]["objectives"]["users_game"] == {"compared": 64, "equal_to_the_hosts": 64}


@pytest.mark.slow
def test_the_checks_updates_stop_and_resume_run(monkeypatch):
    monkeypatch.setattr(probes, "_TIMED_SECONDS", 0)
    *_, leader, follower = probes.update(TINY, "linear", "bfloat16")
    assert min(leader["location"]["milliseconds"], follower["interdiction"]["instances_per_second"]) > 0
    monkeypatch.setattr(probes, "_CPU_BATCH", 1)  # so that the run is still going when it is stopped
    _, first, second = probes.stop_and_resume(TINY, "cpu")
    assert 0 < first["start"]["saved_at_update"] < second["resume"]["saved_at_update"]


def test_the_check_needs_no_reader_of_files_and_no_highs():
    missing = dict.fromkeys(["chardet", "highspy", "osmium", "python_calamine", "xlsxwriter"])
    needed = "dadrl_jax.experiments.accelerators.probes, dadrl_jax.cli.train, dadrl_jax.training.loop"
    python(f"import sys; sys.modules.update({missing}); import {needed}")


def test_the_check_catches_a_rounded_product(monkeypatch):
    def rounded(game, instance, plan, lost):
        weights = jax.lax.reduce_precision(instance.weights.astype("float32"), 8, 10)  # as TF32 does
        return value(game, dataclasses.replace(instance, weights=weights), plan, lost)

    value = probes.CoverByProducts.value
    monkeypatch.setattr(probes.CoverByProducts, "value", rounded)
    monkeypatch.setattr(probes, "_PLANS", 2)
    with pytest.raises(ArithmeticError, match="users_game"):
        list(probes.objectives(TINY))


@pytest.mark.slow
def test_the_grid_trains_each_run_and_draws_them_together(launch, tmp_path):
    run = launch("grid.py", TINY, "grid", "--seeds", "0", "1", "--set", "epochs=1")
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "grid/curves.png").read_bytes().startswith(b"\x89PNG")
    figure = plot_training(tmp_path / "grid")
    assert len(figure.axes[0].lines) == len(figure.axes[0].collections) == 1
    assert [text.get_text() for text in figure.legends[0].texts] == ["epochs=1 (2 seeds)"]
    assert (tmp_path / "grid/epochs=1,seed=1/agents.safetensors").exists()


@pytest.mark.parametrize(("python", "maker"), [("", "uv venv"), ("python3.12", "python3.12 -m venv")])
def test_a_tpu_host_needs_no_python_of_one_version(launch, tmp_path, python, maker):
    launch("tpu.sh", *ARGUMENTS["tpu.sh"], PYTHON=python).check_returncode()
    install = calls(tmp_path / "gcloud.calls")[1][-1].removeprefix("--command=")
    assert maker in install and "python3.11" not in install
    subprocess.run(["bash", "-nc", install], check=True)

"""The launchers, against stand-ins for sbatch and gcloud that only record their arguments."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from dadrl_jax import plot_training

from conftest import ROOT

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


@pytest.mark.slow
def test_the_grid_trains_each_run_and_draws_them_together(launch, tmp_path):
    run = launch("grid.py", TINY, "grid", "--seeds", "0", "1", "--set", "epochs=1")
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "grid/curves.png").read_bytes().startswith(b"\x89PNG")
    figure = plot_training(tmp_path / "grid")
    first, second = figure.axes[0].lines
    assert first.get_color() == second.get_color()
    assert list(first.get_ydata()) != list(second.get_ydata())
    assert [text.get_text() for text in figure.legends[0].texts] == ["epochs=1"]


@pytest.mark.parametrize(("python", "maker"), [("", "uv venv"), ("python3.12", "python3.12 -m venv")])
def test_a_tpu_host_needs_no_python_of_one_version(launch, tmp_path, python, maker):
    launch("tpu.sh", *ARGUMENTS["tpu.sh"], PYTHON=python).check_returncode()
    install = calls(tmp_path / "gcloud.calls")[1][-1].removeprefix("--command=")
    assert maker in install and "python3.11" not in install
    subprocess.run(["bash", "-nc", install], check=True)

"""Runs of the train command as real processes."""

import contextlib
import json
import os
import subprocess
import sys
import time

import jax
import numpy as np

from dadrl_jax import load_agents

from conftest import ROOT

CONFIG = f"--config={ROOT / 'tests/tiny_config.py'}"


@contextlib.contextmanager
def training(workdir, *flags, devices=1):
    command = [sys.executable, "-m", "dadrl_jax.train", CONFIG, f"--workdir={workdir}", *flags]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)}
    with subprocess.Popen(
        command, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as run:
        try:
            yield run
        finally:
            run.kill()


def finish(run, status=0):
    output = run.communicate(timeout=300)[0]
    assert run.returncode == status, output
    assert "Traceback" not in output
    return output


def wait_for_update(run, workdir, update):
    log = workdir / "metrics.jsonl"
    deadline = time.perf_counter() + 300
    while not (log.exists() and f'"update": {update},' in log.read_text()):
        assert run.poll() is None, run.stdout.read()
        assert time.perf_counter() < deadline
        time.sleep(0.005)


def parameters(workdir):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(load_agents(workdir).params)])


def records(workdir):
    return [
        json.loads(line) | {"seconds": 0} for line in (workdir / "metrics.jsonl").read_text().splitlines()
    ]


def python(program, **environment):
    """Run a program that may import the tests' own modules."""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | environment
    run = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

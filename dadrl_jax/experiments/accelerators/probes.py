"""The steps of `launch/check.py`. Each runs in a process of its own, and prints its figures as they come.

python -m dadrl_jax.experiments.accelerators.probes CONFIG STEP [ARGUMENT ...]

They import no reader of files and no HiGHS, which a machine that is offline may lack.
"""

import contextlib
import dataclasses
import functools
import importlib.metadata
import json
import platform
import resource
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents.agents import load_agents
from dadrl_jax.agents.instances import in_problems_game, padded_instance
from dadrl_jax.agents.weights import SHIPPED_PREFIX
from dadrl_jax.core.algorithm1 import Turn
from dadrl_jax.core.attacks import attack_masks
from dadrl_jax.core.game import Game, Instance
from dadrl_jax.core.rewards import against_all
from dadrl_jax.core.rollout import ROLES
from dadrl_jax.methods.policy import Policy
from dadrl_jax.methods.search import Search
from dadrl_jax.problem.problem import Problem
from dadrl_jax.questions import solve
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.devices import bytes_needed, hardware, memory_limit
from dadrl_jax.support.versions import __version__
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.trainer import Trainer

Figures = Iterator[dict[str, Any]]

_LIBRARIES = ("jax", "flax", "optax", "orbax", "numpy", "libtpu")  # and any whose name begins so
_CPU_BATCH = 16  # instances in an update, for each device; the paper's 512 take a CPU many seconds
_CPU_INSTANCES, _INSTANCES = 2, 256  # in a batch of Algorithm 2
_TIMED_SECONDS, _LEAST_CALLS = 2.0, 3  # for a median that is steady to a few percent
_PAPERS_SECONDS = {"am": 0.102, "adnet": 0.165}  # for an instance of MCLIP100, in its Table III
_PLANS = 64  # that the device and the host both score
_HEAVIEST = 50_000  # weight; most weights then have more bits than an accelerator keeps in a product
_STOPPED = 143  # the status after SIGTERM
_MEBIBYTE = 2**20


def device(config_file: str) -> Figures:
    """What JAX finds, and the versions that matter."""
    first = jax.devices()[0]
    installed = {each.name: each.version for each in importlib.metadata.distributions()}
    versions = {name: installed[name] for name in sorted(installed) if name.startswith(_LIBRARIES)}
    limit = memory_limit(first)
    yield {
        "platform": first.platform,
        "kind": first.device_kind,
        "count": jax.device_count(),
        "memory_mib": limit and limit // _MEBIBYTE,
        "hardware": hardware(),
        "runtime": first.client.platform_version,
        "versions": {"python": platform.python_version(), "dadrl-jax": __version__, **versions},
    }


def update(config_file: str, backbone: str, dtype: str) -> Figures:
    """Each agent's update, as training runs it."""
    config = dataclasses.replace(_config(config_file), backbone=backbone, dtype=dtype)
    if _on_cpu():
        yield {"note": f"On a CPU the batch of {config.batch_size} is shrunk."}
        batch = _CPU_BATCH * jax.device_count()
        config = dataclasses.replace(config, batch_size=batch, epoch_size=batch)
    yield {"batch_size": config.batch_size}
    trainer = Trainer(config)
    state = trainer.first_state()

    def step(turn: Turn) -> None:
        nonlocal state
        state, metrics = trainer.step(state, turn)
        if not np.isfinite(metrics["loss"]):
            raise ArithmeticError(f"the {turn.role} agent's loss is not finite")

    for role in ROLES:
        turn = Turn(role, batch=0)
        program, compile_seconds = _timed(trainer.compiled_update, turn)
        step(turn)  # the first call loads the program
        seconds = _median_seconds(step, turn)
        figures = {
            "compile_seconds": round(compile_seconds, 1),
            "milliseconds": round(1000 * seconds, 2),
            "instances_per_second": round(config.batch_size / seconds),
            "compiled_mib": bytes_needed(program) // _MEBIBYTE,
        }
        yield {role: figures, "peak_mib": _peak_mebibytes()}


def algorithm2(config_file: str, backbone: str) -> Figures:
    """As in the paper's Table III, with the shipped network. Times include scoring each plan exactly."""
    agents = load_agents(f"{SHIPPED_PREFIX}{backbone}100")
    policy = Policy(samples=1280, ensemble=10, rank="mean", agents=agents)
    problems = [_problem(config_file, seed) for seed in range(_CPU_INSTANCES if _on_cpu() else _INSTANCES)]
    if _on_cpu():
        yield {"note": f"On a CPU the batch of {_INSTANCES} is shrunk."}
    paper = _PAPERS_SECONDS[backbone]
    yield {"samples": policy.samples, "ensemble": policy.ensemble, "paper_seconds_on_rtx4090": paper}

    first = _timed(solve, problems[0], policy)[1]
    seconds = _median_seconds(solve, problems[1], policy)
    yield {"one_at_a_time": {"first_call_seconds": round(first, 1), "seconds": round(seconds, 4)}}

    def together() -> Any:
        return agents.solve_batch(problems, policy.samples, ensemble=policy.ensemble, rank=policy.rank)

    batch, first = _timed(together)
    seconds = _timed(together)[1] / len(problems)
    figures = {
        "instances": len(problems),
        "first_call_seconds": round(first, 1),
        "seconds": round(seconds, 4),
    }
    yield {"batched": figures, "peak_mib": _peak_mebibytes()}
    yield from _compared("objectives", batch.objective, problems, batch.sites)


class CoverByProducts(Game):
    """The paper's game as a user might write it, in a way that an accelerator would round."""

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        standing = ((plan >= 0) & ~lost).astype(jnp.float32)
        covers = standing @ instance.cover[plan].astype(jnp.float32)
        return jnp.minimum(covers, 1) @ instance.weights.astype(jnp.float32)


def objectives(config_file: str) -> Figures:
    """The device's objectives beside the host's, which counts cover in integers."""
    rng, plain = np.random.default_rng(0), _problem(config_file, seed=0)
    problem = dataclasses.replace(plain, weights=rng.integers(1, _HEAVIEST, plain.num_customers))
    users = dataclasses.replace(problem, game=CoverByProducts())
    plans = np.array([rng.permutation(problem.num_sites)[: problem.p] for _ in range(_PLANS)])
    for name, played in ("papers_game", problem), ("users_game", users):
        yield from _compared(name, _on_device(played, plans), [problem] * _PLANS, plans)
    found = solve(users, Search(effort=0.01))
    yield from _compared("general_search", [found.objective], [problem], [found.sites])


def _on_device(problem: Problem, plans: np.ndarray) -> np.ndarray:
    """By the function that rewards the agents, and ranks their plans."""
    instance = in_problems_game(problem, padded_instance(problem))
    slots = np.pad(plans, ((0, 0), (0, instance.max_p - problem.p)), constant_values=-1)
    verdicts = jax.jit(jax.vmap(against_all, (None, 0, None)))(
        instance, slots, attack_masks(problem.p, problem.r)
    )
    return np.asarray(verdicts.objective)


def _compared(name: str, found: Any, problems: list[Problem], plans: Any) -> Figures:
    true = [score(problem, plan).objective for problem, plan in zip(problems, plans, strict=True)]
    differences = np.abs(np.array(found, float) - true)
    yield {name: {"compared": len(true), "equal_to_the_hosts": int((differences == 0).sum())}}
    if differences.any():
        raise ArithmeticError(f"{name}: the device is off by up to {differences.max():g}")


def stop_and_resume(config_file: str, platform_name: str) -> Figures:
    """The train command, which gets SIGTERM twice. This process must leave the device to it."""
    settings = {"log_every": 1}
    if platform_name == "cpu":
        settings |= dict.fromkeys(("batch_size", "validation_size"), _CPU_BATCH)
        yield {"note": f"On a CPU the batch and the validation are shrunk to {_CPU_BATCH}."}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dadrl_jax.train", f"--config={config_file}", f"--workdir={folder}"]
        command += [f"--config.{name}={value}" for name, value in settings.items()]
        saved = 0
        for name in ("start", "resume"):
            with subprocess.Popen(command, stdout=sys.stderr) as run:
                waited = _timed(_wait_for_update, run, Path(folder), saved + 1)[1]
                run.terminate()
                status, stopping = _timed(run.wait)
            earlier, saved = saved, max(int(path.name) for path in Path(folder).glob("checkpoints/*"))
            figures = {"seconds_to_an_update": round(waited, 1), "seconds_to_stop": round(stopping, 1)}
            yield {name: figures | {"saved_at_update": saved}}
            if status != _STOPPED or saved <= earlier or _logged(Path(folder)) != list(range(1, saved + 1)):
                raise RuntimeError(
                    f"the run ended with status {status}, or its log lacks or repeats an update"
                )


def _wait_for_update(run: subprocess.Popen, folder: Path, update: int) -> None:
    while update not in _logged(folder):
        if run.poll() is not None:
            raise RuntimeError(f"the train command ended with status {run.returncode}")
        time.sleep(0.05)


def _logged(folder: Path) -> list[int]:
    """The updates in the log, but for a line that is still being written."""
    with contextlib.suppress(FileNotFoundError):
        records = map(json.loads, (folder / "metrics.jsonl").read_text().split("\n")[:-1])
        return [record["update"] for record in records if record["kind"] in ROLES]
    return []


def _problem(config_file: str, seed: int) -> Problem:
    config = _config(config_file)
    return Problem.from_points(
        np.random.default_rng(seed).random((config.n, 2)), config.p, config.r, config.radius
    )


@functools.cache
def _config(config_file: str) -> TrainConfig:
    return TrainConfig(**runpy.run_path(config_file)["get_config"]())


def _on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def _median_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    times: list[float] = []
    while len(times) < _LEAST_CALLS or sum(times) < _TIMED_SECONDS:
        times.append(_timed(work, *arguments)[1])
    return statistics.median(times)


def _peak_mebibytes() -> int:
    """Of an accelerator, or else of this whole process."""
    if stats := jax.local_devices()[0].memory_stats():
        return stats["peak_bytes_in_use"] // _MEBIBYTE
    unit = 1 if sys.platform == "darwin" else 1024  # macOS counts bytes
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit // _MEBIBYTE


_STEPS: dict[str, Callable[..., Figures]] = {
    step.__name__: step for step in (device, update, algorithm2, objectives, stop_and_resume)
}

if __name__ == "__main__":
    config_path, step_name, *rest = sys.argv[1:]
    for found_figures in _STEPS[step_name](config_path, *rest):
        print(json.dumps(found_figures), flush=True)

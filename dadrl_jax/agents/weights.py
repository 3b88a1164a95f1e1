"""Trained agents, and the safetensors file that holds them."""

import dataclasses
import functools
import json
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import safetensors.numpy
from flax import traverse_util

from dadrl_jax.agents import inspection
from dadrl_jax.agents.model import Model, name_in_version_one
from dadrl_jax.agents.rollout import Params
from dadrl_jax.games.problem import Problem
from dadrl_jax.support.errors import InputError, check_format_version
from dadrl_jax.support.files import in_bucket, local_or_bucket, write_atomically

FORMAT_VERSION = 2
FILE_NAME = "agents.safetensors"  # in a training folder
BEST_FILE_NAME = "best.safetensors"  # beside it: the agents at the end of their best epoch
SHIPPED = Path(__file__).parent / "shipped"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Agents:
    """A location agent and an interdiction agent, from `load_agents` or `train_agents`."""

    _model: Model
    params: dict[str, Params]  # under "location" and "interdiction"
    info: dict[str, Any]  # how they were trained: "config", "updates" and "seconds"

    def locate(self, problem: Problem, samples: int = 0, seed: int = 0) -> inspection.Decisions:
        """The location agent's greedy plan, or `samples` sampled ones."""
        return inspection.locate(self._model, self.params, problem, samples, seed)

    def interdict(
        self, problem: Problem, sites: Iterable[int], samples: int = 0, seed: int = 0
    ) -> inspection.Decisions:
        """The interdiction agent's greedy attack on the plan `sites`, or `samples` sampled ones."""
        return inspection.interdict(self._model, self.params, problem, sites, samples, seed)

    def attention(self, problem: Problem) -> np.ndarray:
        """The location encoder's attention, [layers, heads, attending site, attended site]."""
        return inspection.attention(self._model, self.params, problem)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load_agents` opens."""
        tensors = traverse_util.flatten_dict(jax.tree.map(_smallest_exact, self.params), sep="/")
        header = {
            "format_version": FORMAT_VERSION,
            "model": dataclasses.asdict(self._model),
            "info": self.info,
        }
        write_atomically(path, safetensors.numpy.save(tensors, {"dadrl_jax": json.dumps(header)}))

    def __repr__(self) -> str:
        count = sum(leaf.size for leaf in jax.tree.leaves(self.params))
        return f"Agents({self._model.backbone}, {count:,} parameters)"


def _smallest_exact(tensor: jax.Array) -> np.ndarray:
    """Weights that were rounded to float16, as the shipped ones are, are stored in half the space."""
    whole = np.array(tensor)
    with np.errstate(over="ignore"):
        half = whole.astype(np.float16)
    return half if np.array_equal(half, whole) else whole


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.safetensors"))


def load_agents(source: str | os.PathLike[str] = "generalist") -> Agents:
    """Shipped agents by name, or those of a training folder or a weights file.

    A bare shipped name means the shipped weights; write `./mclip100` for a folder of that name.
    """
    names = shipped_names()
    shipped = isinstance(source, str) and source in names
    path = SHIPPED / f"{source}.safetensors" if shipped else local_or_bucket("agents", source)
    if path.is_dir():
        path /= FILE_NAME
    if not path.is_file():
        raise InputError(
            f"no agents at {path}: give a training folder, a weights file, or {', '.join(names)}"
        )
    if in_bucket(path):
        with tempfile.TemporaryDirectory() as folder:  # safetensors reads its header only from a local file
            Path(folder, path.name).write_bytes(path.read_bytes())
            return load_agents(Path(folder, path.name))
    status = path.stat()
    return _read(path.resolve(), (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=8)
def _read(path: Path, _stamp: tuple[int, ...]) -> Agents:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads(file.metadata()["dadrl_jax"])
            tensors = {name: file.get_tensor(name).astype(np.float32) for name in file.keys()}  # noqa: SIM118
        check_format_version(path, header["format_version"], FORMAT_VERSION)
        if header["format_version"] == 1:
            header["model"]["backbone"] = name_in_version_one(header["model"]["backbone"])
        model, info = Model(**header["model"]), header["info"]
    except (safetensors.SafetensorError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged, or is not a dadrl-jax weights file ({error})") from error
    expected = traverse_util.flatten_dict(jax.eval_shape(model.init, jax.random.key(0)), sep="/")
    if jax.tree.map(np.shape, tensors) != jax.tree.map(np.shape, expected):
        raise InputError(f"the weights in {path} do not fit the {model.backbone} backbone")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: some weights are not finite")
    return Agents(model, jax.device_put(traverse_util.unflatten_dict(tensors, sep="/")), info)

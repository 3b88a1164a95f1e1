"""Trained agents, and the safetensors file that holds them."""

import dataclasses
import functools
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import safetensors.numpy
from flax import traverse_util

from dadrl_jax.agents import batches, inspection
from dadrl_jax.agents.model import Model
from dadrl_jax.core.game import Instance
from dadrl_jax.core.revising import History
from dadrl_jax.core.rollout import Params
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import in_bucket, local_or_bucket, write_atomically
from dadrl_jax.support.versions import FORMATS, upgraded

FILE_NAME = "agents.safetensors"  # in a training folder
BEST_FILE_NAME = "best.safetensors"  # beside it: the agents at the end of their best epoch
SHIPPED = Path(__file__).parent / "shipped"
SHIPPED_PREFIX = "shipped:"  # before a name, which then means the shipped pair whatever folders there are
_LEAST_WRITTEN = 0.75  # of a file, before the zeros at its end; layers that never trained make up far less


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Agents:
    """A location agent and an interdiction agent, from `load_agents` or `train_agents`.

    Attributes:
        params: The parameters, under "location" and "interdiction".
        info: How they were trained: "config", "updates" and "seconds".

    Examples:
        >>> agents = dadrl_jax.load_agents("mclip20")
        >>> sorted(agents.params), agents.info["config"]["p"]
        (['interdiction', 'location'], 4)
    """

    _model: Model
    params: dict[str, Params]
    info: dict[str, Any]

    def locate(self, problem: Problem, samples: int = 0, seed: int = 0) -> inspection.Decisions:
        """The location agent's greedy plan, or `samples` sampled ones.

        Args:
            problem: The problem to plan.
            samples: How many plans to draw. They are the ones that `Policy` draws with the same seed, at its
                temperatures. With 0, the most probable site is taken at each step.
            seed: Of the random numbers.

        Returns:
            The `sites` [plans, p] in the order chosen, the policy's `probabilities` [plans, p, sites] at each
            step, and the value of each plan as `covered`.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").locate(problem).probabilities.shape
            (1, 2, 4)
        """
        return inspection.locate(self._model, self.params, problem, samples, seed)

    def interdict(
        self, problem: Problem, sites: Iterable[int], samples: int = 0, seed: int = 0
    ) -> inspection.Decisions:
        """The interdiction agent's greedy attack on the plan `sites`, or `samples` sampled ones.

        Args:
            problem: The problem that the plan is for.
            sites: The p sites of the plan.
            samples: How many attacks to draw. With 0, the most probable facility is taken at each step.
                Agents that were trained as an ensemble give an attack of each member in turn.
            seed: Of the random numbers.

        Returns:
            As `locate` does, for the sites that are lost. `covered` is what each attack leaves, which is at
            least the true `post`.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").interdict(problem, [1, 3]).sites.tolist()
            [[1]]
        """
        return inspection.interdict(self._model, self.params, problem, sites, samples, seed)

    def revise(self, problem: Problem, samples: int = 1280, seed: int = 0) -> History:
        """Every plan that revising values, round by round.

        Args:
            problem: The problem to plan.
            samples: The most plans that are valued.
            seed: Of the random numbers.

        Returns:
            The `plans` [rounds, chains, p], their `objectives`, and whether each was
            `accepted` by its chain. Where attacks are too many to list, the objectives are estimates.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> float(dadrl_jax.load_agents("mclip20").revise(problem, samples=16).objectives.max())
            5.0
        """
        return inspection.revise(self._model, self.params, problem, samples, seed)

    def solve_batch(
        self,
        batch: Sequence[Problem] | Instance,
        samples: int = 0,
        *,
        ensemble: int = 10,
        rank: str = "exact",
        revise: bool = False,
        seed: int = 0,
    ) -> batches.Batch:
        """Plan many instances in one compiled program, which is spread over this process's devices.

        Args:
            batch: Problems of one size, p and r, or an `Instance` with an axis of instances in front.
            samples: How many plans are valued for each. With 0, the greedy plan is taken.
            ensemble: As for `Policy`.
            rank: As for `Policy`.
            revise: As for `Policy`.
            seed: Of the random numbers, which every instance shares.

        Returns:
            The arrays `sites` [instances, p], and `pre`, `post` and `objective` [instances]. Each `post` is
            the true worst case. For an `Instance` it is NaN where that cannot be listed.

        Raises:
            InputError: The instances differ in size, or are not of the agents' game.

        Examples:
            >>> import functools, jax
            >>> draw = functools.partial(dadrl_jax.uniform_instance, n=20, p=4, r=1, radius=0.3)
            >>> instances = jax.vmap(draw)(jax.random.split(jax.random.key(0), 8))
            >>> dadrl_jax.load_agents("mclip20").solve_batch(instances).sites.shape
            (8, 4)
        """
        return batches.solve_batch(self._model, self.params, batch, samples, ensemble, rank, revise, seed)

    def attention(self, problem: Problem) -> np.ndarray:
        """The location encoder's attention, [layers, heads, attending site, attended site].

        Args:
            problem: The problem to encode.

        Raises:
            InputError: The backbone has no attention, or the problem does not suit the agents.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").attention(problem).shape
            (2, 4, 4, 4)
        """
        return inspection.attention(self._model, self.params, problem)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load_agents` opens.

        Args:
            path: The file, which by custom ends in `.safetensors`. It is replaced whole or not at all.

        Examples:
            >>> dadrl_jax.load_agents("mclip20").save("mine.safetensors")
            >>> dadrl_jax.load_agents("mine.safetensors").info["config"]["n"]
            20
        """
        tensors = traverse_util.flatten_dict(jax.tree.map(_smallest_exact, self.params), sep="/")
        header = {
            "format_version": FORMATS["weights"],
            "model": dataclasses.asdict(self._model),
            "info": self.info,
            "sha256": _checksum(self._model, tensors),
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


def _checksum(model: Model, tensors: dict[str, np.ndarray]) -> str:
    """Of the sizes that no array shows, and of the arrays as they are stored, in the order of their names."""
    digest = hashlib.sha256(f"{model.width} {model.layers} {model.heads}".encode())
    for name in sorted(tensors):
        digest.update(tensors[name].tobytes())
    return digest.hexdigest()


def _is_intact(header: dict[str, Any], model: Model, tensors: dict[str, np.ndarray], path: Path) -> bool:
    """A file with no checksum can show only the zeros in which a copy that was cut short ends."""
    if "sha256" in header:
        return header["sha256"] == _checksum(model, tensors)
    content = path.read_bytes()
    return not header["info"].get("updates") or len(content.rstrip(b"\0")) > _LEAST_WRITTEN * len(content)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.safetensors"))


def load_agents(source: str | os.PathLike[str] = "generalist") -> Agents:
    """Shipped agents by name, or those of a training folder or a weights file.

    Args:
        source: A shipped name, a folder or a file. Where a training folder has a shipped name, write
            `./mclip100` for the folder, or `shipped:mclip100`.

    Returns:
        The pair of agents.

    Raises:
        InputError: The name fits no agents or two pairs, or the file is damaged or from a later release.

    Examples:
        >>> dadrl_jax.load_agents("am20").info["config"]["backbone"]
        'am'
    """
    path = _path_of(source)
    if not path.is_file():
        names = ", ".join(shipped_names())
        raise InputError(f"no agents at {path}: give a training folder, a weights file, or {names}")
    if in_bucket(path):
        with tempfile.TemporaryDirectory() as folder:  # safetensors reads its header only from a local file
            Path(folder, path.name).write_bytes(path.read_bytes())
            return load_agents(Path(folder, path.name))
    status = path.stat()
    return _read(path.resolve(), (status.st_ino, status.st_mtime_ns, status.st_size))


def _path_of(source: str | os.PathLike[str]) -> Any:
    path = local_or_bucket("agents", source)
    if path.is_dir():
        path /= FILE_NAME
    if not isinstance(source, str) or (name := source.removeprefix(SHIPPED_PREFIX)) not in shipped_names():
        return path
    if name == source and path.is_file():
        raise InputError(
            f"{name} names both your own agents and a shipped pair: write ./{name} or {SHIPPED_PREFIX}{name}"
        )
    return SHIPPED / f"{name}.safetensors"


@functools.lru_cache(maxsize=8)
def _read(path: Path, _stamp: tuple[int, ...]) -> Agents:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = upgraded("weights", json.loads(file.metadata()["dadrl_jax"]), path)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        model, info = Model(**header["model"]), header["info"]
        info.get("config", {}).pop("teacher", None)  # empty in am50 and adnet50, and no field of TrainConfig
    except (safetensors.SafetensorError, AttributeError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged, or is not a dadrl-jax weights file ({error})") from error
    expected = traverse_util.flatten_dict(jax.eval_shape(model.init, jax.random.key(0)), sep="/")
    if jax.tree.map(np.shape, tensors) != jax.tree.map(np.shape, expected):
        raise InputError(f"the weights in {path} do not fit the {model.backbone} backbone")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: some weights are not finite")
    if not _is_intact(header, model, tensors, path):
        raise InputError(f"{path} is damaged: its weights are not those that were saved")
    params = {name: tensor.astype(np.float32) for name, tensor in tensors.items()}
    return Agents(model, jax.device_put(traverse_util.unflatten_dict(params, sep="/")), info)

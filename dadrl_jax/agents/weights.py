"""The safetensors file that holds a pair of agents."""

import functools
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import safetensors.numpy
from flax import traverse_util

from dadrl_jax.agents.model import Model
from dadrl_jax.core.rollout import Params
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import in_bucket, local_or_bucket, write_atomically
from dadrl_jax.support.versions import FORMATS, upgraded

Stored = tuple[Model, dict[str, Params], dict[str, Any]]  # with how they were trained

FILE_NAME = "agents.safetensors"  # in a training folder
BEST_FILE_NAME = "best.safetensors"  # beside it: the agents at the end of their best epoch
SHIPPED = Path(__file__).parent / "shipped"
SHIPPED_PREFIX = "shipped:"  # before a name, which then means the shipped pair whatever folders there are
UNIVERSAL = "universal"  # the shipped pair that plays any game
_LEAST_WRITTEN = 0.75  # of a file, before the zeros at its end; layers that never trained make up far less


def write(
    path: str | os.PathLike[str], model: Model, params: dict[str, Params], info: dict[str, Any]
) -> None:
    description = {name: value for name, value in vars(model).items() if name != "columns" or value}
    tensors = traverse_util.flatten_dict(jax.tree.map(_smallest_exact, params), sep="/")
    header = {
        "format_version": FORMATS["weights"],
        "model": description,
        "info": info,
        "sha256": _checksum(model, tensors),
    }
    write_atomically(path, safetensors.numpy.save(tensors, {"dadrl_jax": json.dumps(header)}))


def read(source: str | os.PathLike[str]) -> Stored:
    path = _path_of(source)
    if not path.is_file():
        names = ", ".join(shipped_names())
        raise InputError(f"no agents at {path}: give a training folder, a weights file, or {names}")
    if in_bucket(path):
        with tempfile.TemporaryDirectory() as folder:  # safetensors reads its header only from a local file
            Path(folder, path.name).write_bytes(path.read_bytes())
            return read(Path(folder, path.name))
    status = path.stat()
    return _read(path.resolve(), (status.st_ino, status.st_mtime_ns, status.st_size))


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
def _read(path: Path, _stamp: tuple[int, ...]) -> Stored:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = upgraded("weights", json.loads(file.metadata()["dadrl_jax"]), path)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        model, info = Model(**header["model"]), header["info"]
        info.get("config", {}).pop("teacher", None)  # empty in am50 and adnet50, and no field of TrainConfig
    except (safetensors.SafetensorError, AttributeError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged, or is not a dadrl-jax weights file ({error})") from error
    expected = traverse_util.flatten_dict(model.shapes(), sep="/")
    if jax.tree.map(np.shape, tensors) != jax.tree.map(np.shape, expected):
        raise InputError(f"the weights in {path} do not fit the {model.backbone} backbone")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: some weights are not finite")
    if not _is_intact(header, model, tensors, path):
        raise InputError(f"{path} is damaged: its weights are not those that were saved")
    params = {name: tensor.astype(np.float32) for name, tensor in tensors.items()}
    return (model, jax.device_put(traverse_util.unflatten_dict(params, sep="/")), info)

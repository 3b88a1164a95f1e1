"""Orbax checkpoints: the training state, with its position, its settings and a checksum."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from orbax.checkpoint import v1 as ocp

from dadrl_jax.errors import InputError, check_format_version
from dadrl_jax.training.config import ADJUSTABLE, TrainConfig
from dadrl_jax.training.update import TrainState

FORMAT_VERSION = 1
_KEPT = 3  # so that a damaged checkpoint has earlier ones behind it


@dataclasses.dataclass(frozen=True)
class Position:
    """How far a run has come."""

    updates: int = 0  # of both agents together
    seconds: float = 0.0


class Checkpoints:
    """The checkpoints of one run. Every process of the run makes the same calls."""

    def __init__(self, folder: Path, config: TrainConfig, problem_digest: str | None) -> None:
        self._folder = folder.resolve()  # Orbax refuses a relative path
        self._settings = dataclasses.asdict(config) | {"problem": problem_digest}
        self._adjustable = ADJUSTABLE + (("epochs",) if config.schedule == "step" else ())
        with _reporting_damage(self._folder):
            self._orbax = ocp.training.Checkpointer(
                self._folder,
                preservation_policy=ocp.training.preservation_policies.LatestN(_KEPT),
                cleanup_tmp_directories=True,  # what a killed save left behind
            )

    def save(self, state: TrainState, position: Position) -> None:
        """Write a checkpoint. It appears under its name only once it is whole."""
        arrays = _named_arrays(state)
        header = {
            "format_version": FORMAT_VERSION,
            "position": dataclasses.asdict(position),
            "config": self._settings,
            "sha256": _digest(arrays),
        }
        self._orbax.save(position.updates, arrays, force=True, custom_metadata=header)

    def restore(self, target: TrainState) -> tuple[TrainState, Position] | None:
        """The latest checkpoint, with the shapes and shardings of `target`; None if there is none."""
        if self._orbax.latest is None:
            return None
        step = self._orbax.latest.step
        path = self._folder / str(step)
        with _reporting_damage(path):
            header = self._orbax.metadata(step).custom_metadata
            check_format_version(path, header["format_version"], FORMAT_VERSION)
            self._refuse_conflicts(header["config"])
            names = _named_arrays(target)
            arrays = self._orbax.load(step, names)
            position = Position(**header["position"])
            if _digest(arrays) != header["sha256"] or position.updates != step:
                raise ValueError("its contents do not match its checksum")
        return jax.tree.unflatten(jax.tree.structure(target), [arrays[name] for name in names]), position

    def close(self) -> None:
        self._orbax.close()

    def _refuse_conflicts(self, stored: dict[str, Any]) -> None:
        # A setting that the checkpoint predates had its default.
        stored = dataclasses.asdict(TrainConfig()) | stored
        changes = [
            f"{name} was {stored[name]!r} and is now {value!r}"
            for name, value in self._settings.items()
            if name not in self._adjustable and stored[name] != value
        ]
        if changes:
            raise InputError(
                f"{self._folder.parent} holds a run with another config: {'; '.join(changes)}. "
                "Nothing was changed: repeat its config to resume it, or choose another --workdir"
            )


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # Orbax and TensorStore raise many kinds, often with the reason in the cause
        reason = str(error.__cause__ or error).partition("\n")[0][:160]
        raise InputError(
            f"{path} is damaged ({reason}). Nothing was changed: move the damaged checkpoint's folder away "
            "to resume from the one before it, or choose another --workdir"
        ) from error


def _named_arrays(state: TrainState) -> dict[str, Any]:
    """A flat dict, so that the stored format does not depend on Optax's container types."""
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


def _digest(arrays: dict[str, jax.Array]) -> str:
    return hashlib.sha256(b"".join(np.asarray(arrays[name]).tobytes() for name in sorted(arrays))).hexdigest()

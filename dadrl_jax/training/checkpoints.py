"""Orbax checkpoints: the training state, with its position, its settings and a checksum."""

import contextlib
import dataclasses
import errno
import hashlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from orbax.checkpoint import v1 as ocp

from dadrl_jax.core.algorithm1 import TrainState
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import in_bucket
from dadrl_jax.support.options import flag
from dadrl_jax.support.versions import FORMATS, upgraded
from dadrl_jax.training.config import ADJUSTABLE, TrainConfig
from dadrl_jax.training.own import Fingerprint, is_same

_OTHER = {
    "problem": "its problem was another",
    "own_instances": "its instances were others",
    "own_loss": "its loss was another",
    "own_optimizer": "its optimizer was another",
}
_KEPT = 3  # so that a damaged checkpoint has earlier ones behind it


@dataclasses.dataclass(frozen=True)
class Position:
    """How far a run has come."""

    updates: int = 0  # of both agents together
    seconds: float = 0.0


class Checkpoints:
    """The checkpoints of one run. Every process of the run makes the same calls."""

    def __init__(self, folder: Path, fingerprints: dict[str, Fingerprint]) -> None:
        self._folder = folder if in_bucket(folder) else folder.resolve()  # Orbax refuses a relative path
        self._fingerprints = fingerprints
        self.validation_seed = 0  # so that runs share their validation instances; a resumed run keeps its own
        self._failed = False
        context = ocp.Context()
        # A file marks a checkpoint as whole. By default its folder is renamed, which a bucket refuses.
        context.atomicity.mode = ocp.options.AtomicityMode.COMMIT_FILE
        policies = ocp.training.preservation_policies
        best = policies.BestN(get_metric_fn=_score, n=1, keep_checkpoints_without_metrics=False)
        with _reporting_damage(self._folder):
            self._orbax = ocp.training.Checkpointer(
                self._folder,
                context=context,
                preservation_policy=policies.AnyPreservationPolicy([policies.LatestN(_KEPT), best]),
                cleanup_tmp_directories=True,  # what a killed save left behind
            )

    def save(self, state: TrainState, position: Position, config: TrainConfig, score: float | None) -> None:
        """Write a checkpoint, unless there is one already. That with the highest `score` is kept."""
        if self._orbax.latest is not None and self._orbax.latest.step == position.updates:
            return
        arrays = _named_arrays(state)
        header = {
            "format_version": FORMATS["checkpoint"],
            "position": dataclasses.asdict(position),
            "config": dataclasses.asdict(config) | self._fingerprints,
            "validation_seed": self.validation_seed,
            "sha256": _digest(arrays),
        }
        metrics = None if score is None else {"score": score}
        try:
            self._orbax.save(position.updates, arrays, force=True, metrics=metrics, custom_metadata=header)
        except Exception as error:  # a full disk, a lost mount or a process that does not answer
            self._failed = True
            raise OSError(
                f"could not save a checkpoint in {self._folder} ({_reason(error)}). "
                "The earlier ones are untouched, and the same command resumes from the latest"
            ) from error

    def best_score(self) -> float:
        return max(
            (_score(saved.metrics) for saved in self._orbax.checkpoints if saved.metrics), default=-math.inf
        )

    def stored_settings(self) -> dict[str, Any] | None:
        """The config and problem of the latest checkpoint, as this release names them; None without one."""
        if self._orbax.latest is None:
            return None
        step = self._orbax.latest.step
        path = self._folder / str(step)
        with _reporting_damage(path):
            header = upgraded("checkpoint", self._orbax.metadata(step).custom_metadata, path)
            self.validation_seed = header["validation_seed"]
            # A setting that the checkpoint predates had its default.
            return dataclasses.asdict(TrainConfig()) | header["config"]

    def restore(self, target: TrainState, config: TrainConfig) -> tuple[TrainState, Position] | None:
        """The latest checkpoint, with the shapes and shardings of `target`; None if there is none."""
        stored = self.stored_settings()
        if stored is None:
            return None
        step = self._orbax.latest.step
        with _reporting_damage(self._folder / str(step)):
            self._refuse_conflicts(stored, config)
            header = self._orbax.metadata(step).custom_metadata
            names = _named_arrays(target)
            arrays = self._orbax.load(step, names)
            position = Position(**header["position"])
            if _digest(arrays) != header["sha256"] or position.updates != step:
                raise ValueError("its contents do not match its checksum")
        return jax.tree.unflatten(jax.tree.structure(target), [arrays[name] for name in names]), position

    def close(self) -> None:
        try:
            self._orbax.close()
        except Exception:
            if not self._failed:  # Orbax raises the error of a failed save once more
                raise

    def _refuse_conflicts(self, stored: dict[str, Any], config: TrainConfig) -> None:
        adjustable = ADJUSTABLE + (("epochs",) if config.schedule == "step" else ())
        changes = [
            f"{name} was {stored[name]!r} and is now {value!r}"
            for name, value in dataclasses.asdict(config).items()
            if name not in adjustable and stored[name] != value
        ]
        changes += [
            _OTHER[name] for name, value in self._fingerprints.items() if not is_same(stored[name], value)
        ]
        if changes:
            raise InputError(
                f"{self._folder.parent} holds a run with another config: {'; '.join(changes)}. "
                f"Nothing was changed: repeat its config to resume it, or choose another {flag('workdir')}"
            )


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged ({_reason(error)}). Nothing was changed: move the damaged checkpoint's "
            f"folder away to resume from the one before it, or choose another {flag('workdir')}"
        ) from error


def _reason(error: Exception) -> str:
    """Orbax and TensorStore raise many kinds of error, often long ones, with the reason in the cause."""
    text = str(error.__cause__ or error)
    if (full := os.strerror(errno.ENOSPC)) in text:  # which comes after several long paths
        return full
    return text.partition("\n")[0][:160] or type(error).__name__


def _score(metrics: Any) -> float:
    return metrics["score"]


def _named_arrays(state: TrainState) -> dict[str, Any]:
    """A flat dict, so that the stored format does not depend on Optax's container types."""
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


def _digest(arrays: dict[str, jax.Array]) -> str:
    return hashlib.sha256(b"".join(np.asarray(arrays[name]).tobytes() for name in sorted(arrays))).hexdigest()

"""The release, the versions of its stored formats, and the one migration from their earlier versions."""

import copy
from collections.abc import Callable
from typing import Any

from dadrl_jax.support.errors import InputError

Record = dict[str, Any]

__version__ = "0.4.0"
FORMATS = {"weights": 2, "checkpoint": 3, "metrics": 1, "result": 1, "evaluation": 3, "land": 1, "study": 1}
# Today's names of the networks that version 1 of weights and checkpoints stored under these.
BACKBONES_OF_VERSION_1 = {"am": "am-v1", "adnet": "adnet-v1", "compact": "compact-v1"}
UNKNOWN_DEVICE = "not recorded"


def upgraded(kind: str, record: Record, source: object) -> Record:
    """A stored `record` of this `kind`, as today's version has it. One from a later release is refused."""
    found, newest = record["format_version"], FORMATS[kind]
    if found not in range(1, newest + 1):
        raise InputError(
            f"{source} has format version {found}, and this release reads up to {newest}: upgrade"
        )
    for version in range(int(found), newest):
        record = copy.deepcopy(record) | {"format_version": version + 1}
        _STEPS[kind, version](record)
    return record


def _rename_backbone(settings: Record) -> None:
    settings["backbone"] = BACKBONES_OF_VERSION_1.get(settings["backbone"], settings["backbone"])


def _keep_validation(header: Record) -> None:
    """Each seed had validation instances of its own, by which its best checkpoint was chosen."""
    header["validation_seed"] = header["config"]["seed"]
    header["config"] |= dict.fromkeys(("own_instances", "own_loss", "own_optimizer"))


# Each changes a record of one version into one of the next.
_STEPS: dict[tuple[str, int], Callable[[Record], None]] = {
    ("weights", 1): lambda header: _rename_backbone(header["model"]),
    ("checkpoint", 1): lambda header: _rename_backbone(header["config"]),
    ("checkpoint", 2): _keep_validation,
    ("evaluation", 1): lambda result: result.update(device=UNKNOWN_DEVICE),
    ("evaluation", 2): lambda result: result.update(estimated=False),  # they are of the paper's small sizes
}

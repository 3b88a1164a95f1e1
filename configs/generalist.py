"""One pair of agents for any instance.

Variants: `:long` and then `:revise`, which trained the shipped generalist; `:capacity`, `:failure`, `:median`
and `:rival`, for the agents of those games; `:capacity-revise` and the like, which go on from there;
`:finetune`, for use with --points; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig

_FINETUNE = {"init": "generalist", "n": 256, "epochs": 4, "epoch_size": 400, "learning_rate": 5e-4}
_DENSE = {"instances": "dense-mixture", "validation_size": 256}
# The exact follower would solve a flow for each of thousands of attacks, which takes a minute a batch.
_CAPACITY = {"game": "capacity", "follower": "learned", "epochs": 15, "validation_size": 128}
_FAILURE = {"game": "failure", "epochs": 5, "validation_size": 256}
_NEAREST = {"follower": "learned", "epochs": 6, "epoch_size": 1920, "batch_size": 8, "validation_size": 64}
_RIVAL = _NEAREST | {"game": "built-in:rival", "attacked_plans": 2, "interdiction_every": 1}
_GO_ON = {"epochs": 1, "learning_rate": 1e-3}
# The recipe that each variant starts from, and what it changes.
_VARIANTS = {
    "cpu": ("cpu", {"epoch_size": 3840, "attacked_plans": 6, "learning_rate": 2e-3}),
    "long": ("long", _DENSE),
    "revise": ("revise", _DENSE | _GO_ON | {"init": "runs/long", "epochs": 5}),
    "capacity": ("long", _CAPACITY),
    "capacity-revise": ("revise", _CAPACITY | _GO_ON | {"init": "runs/capacity"}),
    "failure": ("long", _FAILURE),
    "failure-revise": ("revise", _FAILURE | _GO_ON | {"init": "runs/failure"}),
    "median": ("revise", _NEAREST | {"game": "built-in:median", "location_entropy": 0.2}),
    "rival": ("long", _RIVAL),
    "rival-revise": ("revise", _RIVAL | _GO_ON | {"init": "runs/rival"}),
    "finetune": ("cpu", _FINETUNE | {"validation_size": 32}),
    "smoke": ("smoke", {}),
}


def get_config(variant: str = "cpu") -> ConfigDict:
    if variant not in _VARIANTS:
        raise InputError(f"the variant must be one of {', '.join(_VARIANTS)}, not {variant!r}")
    recipe, changes = _VARIANTS[variant]
    return ConfigDict(dataclasses.asdict(TrainConfig.recipe(recipe)) | {"instances": "mixture"} | changes)

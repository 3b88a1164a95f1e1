"""One pair of agents for any instance.

Variants: `:long`, which trained the shipped generalist; `:revise`, which goes on from there and teaches it to
revise; `:capacity`, `:failure`, `:median` and `:rival`, which trained the agents of those games; `:finetune`,
for use with --points; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig

_FINETUNE = {"init": "generalist", "n": 256, "epochs": 4, "epoch_size": 400, "learning_rate": 5e-4}
_REVISE = {"init": "runs/long", "epochs": 5, "learning_rate": 1e-3}
_NEAREST = {"follower": "learned", "epochs": 6, "epoch_size": 1920, "batch_size": 8, "validation_size": 64}
# The recipe that each variant starts from, and what it changes.
_VARIANTS = {
    "cpu": ("cpu", {"epoch_size": 3840, "attacked_plans": 6, "learning_rate": 2e-3}),
    "long": ("long", {"instances": "dense-mixture", "validation_size": 256}),
    "revise": ("revise", _REVISE | {"instances": "dense-mixture", "validation_size": 256}),
    "capacity": ("long", {"game": "capacity", "epochs": 15, "validation_size": 128}),
    "failure": ("long", {"game": "failure", "epochs": 5, "validation_size": 256}),
    "median": ("revise", _NEAREST | {"game": "built-in:median"}),
    "rival": ("long", _NEAREST | {"game": "built-in:rival", "attacked_plans": 2, "interdiction_every": 1}),
    "finetune": ("cpu", _FINETUNE | {"validation_size": 32}),
    "smoke": ("smoke", {}),
}


def get_config(variant: str = "cpu") -> ConfigDict:
    if variant not in _VARIANTS:
        raise InputError(f"the variant must be one of {', '.join(_VARIANTS)}, not {variant!r}")
    recipe, changes = _VARIANTS[variant]
    return ConfigDict(dataclasses.asdict(TrainConfig.recipe(recipe)) | {"instances": "mixture"} | changes)

"""One pair of agents for any instance.

Variants: `:long`, `:capacity` and `:failure`, which trained the shipped agents of each game; `:finetune`, for
use with --points; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig

_FINETUNE = {"init": "generalist", "n": 256, "epochs": 4, "epoch_size": 400, "learning_rate": 5e-4}
# The recipe that each variant starts from, and what it changes.
_VARIANTS = {
    "cpu": ("cpu", {"epoch_size": 3840, "attacked_plans": 6, "learning_rate": 2e-3}),
    "long": ("long", {"instances": "dense-mixture", "validation_size": 256}),
    "capacity": ("long", {"game": "capacity", "epochs": 15, "validation_size": 128}),
    "failure": ("long", {"game": "failure", "epochs": 5, "validation_size": 256}),
    "finetune": ("cpu", _FINETUNE | {"validation_size": 32}),
    "smoke": ("smoke", {}),
}


def get_config(variant: str = "cpu") -> ConfigDict:
    if variant not in _VARIANTS:
        raise InputError(f"the variant must be one of {', '.join(_VARIANTS)}, not {variant!r}")
    recipe, changes = _VARIANTS[variant]
    return ConfigDict(dataclasses.asdict(TrainConfig.recipe(recipe)) | {"instances": "mixture"} | changes)

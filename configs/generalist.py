"""One pair of agents for any instance. Variants: `:finetune`, for use with --points, and `:smoke`."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig


def get_config(variant: str = "cpu") -> ConfigDict:
    if variant not in ("cpu", "finetune", "smoke"):
        raise InputError(f"the variant must be cpu, finetune or smoke, not {variant!r}")
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("smoke" if variant == "smoke" else "cpu")))
    config.instances = "mixture"
    if variant == "cpu":
        config.update(epochs=20, epoch_size=3840, attacked_plans=6, learning_rate=2e-3)
    if variant == "finetune":
        config.update(
            init="generalist", n=256, epochs=4, epoch_size=400, learning_rate=5e-4, validation_size=32
        )
    return config

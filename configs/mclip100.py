"""MCLIP100: Tables I and II of the paper.

Variants: `:cpu`, the fast recipe; `:long` and then `:revise`, which trained the shipped agents; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config(variant: str = "paper") -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe(variant)))
    config.update(n=100, p=15, r=5, radius=0.2)
    if variant == "long":
        config.update(follower="exact", epochs=25, epoch_size=19_200, batch_size=32)
    if variant == "revise":
        config.update(init="runs/long", epochs=10, learning_rate=1e-3, validation_size=256)
    return config

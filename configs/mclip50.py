"""MCLIP50: Tables I and II of the paper.

Variants: `:cpu`, the fast recipe; `:long` and then `:revise`, which trained the shipped agents; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config(variant: str = "paper") -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe(variant)))
    config.update(n=50, p=8, r=3, radius=0.2)
    if variant == "long":
        config.update(follower="exact", epochs=20)
    if variant == "revise":
        config.update(init="runs/long", epochs=8)
    return config

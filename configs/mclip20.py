"""MCLIP20: Tables I and II of the paper.

Variants: `:cpu`, the fast recipe; `:long`, which trained the shipped agents; `:revise`, which goes on from
there and teaches them to revise; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config(variant: str = "paper") -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe(variant)))
    config.update(n=20, p=4, r=1, radius=0.3)
    if variant == "long":
        config.update(follower="exact", epochs=10)
    if variant == "revise":
        config.update(init="runs/long", epochs=4)
    return config

"""MCLIP100: Tables I and II of the paper.

Variants: `:cpu`, the fast recipe; `:long` and then `:revise`, which trained the shipped agents; and `:smoke`.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig

TABLE_I = {"n": 100, "p": 15, "r": 5, "radius": 0.2}
TABLE_II = {
    "backbone": "am",  # the paper also trains "adnet"
    "width": 128,
    "layers": 3,
    "heads": 8,
    "epochs": 1000,
    "epoch_size": 512_000,
    "batch_size": 512,
    "validation_size": 12_800,  # the table's two rows on evaluation look swapped
    "validation_batch_size": 1280,
    "optimizer": "adam",
    "learning_rate": 1e-4,
    "schedule": "step",  # from the text: times 0.1 every `decay_epochs`
    "decay_epochs": 200,
}


def get_config(variant: str = "paper") -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe(variant)))
    config.update(TABLE_I)
    if variant == "paper":
        config.update(TABLE_II)
    if variant == "long":
        config.update(follower="exact", epochs=25, epoch_size=19_200, batch_size=32)
    if variant == "revise":
        config.update(init="runs/long", epochs=10, learning_rate=1e-3, validation_size=256)
    return config

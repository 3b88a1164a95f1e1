"""The shipped `adnet100`: the paper's ADNet on MCLIP100, from `adnet50`, with a recipe for one CPU core."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("full-size")))
    config.update(n=100, p=15, r=5, radius=0.2, backbone="adnet", init="adnet50")
    config.update(epochs=10, epoch_size=3200, batch_size=16, microbatch_size=1)
    config.update(plans=8, attacked_plans=8)  # fewer than AM's: here each plan runs a GRU at every node
    return config

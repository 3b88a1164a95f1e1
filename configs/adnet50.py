"""The shipped `adnet50`: the paper's ADNet on MCLIP50, from `adnet20`, with a recipe for one CPU core."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("full-size")))
    config.update(n=50, p=8, r=3, radius=0.2, backbone="adnet", init="adnet20")
    config.update(epochs=10, epoch_size=2080, batch_size=16, microbatch_size=1)
    config.update(plans=8, attacked_plans=8)  # fewer than AM's: here each plan runs a GRU at every node
    return config

"""The shipped `am100`: the paper's AM on MCLIP100, from `am50`, with a recipe for one CPU core."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("full-size")))
    config.update(n=100, p=15, r=5, radius=0.2, backbone="am", init="am50")
    config.update(epochs=10, epoch_size=11_200, batch_size=32, microbatch_size=1, plans=32)
    return config

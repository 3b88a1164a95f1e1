"""The shipped `am50`: the paper's AM on MCLIP50, from `am20`, with a recipe for one CPU core."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("full-size")))
    config.update(n=50, p=8, r=3, radius=0.2, backbone="am", init="am20")
    config.update(epochs=10, epoch_size=7680, batch_size=32, microbatch_size=2)
    return config

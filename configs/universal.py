"""The shipped `universal` pair, which plays any game, on a wide family of generated ones."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    return ConfigDict(dataclasses.asdict(TrainConfig.recipe("universal")))

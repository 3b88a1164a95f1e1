"""The shipped `adnet20`: the paper's ADNet on MCLIP20, with a recipe for one CPU core."""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import TrainConfig


def get_config() -> ConfigDict:
    config = TrainConfig(
        backbone="adnet",
        n=20,
        p=4,
        r=1,
        radius=0.3,
        epochs=25,
        epoch_size=16_384,
        batch_size=32,
        microbatch_size=2,
        validation_size=2048,
        validation_batch_size=64,
        optimizer="muon",
        learning_rate=2e-3,
        weight_decay=0.1,
        schedule="linear",
        baseline="shared",
        plans=12,  # fewer than AM's: here each plan runs a GRU at every node
        attacked_plans=4,
        attacks=4,
        alternate_every=1,
        interdiction_every=8,  # with r = 1 the follower has little to learn
        location_entropy=0.3,
        interdiction_entropy=0.1,
    )
    return ConfigDict(dataclasses.asdict(config))

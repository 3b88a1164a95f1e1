"""The shipped `am20`: the paper's AM on MCLIP20, with a recipe for one CPU core.

The variant `:algorithm1` is Algorithm 1 as written, with batches and epochs that a CPU can afford.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig

_MCLIP20 = {"n": 20, "p": 4, "r": 1, "radius": 0.3, "validation_size": 2048, "validation_batch_size": 64}
_VARIANTS = {
    "cpu": {
        "epochs": 30,
        "epoch_size": 51_200,
        "batch_size": 64,
        "optimizer": "muon",
        "learning_rate": 2e-3,
        "weight_decay": 0.1,
        "schedule": "linear",
        "baseline": "shared",
        "plans": 64,  # nearly free beside the encoder
        "attacked_plans": 4,
        "attacks": 4,
        "alternate_every": 1,
        "interdiction_every": 16,  # with r = 1 the follower has little to learn
        "location_entropy": 0.3,
        "interdiction_entropy": 0.1,
    },
    "algorithm1": {"epochs": 75, "epoch_size": 20_480, "batch_size": 64},
}


def get_config(variant: str = "cpu") -> ConfigDict:
    if variant not in _VARIANTS:
        raise InputError(f"the variant must be cpu or algorithm1, not {variant!r}")
    return ConfigDict(dataclasses.asdict(TrainConfig(microbatch_size=8, **_MCLIP20, **_VARIANTS[variant])))

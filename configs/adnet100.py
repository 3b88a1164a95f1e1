"""The shipped `adnet100`: the paper's ADNet on MCLIP100, with a recipe for one CPU core.

It has three stages. The default one starts from `adnet50`. In `:imitate`, the follower imitates the exact
one, since REINFORCE leaves it too easy to fool. In `:finish`, both agents learn by REINFORCE again.
"""

import dataclasses

from ml_collections import ConfigDict

from dadrl_jax import InputError, TrainConfig

_LATER = {"epoch_size": 1600, "interdiction_every": 1, "attacked_plans": 12}
_IMITATION = {"attack_reward": "imitation", "attacks": 2, "interdiction_entropy": 0.0}
_STAGES = {
    "first": {"init": "adnet50", "epochs": 10, "epoch_size": 3200, "attacked_plans": 8},
    "imitate": _LATER | _IMITATION | {"init": "runs/first", "epochs": 7, "learning_rate": 1.2e-3},
    "finish": _LATER | {"init": "runs/imitate", "epochs": 1, "learning_rate": 1.5e-4},
}


def get_config(variant: str = "first") -> ConfigDict:
    if variant not in _STAGES:
        raise InputError(f"the variant must be one of {', '.join(_STAGES)}, not {variant!r}")
    config = ConfigDict(dataclasses.asdict(TrainConfig.recipe("full-size")))
    config.update(n=100, p=15, r=5, radius=0.2, backbone="adnet", batch_size=16, microbatch_size=1)
    config.update(plans=8)  # fewer than AM's: here each plan runs a GRU at every node
    config.update(_STAGES[variant])
    return config

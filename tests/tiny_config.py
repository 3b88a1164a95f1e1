"""A config with a backbone of its own, which compiles in a moment. The baseline is the paper's."""

import dataclasses

import flax.linen as nn
import jax.numpy as jnp
from ml_collections import ConfigDict

import dadrl_jax


class Linear(dadrl_jax.Backbone):
    def setup(self):
        self.readout = nn.Dense(1, use_bias=False, kernel_init=nn.initializers.normal(0.01))

    def step(self, context, carry, view, state):
        weights = view.weights / view.weights.max().clip(1)
        covers = view.cover.sum(0) - state.counts
        parts = jnp.stack([state.counts == 0, state.counts == 1, covers == 1], -1) * weights[:, None]
        return self.readout(view.cover @ parts.astype(jnp.float32))[:, 0], carry


dadrl_jax.register_backbone("linear", Linear, Linear)

TINY = dadrl_jax.TrainConfig(
    backbone="linear",
    n=12,
    p=3,
    r=1,
    radius=0.3,
    epochs=3,
    epoch_size=160,
    batch_size=16,
    validation_size=64,
    learning_rate=0.05,
    log_every=1,
)


def get_config(variant=""):
    return ConfigDict(dataclasses.asdict(TINY))

"""Each agent's optimizer and its schedule."""

import jax
import optax

from dadrl_jax.agents.rollout import Params
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.schedule import total_updates

_LEAST_MATRIX_SIDE = 16  # layers with fewer inputs or outputs embed features or read out logits
_ADAM_UPDATE_SIZE = 0.2  # the typical root mean square of an Adam step, over its learning rate


def learning_rate(config: TrainConfig, role: str) -> optax.Schedule:
    """The rate, by the number of updates that this agent has had."""
    updates = total_updates(config, role)
    if config.schedule == "linear":
        return optax.linear_schedule(config.learning_rate, 0.0, updates)
    between_decays = config.decay_epochs * updates // config.epochs
    return optax.exponential_decay(config.learning_rate, between_decays, 0.1, staircase=True)


def make_optimizer(config: TrainConfig, role: str) -> optax.GradientTransformation:
    rate = learning_rate(config, role)
    if config.optimizer == "adam":
        rule = optax.adam(rate)
    else:
        # Muon's steps are scaled to the size of Adam's, so one rate serves both kinds of parameter.
        rule = optax.contrib.muon(
            rate,
            consistent_rms=_ADAM_UPDATE_SIZE,
            weight_decay=config.weight_decay,
            muon_weight_dimension_numbers=_hidden_matrices,
        )
    return optax.chain(optax.clip_by_global_norm(config.max_gradient_norm), rule)


def _hidden_matrices(params: Params) -> Params:
    """Muon orthogonalises the steps of the hidden layers' matrices. Adam gets all that this maps to None."""

    def axes(leaf: jax.Array) -> optax.contrib.MuonDimensionNumbers | None:
        hidden = leaf.ndim == 2 and min(leaf.shape) >= _LEAST_MATRIX_SIDE
        return optax.contrib.MuonDimensionNumbers() if hidden else None

    return jax.tree.map(axes, params)

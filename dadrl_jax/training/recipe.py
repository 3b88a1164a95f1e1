"""From a config to the functions that Algorithm 1 is given: its turns, losses and optimizers."""

from collections.abc import Callable
from functools import lru_cache, partial

import jax
import optax

from dadrl_jax.agents.model import PROBING
from dadrl_jax.core import algorithm1, recipes
from dadrl_jax.core.algorithm1 import Estimator, Follower, Loss, Metrics, Turn
from dadrl_jax.core.probing.losses import with_lessons
from dadrl_jax.core.rollout import Params
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.own import Own

_LEAST_MATRIX_SIDE = 16  # layers with fewer inputs or outputs embed features or read out logits
_ADAM_UPDATE_SIZE = 0.2  # the typical root mean square of an Adam step, over its learning rate


def turns_of(config: TrainConfig) -> Callable[[range], list[Turn]]:
    if not config.alternate_every and config.interdiction_every == 1:
        return algorithm1.in_two_phases
    length = config.alternate_every or config._batches
    return partial(recipes.alternating, length=length, interdiction_every=config.interdiction_every)


def review_of(config: TrainConfig) -> Callable:
    return algorithm1.renew_baseline if config.baseline == "greedy" else recipes.without_baselines


@lru_cache(maxsize=16)
def total_updates(config: TrainConfig, role: str | None = None) -> int:
    """The updates of one agent in the whole run, or of both."""
    return config.epochs * sum(role in (None, turn.role) for turn in turns_of(config)(range(config._batches)))


def loss_of(config: TrainConfig, own: Own, role: str) -> Loss:
    if role == "location":
        loss, bonus = _location_loss(config, own), config.location_entropy
    else:
        loss, bonus = _interdiction_loss(config), config.interdiction_entropy
    if config.backbone == PROBING and config.revision_rounds:
        loss = with_lessons(loss, role, chains=config.revisions, rounds=config.revision_rounds)
    return recipes.with_entropy(loss, bonus) if bonus else loss


def _estimator(config: TrainConfig) -> Estimator:
    return algorithm1.reinforce if config.baseline == "greedy" else recipes.shared_baseline


def _follower(config: TrainConfig, own: Own) -> Follower:
    if config.follower == "learned":
        return algorithm1.greedy_follower
    if config.instances == "uniform" and own.instances is None:
        return partial(recipes.exact_follower, p=config.p, r=config.r)
    return recipes.exact_where_few if own.instances is None else recipes.exact_for_any_r


def _location_loss(config: TrainConfig, own: Own) -> Loss:
    loss: Callable[..., Metrics] = algorithm1.location_loss
    if config.revision_rounds and config.backbone != PROBING:
        loss = partial(
            recipes.revising_loss,
            rounds=config.revision_rounds,
            revisions=config.revisions,
            bonus=config.revision_entropy,
        )
    estimator = _estimator(config) if own.loss is None else partial(recipes.of_rewards, loss=own.loss)
    return partial(loss, samples=config.plans, follower=_follower(config, own), estimator=estimator)


def _interdiction_loss(config: TrainConfig) -> Loss:
    loss = partial(algorithm1.interdiction_loss, loss=partial(_attack_loss(config), samples=config.attacks))
    if config.attack_reward == "best":
        plans = partial(
            recipes.highest_ranked,
            count=config.attacked_plans,
            samples=config.plans,
            rounds=config.revision_rounds,
            revisions=config.revisions,
        )
        return partial(loss, plans=plans)
    if config.attacked_plans > 1:
        return partial(loss, plans=partial(recipes.greedy_and_sampled, count=config.attacked_plans))
    return loss


def _attack_loss(config: TrainConfig) -> Callable[..., Metrics]:
    if config.attack_reward == "best":
        return recipes.best_attack_loss
    if config.attack_reward == "imitation":
        return partial(recipes.exact_attack_loss, p=config.p, r=config.r)
    loss = partial(algorithm1.attack_loss, estimator=_estimator(config))
    if config.attack_baseline_plan == "attacked":
        return partial(loss, baseline_plan=recipes.attacked_plan)
    return loss


def learning_rate(config: TrainConfig, role: str) -> optax.Schedule:
    """The rate, by the number of updates that this agent has had."""
    updates = total_updates(config, role)
    if config.schedule == "linear":
        return optax.linear_schedule(config.learning_rate, 0.0, updates)
    between_decays = config.decay_epochs * updates // config.epochs
    return optax.exponential_decay(config.learning_rate, between_decays, 0.1, staircase=True)


def make_optimizer(config: TrainConfig, own: Own, role: str) -> optax.GradientTransformation:
    rate = learning_rate(config, role)
    if own.optimizer is not None:
        rule = own.rule(rate)
    elif config.optimizer == "adam":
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

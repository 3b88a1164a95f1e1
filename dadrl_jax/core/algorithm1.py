"""Algorithm 1: adversarial training of the two agents. "Line" means a line of the paper's pseudocode.

Every default is the paper's. Our variants, in `recipes.py`, are functions that are passed in their place.
Logs, signals and checkpoints are the caller's, in `training/loop.py`.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh

from dadrl_jax.core.generators import Generator
from dadrl_jax.core.networks.backbone import interdiction_view, location_view
from dadrl_jax.core.rewards import Verdict, against, in_customers
from dadrl_jax.core.rollout import ROLES, Networks, Params, Players, Trajectory
from dadrl_jax.support.devices import copied, split_batch

Metrics = dict[str, jax.Array]  # with a "loss"
Scores = dict[str, float]  # mean "objective" and "post" of greedy play on the validation instances (line 6)
Validate = Callable[[dict[str, Params]], Scores]
Follower = Callable[[Players, jax.Array], Verdict]  # who answers a plan
Loss = Callable[[jax.Array, Players, Players], Metrics]  # of a key, the current agents and the frozen ones


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class TrainState:
    """The arrays of a run. Each dict has an entry for each role."""

    params: dict[str, Params]
    frozen: dict[str, Params]  # the baseline policies
    optimizer: dict[str, Any]
    key: jax.Array  # uint32 [2]; every draw folds its position into this, so it never changes


class Turn(NamedTuple):
    role: str
    batch: int  # counted over the whole run
    last: bool = False  # this agent's last batch of the epoch


class Progress(NamedTuple):
    """How things stand after one update."""

    state: TrainState
    epoch: int  # from 1
    turn: Turn
    metrics: Metrics
    scores: Scores | None  # of any validation that followed it


class Episode(NamedTuple):
    """One agent's sampled decisions on one instance. Rewards count customers of mean weight."""

    sampled: Trajectory
    rewards: jax.Array  # [samples]
    baseline: Callable[[], jax.Array]  # the frozen agents' reward; they play only if this is called

    def metrics(self, loss: jax.Array) -> Metrics:
        return {"loss": loss, "reward": self.rewards.mean(), "entropy": self.sampled.entropy.mean()}


Estimator = Callable[[Episode], Metrics]


def initial_state(
    params: dict[str, Params], optimizers: dict[str, optax.GradientTransformation], seed: int
) -> TrainState:
    """Lines 4 and 5: the baselines start as copies of the agents."""
    optimizer = {role: optimizers[role].init(params[role]) for role in ROLES}
    return TrainState(params, params, optimizer, jax.random.key_data(jax.random.key(seed)))


def in_two_phases(batches: range) -> list[Turn]:
    """Lines 10 and 20: each batch of an epoch goes to the location agent, and then to the other."""
    return [Turn(role, batch, last=batch == batches[-1]) for role in ROLES for batch in batches]


def renew_baseline(state: TrainState, role: str, validate: Validate) -> tuple[TrainState, Scores | None]:
    """Lines 16 to 18, and 26 to 28. The frozen policy meets the same opponent as the current one."""
    scores = validate(state.params)
    frozen = validate(state.params | {role: state.frozen[role]})
    if role == "location":
        outperforms = scores["objective"] > frozen["objective"]
    else:
        outperforms = scores["post"] < frozen["post"]
    if outperforms:
        state = dataclasses.replace(state, frozen=state.frozen | {role: copied(state.params[role])})
    return state, scores | {f"{role}_baseline_replaced": outperforms}


def train(
    state: TrainState,
    epochs: int,
    batches: int,
    step: Callable[[TrainState, Turn], tuple[TrainState, Metrics]],
    validate: Validate,
    *,
    done: int = 0,
    turns: Callable[[range], list[Turn]] = in_two_phases,
    review: Callable[[TrainState, str, Validate], tuple[TrainState, Scores | None]] = renew_baseline,
) -> Iterator[Progress]:
    """Lines 7 to 29, for `epochs` of so many `batches`, after the updates that are `done`.

    `step` is `update`, compiled for the turn's role.
    """
    epochs_done, turns_done = divmod(done, len(turns(range(batches))))
    for epoch in range(epochs_done, epochs):
        new_batches = range(epoch * batches, (epoch + 1) * batches)  # line 8
        for turn in turns(new_batches)[turns_done:]:
            state, metrics = step(state, turn)
            scores = None
            if turn.last:
                state, scores = review(state, turn.role, validate)
            yield Progress(state, epoch + 1, turn, metrics, scores)
        turns_done = 0


def reinforce(episode: Episode) -> Metrics:
    """Lines 14 and 24, and Eq. 17. The paper's gradient is ascended, so the loss's is minus that."""
    chex.assert_equal_shape([episode.rewards, episode.sampled.log_prob])
    advantage = episode.rewards - episode.baseline()
    return episode.metrics(-jnp.mean(advantage * episode.sampled.log_prob))


def greedy_follower(players: Players, plan: jax.Array) -> Verdict:
    """Line 12: a plan under the interdiction agent's greedy attack."""
    return against(players.instance, plan, players.greedy_attack(plan)[None])


def location_episode(
    key: jax.Array, current: Players, frozen: Players, samples: int, follower: Follower
) -> tuple[Episode, Verdict]:
    """Lines 11 to 13, for one instance. The reward is the objective."""
    instance = current.instance
    plans = current.location.sample_to_learn(key, location_view(instance), samples)  # line 11
    verdicts = jax.vmap(follower, (None, 0))(current, plans.choices)  # line 12

    def baseline() -> jax.Array:  # line 13
        return in_customers(instance, follower(frozen, frozen.greedy_plan()).objective)

    return Episode(plans, in_customers(instance, verdicts.objective), baseline), verdicts


def location_loss(
    key: jax.Array,
    current: Players,
    frozen: Players,
    *,
    samples: int = 1,
    follower: Follower = greedy_follower,
    estimator: Estimator = reinforce,
) -> Metrics:
    """Lines 11 to 14, for one instance."""
    episode, _ = location_episode(key, current, frozen, samples, follower)
    return estimator(episode)


def attack_loss(
    key: jax.Array,
    current: Players,
    frozen: Players,
    plan: jax.Array,
    *,
    samples: int = 1,
    baseline_plan: Callable[[Players, jax.Array], jax.Array] = lambda frozen, attacked: frozen.greedy_plan(),
    estimator: Estimator = reinforce,
) -> Metrics:
    """Lines 22 to 24, for one plan. The reward is minus what the attack leaves."""
    instance = current.instance
    attacks = current.interdiction.sample_to_learn(key, interdiction_view(instance, plan), samples)  # line 22
    left = against(instance, plan, attacks.choices).left

    def baseline() -> jax.Array:  # line 23
        return -in_customers(instance, greedy_follower(frozen, baseline_plan(frozen, plan)).left[0])

    return estimator(Episode(attacks, -in_customers(instance, left), baseline))


def interdiction_loss(
    key: jax.Array,
    current: Players,
    frozen: Players,
    *,
    plans: Callable[[jax.Array, Players], jax.Array] = lambda key, current: current.greedy_plan()[None],
    loss: Callable[[jax.Array, Players, Players, jax.Array], Metrics] = attack_loss,
) -> Metrics:
    """Lines 21 to 24, for one instance. The paper attacks only the location agent's greedy plan."""
    plan_key, attack_key = jax.random.split(key)
    attacked = plans(plan_key, current)  # line 21
    keys = jax.random.split(attack_key, len(attacked))
    return jax.tree.map(jnp.mean, jax.vmap(loss, (0, None, None, 0))(keys, current, frozen, attacked))


def update(
    state: TrainState,
    batch: jax.Array,
    *,
    role: str,
    loss: Loss,
    networks: Networks,
    optimizer: optax.GradientTransformation,
    generate: Generator,
    batch_size: int,
    passes: int = 1,
    mesh: Mesh | None = None,
) -> tuple[TrainState, Metrics]:
    """One step of `role` down the mean `loss` of the batch with this number. Both agents get its instances.

    The gradient adds up over equal `passes`, each of which is spread over the devices of any `mesh`.
    """
    chex.assert_shape(batch, ())
    chex.assert_trees_all_equal_shapes(state.params, state.frozen)
    chex.assert_is_divisible(batch_size, passes)

    def instance_loss(params: Params, instance_key: jax.Array, sample_key: jax.Array) -> Metrics:
        instance = generate(instance_key)
        current = Players.seat(networks, state.params | {role: params}, instance)
        frozen = Players.seat(networks, state.frozen, instance)
        return loss(sample_key, current, frozen)

    def mean_loss(params: Params, keys: list[jax.Array]) -> tuple[jax.Array, Metrics]:
        each = jax.vmap(instance_loss, (None, 0, 0))(params, *split_batch(keys, mesh))
        metrics = jax.tree.map(jnp.mean, each)
        return metrics["loss"], metrics

    def accumulate(total: Params, keys: list[jax.Array]) -> tuple[Params, Metrics]:
        gradient, metrics = jax.grad(mean_loss, has_aux=True)(state.params[role], keys)
        return optax.tree.add_scale(total, 1 / passes, gradient), metrics

    def keys_of(use: str) -> jax.Array:
        batch_key = jax.random.fold_in(stream(state.key, use), batch)
        return jax.random.split(batch_key, batch_size).reshape(passes, -1)

    nothing = optax.tree.zeros_like(state.params[role])
    gradient, metrics = jax.lax.scan(accumulate, nothing, [keys_of("instances"), keys_of(role)])
    changes, moments = optimizer.update(gradient, state.optimizer[role], state.params[role])
    params = optax.apply_updates(state.params[role], changes)
    state = dataclasses.replace(
        state, params=state.params | {role: params}, optimizer=state.optimizer | {role: moments}
    )
    norms = {"gradient_norm": optax.tree.norm(gradient), "parameter_norm": optax.tree.norm(params)}
    return state, jax.tree.map(jnp.mean, metrics) | norms


def stream(key: jax.Array, use: str) -> jax.Array:
    """From a state's `key`, an independent one for each use of randomness."""
    uses = ("instances", "validation", *ROLES)
    return jax.random.fold_in(jax.random.wrap_key_data(key), uses.index(use))

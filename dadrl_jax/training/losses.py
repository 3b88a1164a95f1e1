"""The REINFORCE losses of Algorithm 1, for one instance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.agents.backbone import interdiction_view, location_view
from dadrl_jax.agents.model import ROLES, Model
from dadrl_jax.agents.rollout import Agent, Params, Trajectory
from dadrl_jax.games.cover.masks import attack_masks
from dadrl_jax.games.referee import Referee
from dadrl_jax.model.instance import Instance
from dadrl_jax.training.config import TrainConfig

Metrics = dict[str, jax.Array]


class Players(NamedTuple):
    """Both agents, each having encoded the instance. XLA drops an encoder whose output is not used."""

    instance: Instance
    location: Agent
    interdiction: Agent

    @classmethod
    def seat(cls, model: Model, params: dict[str, Params], instance: Instance) -> "Players":
        pairs = zip(model.networks(), ROLES, strict=True)
        return cls(instance, *(Agent.encode(network, params[role], instance) for network, role in pairs))

    def greedy_plan(self) -> jax.Array:
        return self.location.greedy(location_view(self.instance)).choices

    def greedy_post(self, plan: jax.Array) -> jax.Array:
        """What the interdiction agent's greedy attack leaves covered."""
        attack = self.interdiction.greedy(interdiction_view(self.instance, plan)).choices
        return Referee.of(self.instance).after(plan, attack)


def location_loss(key: jax.Array, current: Players, frozen: Players, config: TrainConfig) -> Metrics:
    """Lines 11 to 14, and Eq. 17: sampled plans against the follower's greedy attack."""
    instance = current.instance

    def reward(players: Players, plan: jax.Array) -> jax.Array:
        if config.follower == "exact":
            post = Referee.of(instance).worst(plan, jnp.asarray(attack_masks(config.p, config.r)))
        else:
            post = players.greedy_post(plan)
        return Referee.of(instance).objective(plan, post)

    sampled = current.location.sample_to_learn(key, location_view(instance), config.plans)
    rewards = jax.vmap(lambda plan: reward(current, plan))(sampled.choices)
    baseline = reward(frozen, frozen.greedy_plan()) if config.baseline == "greedy" else None
    return _reinforce(instance, sampled, rewards, baseline, config.location_entropy)


def interdiction_loss(key: jax.Array, current: Players, frozen: Players, config: TrainConfig) -> Metrics:
    """Lines 21 to 24: sampled attacks on the leader's greedy plan, rewarded with -post."""
    instance = current.instance
    plan_key, attack_key = jax.random.split(key)
    plans = current.greedy_plan()[None]
    if config.attacked_plans > 1:
        more = current.location.sample(plan_key, location_view(instance), config.attacked_plans - 1)
        plans = jnp.concatenate([plans, more.choices])

    def attack(key: jax.Array, plan: jax.Array) -> Metrics:
        sampled = current.interdiction.sample_to_learn(key, interdiction_view(instance, plan), config.attacks)
        rewards = -jax.vmap(Referee.of(instance).after, (None, 0))(plan, sampled.choices)
        baseline = None
        if config.baseline == "greedy":
            baseline = -frozen.greedy_post(
                frozen.greedy_plan() if config.attack_baseline_plan == "frozen" else plan
            )
        return _reinforce(instance, sampled, rewards, baseline, config.interdiction_entropy)

    return jax.tree.map(jnp.mean, jax.vmap(attack)(jax.random.split(attack_key, len(plans)), plans))


def in_customers(instance: Instance, weight: jax.Array) -> jax.Array:
    """`weight` in customers of mean weight, so that heavy instances do not drown out light ones."""
    return weight * (jnp.count_nonzero(instance.weights) / jnp.maximum(instance.weights.sum(), 1))


def _reinforce(
    instance: Instance, sampled: Trajectory, rewards: jax.Array, baseline: jax.Array | None, bonus: float
) -> Metrics:
    if baseline is None:
        centred = in_customers(instance, rewards - rewards.mean())
        # Each instance counts alike, however far its samples spread. The floor keeps near ties small.
        advantage = centred / (centred.std() + 0.3)
    else:
        advantage = in_customers(instance, rewards - baseline)
    entropy = sampled.entropy.mean()
    loss = -jnp.mean(advantage * sampled.log_prob) - bonus * entropy
    return {"loss": loss, "reward": in_customers(instance, rewards.mean()), "entropy": entropy}

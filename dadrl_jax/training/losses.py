"""The REINFORCE losses of Algorithm 1, for one instance, and ours for revisions and for an ensemble."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.agents.backbone import interdiction_view, location_view
from dadrl_jax.agents.model import ROLES, Model
from dadrl_jax.agents.revision import Revision, revise
from dadrl_jax.agents.rollout import Agent, Params, Trajectory
from dadrl_jax.games.cover.masks import attack_masks, masks_for
from dadrl_jax.games.referee import Referee, Verdict
from dadrl_jax.model.instance import Instance
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.imitation import imitation_loss

Metrics = dict[str, jax.Array]

_MOST_LISTED = 5000  # attacks, on an instance whose p and r vary; with more, the learned follower answers
_NEAR_TIE = 0.3  # customers; the floor under a spread of rewards, which keeps near ties small
_REVISION_WEIGHT = 4.0  # beside the loss of whole plans, since few revisions gain anything
_SETBACK_SHARE = 0.005  # of a setback that counts against the picks; setbacks are far larger than gains
_REMOVAL_ENTROPY = 0.5  # times the bonus of the picks
_BEST_SHARE, _OWN_SHARE = 3.0, 0.1  # of a member's reward: for being the only best, and for its own attack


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

    def greedy_attack(self, plan: jax.Array) -> jax.Array:
        return self.interdiction.greedy(interdiction_view(self.instance, plan)).choices

    def greedy_post(self, plan: jax.Array) -> jax.Array:
        """What the interdiction agent's greedy attack leaves covered."""
        return Referee.of(self.instance).after(plan, self.greedy_attack(plan))

    def verdict(self, plan: jax.Array, attacks: jax.Array | None) -> Verdict:
        """Under the listed `attacks`, or with none under the interdiction agent's."""
        referee = Referee.of(self.instance)
        if attacks is None:
            return referee.against(plan, self.greedy_attack(plan)[None])
        return referee.against_listed(plan, attacks)


def location_loss(key: jax.Array, current: Players, frozen: Players, config: TrainConfig) -> Metrics:
    """Lines 11 to 14, and Eq. 17: sampled plans against the follower's greedy attack."""
    instance, attacks = current.instance, _listed_attacks(current.instance, config)
    sampled = current.location.sample_to_learn(key, location_view(instance), config.plans)
    verdicts = jax.vmap(current.verdict, (0, None))(sampled.choices, attacks)
    baseline = (
        frozen.verdict(frozen.greedy_plan(), attacks).objective if config.baseline == "greedy" else None
    )
    metrics = _reinforce(instance, sampled, verdicts.objective, baseline, config.location_entropy)
    if not config.revision_rounds:
        return metrics

    revisions, _, gains = _revised(
        jax.random.fold_in(key, 1), current, sampled.choices, verdicts, attacks, config
    )
    more = _revision_metrics(revisions, in_customers(instance, gains), config.revision_entropy)
    return metrics | more | {"loss": metrics["loss"] + more["loss"]}


def interdiction_loss(key: jax.Array, current: Players, frozen: Players, config: TrainConfig) -> Metrics:
    """Lines 21 to 24: sampled attacks on the leader's greedy plan, rewarded with -post."""
    instance, referee = current.instance, Referee.of(current.instance)
    plan_key, attack_key = jax.random.split(key)
    rewards_of = jax.vmap(lambda plan, attack: -referee.after(plan, attack), (None, 0))

    def each_attack(key: jax.Array, plan: jax.Array) -> Metrics:
        sampled = current.interdiction.sample_to_learn(key, interdiction_view(instance, plan), config.attacks)
        baseline = None
        if config.baseline == "greedy":
            baseline = -frozen.greedy_post(
                frozen.greedy_plan() if config.attack_baseline_plan == "frozen" else plan
            )
        rewards = rewards_of(plan, sampled.choices)
        return _reinforce(instance, sampled, rewards, baseline, config.interdiction_entropy)

    def best_attack(key: jax.Array, plan: jax.Array) -> Metrics:
        view, temperatures = interdiction_view(instance, plan), jnp.ones(config.attacks)
        sampled = current.interdiction.sample_variants(key, view, config.attacks, temperatures)
        return _best_of(instance, sampled, rewards_of(plan, sampled.choices), config.interdiction_entropy)

    def exact_attack(key: jax.Array, plan: jax.Array) -> Metrics:
        sampled = current.interdiction.sample_to_learn(key, interdiction_view(instance, plan), config.attacks)
        left, lost = referee.listed(plan, jnp.asarray(attack_masks(config.p, config.r)))
        each = jax.vmap(imitation_loss, (0, None, None))(sampled, lost, in_customers(instance, left))
        reward = in_customers(instance, rewards_of(plan, sampled.choices).mean())
        entropy = sampled.entropy.mean()
        loss = each.mean() - config.interdiction_entropy * entropy
        return {"loss": loss, "reward": reward, "entropy": entropy}

    choose_plans, loss_of = {
        "each": (_usual_plans, each_attack),
        "best": (_flattered_plans, best_attack),
        "imitation": (_usual_plans, exact_attack),
    }[config.attack_reward]
    plans = choose_plans(plan_key, current, config)
    each = jax.vmap(loss_of)(jax.random.split(attack_key, len(plans)), plans)
    return jax.tree.map(jnp.mean, each)


def in_customers(instance: Instance, weight: jax.Array) -> jax.Array:
    """`weight` in customers of mean weight, so that heavy instances do not drown out light ones."""
    weights = (instance._whole or instance).weights
    return weight * (jnp.count_nonzero(weights) / jnp.where(weights.any(), weights.sum(), 1))


def _listed_attacks(instance: Instance, config: TrainConfig) -> jax.Array | None:
    if config.follower != "exact":
        return None
    if config.instances == "uniform":
        return jnp.asarray(attack_masks(config.p, config.r))
    if math.comb(instance.max_p, instance.max_r) <= _MOST_LISTED:
        return masks_for(instance.max_p, instance.max_r, instance.r)
    return None


def _usual_plans(key: jax.Array, players: Players, config: TrainConfig) -> jax.Array:
    plans = players.greedy_plan()[None]
    if config.attacked_plans == 1:
        return plans
    more = players.location.sample(key, location_view(players.instance), config.attacked_plans - 1)
    return jnp.concatenate([plans, more.choices])


def _flattered_plans(key: jax.Array, players: Players, config: TrainConfig) -> jax.Array:
    """The plans that sampling and revising rank highest. Those that fool the follower are among them."""
    players = jax.lax.stop_gradient(players)
    sample_key, revision_key = jax.random.split(key)
    count = max(config.plans, config.attacked_plans)
    plans = players.location.sample(sample_key, location_view(players.instance), count).choices
    verdicts = jax.vmap(players.verdict, (0, None))(plans, None)
    values = verdicts.objective
    if config.revision_rounds:
        revisions, revised, _ = _revised(revision_key, players, plans, verdicts, None, config)
        plans = jnp.concatenate([plans, jax.lax.collapse(revisions.plan, 0, 2)])
        values = jnp.append(values, revised.objective)
    return plans[jax.lax.top_k(values, config.attacked_plans)[1]]


def _revised(
    key: jax.Array,
    players: Players,
    plans: jax.Array,
    verdicts: Verdict,
    attacks: jax.Array | None,
    config: TrainConfig,
) -> tuple[Revision, Verdict, jax.Array]:
    """Rounds of revisions, from the best of `plans`. Each round goes on from the best plan so far.

    Returns the revisions, their verdicts and their gains in energy, each [rounds, revisions, ...].
    """
    view = location_view(players.instance)

    def best(plans: jax.Array, verdicts: Verdict) -> tuple[jax.Array, Verdict]:
        return jax.tree.map(lambda rows: rows[verdicts.energy.argmax()], (plans, verdicts))

    def one_round(leader: tuple[jax.Array, Verdict], key: jax.Array) -> tuple:
        plan, verdict = leader
        keys = jax.random.split(key, config.revisions)
        revisions = jax.vmap(lambda key: revise(players.location, view, key, plan, verdict.blame))(keys)
        revised = jax.vmap(players.verdict, (0, None))(revisions.plan, attacks)
        rivals = jax.tree.map(
            lambda new, old: jnp.concatenate([new, old[None]]), (revisions.plan, revised), leader
        )
        return best(*rivals), (revisions, revised, revised.energy - verdict.energy)

    return jax.lax.scan(one_round, best(plans, verdicts), jax.random.split(key, config.revision_rounds))[1]


def _revision_metrics(revisions: Revision, gains: jax.Array, bonus: float) -> Metrics:
    """A search throws bad revisions away, so a removal is rewarded for gains alone.

    If it paid for setbacks, it would learn to remove facilities that do not matter.
    """
    beside_its_round = jax.vmap(_beside_the_mean)
    of_removal = beside_its_round(jnp.maximum(gains, 0))
    of_rebuild = beside_its_round(jnp.maximum(gains, _SETBACK_SHARE * gains))
    reinforced = jnp.mean(of_removal * revisions.removal.log_prob + of_rebuild * revisions.rebuild.log_prob)
    entropy = revisions.rebuild.entropy.mean() + _REMOVAL_ENTROPY * revisions.removal.entropy.mean()
    return {
        "loss": -_REVISION_WEIGHT * reinforced - bonus * entropy,
        "revision_gain": jnp.maximum(gains, 0).mean(),
        "revision_entropy": entropy,
    }


def _reinforce(
    instance: Instance, sampled: Trajectory, rewards: jax.Array, baseline: jax.Array | None, bonus: float
) -> Metrics:
    if baseline is None:
        advantage = _beside_the_mean(in_customers(instance, rewards))
    else:
        advantage = in_customers(instance, rewards - baseline)
    return _metrics(sampled, advantage, in_customers(instance, rewards.mean()), bonus)


def _best_of(instance: Instance, sampled: Trajectory, rewards: jax.Array, bonus: float) -> Metrics:
    """A member earns what the ensemble would lose without it. The first is also the agent on its own."""
    rewards, members = in_customers(instance, rewards), jnp.arange(len(rewards))
    without_each = jnp.max(jnp.where(members[:, None] == members, -jnp.inf, rewards), axis=1)
    alone = jnp.minimum(rewards.max() - without_each, 1)
    own = _beside_the_mean(rewards) * jnp.where(members == 0, 1, _OWN_SHARE)
    return _metrics(sampled, _BEST_SHARE * alone * (members > 0) + own, rewards.max(), bonus)


def _beside_the_mean(rewards: jax.Array) -> jax.Array:
    """Each instance counts alike, however far its samples spread."""
    centred = rewards - rewards.mean()
    return centred / (centred.std() + _NEAR_TIE)


def _metrics(sampled: Trajectory, advantage: jax.Array, reward: jax.Array, bonus: float) -> Metrics:
    entropy = sampled.entropy.mean()
    return {
        "loss": -jnp.mean(advantage * sampled.log_prob) - bonus * entropy,
        "reward": reward,
        "entropy": entropy,
    }

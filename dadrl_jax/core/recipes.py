"""Our variants of Algorithm 1. Each is passed in for one of its defaults, by `training/recipe.py`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from dadrl_jax.core.algorithm1 import (
    Episode,
    Estimator,
    Follower,
    Metrics,
    Scores,
    TrainState,
    Turn,
    Validate,
    greedy_follower,
    location_episode,
)
from dadrl_jax.core.attacks import attack_masks, masks_for
from dadrl_jax.core.networks.backbone import interdiction_view, location_view
from dadrl_jax.core.revising import Revision, Standing, revise, standing
from dadrl_jax.core.rewards import Verdict, against, against_all, in_customers
from dadrl_jax.core.rollout import ROLES, Players, Trajectory

_MOST_LISTED = 5000  # attacks, on an instance whose p and r vary; with more, the learned follower answers
_NEAR_TIE = 0.3  # customers; the floor under a spread of rewards, which keeps near ties small
_REVISION_WEIGHT = 4.0  # beside the loss of whole plans, since few revisions gain anything
_SETBACK_SHARE = 0.005  # of a setback that counts against the picks; setbacks are far larger than gains
_REMOVAL_ENTROPY = 0.5  # times the bonus of the picks
_BEST_SHARE, _OWN_SHARE = 3.0, 0.1  # of a member's reward: for being the only best, and for its own attack
_SHARPNESS = 1.5  # in imitation, a choice that spares one more customer than the best is worth a fifth of it


# The loop


def alternating(batches: range, length: int, interdiction_every: int) -> list[Turn]:
    """Turns of `length` batches, of which the interdiction agent gets only one in so many."""
    every = {"location": 1, "interdiction": interdiction_every}
    return [
        Turn(role, batch, last=batch == batches[-1])
        for first in range(0, len(batches), length)
        for role in ROLES
        for batch in batches[first : first + length]
        if (batches[-1] - batch) % every[role] == 0  # counted back, so that the follower ends the epoch
    ]


def without_baselines(state: TrainState, role: str, validate: Validate) -> tuple[TrainState, Scores | None]:
    """Where no frozen policy plays, one validation at the end of an epoch is enough."""
    return state, validate(state.params) if role == ROLES[-1] else None


# Estimators


def shared_baseline(episode: Episode) -> Metrics:
    """REINFORCE, with the mean of an instance's own samples as the baseline."""
    return episode.metrics(-jnp.mean(_beside_the_mean(episode.rewards) * episode.sampled.log_prob))


def of_rewards(episode: Episode, loss: Callable[[jax.Array, jax.Array], jax.Array]) -> Metrics:
    """A researcher's `loss` of the samples' rewards and log-probabilities."""
    return episode.metrics(loss(episode.rewards.astype(jnp.float32), episode.sampled.log_prob))


def with_entropy(loss: Callable[..., Metrics], bonus: float) -> Callable[..., Metrics]:
    """Any loss, less a `bonus` for the entropy of its samples."""

    def rewarded(*arguments: object) -> Metrics:
        metrics = loss(*arguments)
        return metrics | {"loss": metrics["loss"] - bonus * metrics["entropy"]}

    return rewarded


def _beside_the_mean(rewards: jax.Array) -> jax.Array:
    """Each instance counts alike, however far its samples spread."""
    centred = rewards - rewards.mean()
    return centred / (centred.std() + _NEAR_TIE)


# The location agent


def exact_follower(players: Players, plan: jax.Array, p: int, r: int) -> Verdict:
    """The true worst case, where all instances have this p and r."""
    return against_all(players.instance, plan, jnp.asarray(attack_masks(p, r)))


def exact_for_any_r(players: Players, plan: jax.Array) -> Verdict:
    """The true worst case, for any r up to the instance's `max_r`."""
    instance = players.instance
    return against_all(instance, plan, masks_for(instance.max_p, instance.max_r, instance.r))


def exact_where_few(players: Players, plan: jax.Array) -> Verdict:
    instance = players.instance
    are_few = instance.game._count_attacks(instance.max_p, instance.max_r) <= _MOST_LISTED
    return (exact_for_any_r if are_few else greedy_follower)(players, plan)


def revising_loss(
    key: jax.Array,
    current: Players,
    frozen: Players,
    *,
    samples: int,
    follower: Follower,
    estimator: Estimator,
    rounds: int,
    revisions: int,
    bonus: float,
) -> Metrics:
    """The loss of sampled plans, and that of some `rounds` of so many `revisions` of the best of them."""
    instance = current.instance
    episode, verdicts = location_episode(key, current, frozen, samples, follower)
    start = episode.sampled.choices, verdicts
    made, _, gains = _revised(jax.random.fold_in(key, 1), current, *start, follower, rounds, revisions)
    of_plans = estimator(episode)
    of_revisions = _revision_metrics(made, in_customers(instance, gains), bonus)
    return of_plans | of_revisions | {"loss": of_plans["loss"] + of_revisions["loss"]}


def _revised(
    key: jax.Array,
    players: Players,
    plans: jax.Array,
    verdicts: Verdict,
    follower: Follower,
    rounds: int,
    count: int,
) -> tuple[Revision, Standing, jax.Array]:
    """Rounds of revisions, from the best of `plans`. Each round goes on from the best plan so far.

    Returns the revisions, their standings and their gains in energy, each [rounds, count, ...].
    """
    view = location_view(players.instance)

    def standings(plans: jax.Array, verdicts: Verdict) -> Standing:
        return jax.vmap(standing, (None, 0, 0))(players.instance, plans, verdicts)

    def best(rivals: Standing) -> Standing:
        return jax.tree.map(lambda rows: rows[rivals.energy.argmax()], rivals)

    def one_round(leader: Standing, key: jax.Array) -> tuple:
        keys = jax.random.split(key, count)
        revisions = jax.vmap(lambda key: revise(players.location, view, key, leader.plan, leader.blame))(keys)
        revised = standings(revisions.plan, jax.vmap(follower, (None, 0))(players, revisions.plan))
        rivals = jax.tree.map(lambda new, old: jnp.concatenate([new, old[None]]), revised, leader)
        return best(rivals), (revisions, revised, revised.energy - leader.energy)

    return jax.lax.scan(one_round, best(standings(plans, verdicts)), jax.random.split(key, rounds))[1]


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


# The plans that the interdiction agent attacks


def greedy_and_sampled(key: jax.Array, players: Players, count: int) -> jax.Array:
    sampled = players.location.sample(key, location_view(players.instance), count - 1)
    return jnp.concatenate([players.greedy_plan()[None], sampled.choices])


def highest_ranked(
    key: jax.Array, players: Players, count: int, samples: int, rounds: int, revisions: int
) -> jax.Array:
    """The plans that sampling and revising rank highest. Those that fool the follower are among them."""
    players = jax.lax.stop_gradient(players)
    sample_key, revision_key = jax.random.split(key)
    plans = players.location.sample(sample_key, location_view(players.instance), max(samples, count)).choices
    verdicts = jax.vmap(greedy_follower, (None, 0))(players, plans)
    values = verdicts.objective
    if rounds:
        revised = _revised(revision_key, players, plans, verdicts, greedy_follower, rounds, revisions)[1]
        plans = jnp.concatenate([plans, jax.lax.collapse(revised.plan, 0, 2)])
        values = jnp.append(values, revised.objective)
    return plans[jax.lax.top_k(values, count)[1]]


# The interdiction agent's losses on one plan


def attacked_plan(frozen: Players, attacked: jax.Array) -> jax.Array:
    """For line 23: a baseline on the plan that was attacked has less noise."""
    return attacked


def best_attack_loss(
    key: jax.Array, current: Players, frozen: Players, plan: jax.Array, samples: int
) -> Metrics:
    """A member earns what the ensemble would lose without it. The first is also the agent on its own."""
    instance, members = current.instance, jnp.arange(samples)
    sampled = current.interdiction.sample_variants(
        key, interdiction_view(instance, plan), samples, jnp.ones(samples)
    )
    rewards = -in_customers(instance, against(instance, plan, sampled.choices).left)
    without_each = jnp.max(jnp.where(members[:, None] == members, -jnp.inf, rewards), axis=1)
    alone = jnp.minimum(rewards.max() - without_each, 1)
    own = _beside_the_mean(rewards) * jnp.where(members == 0, 1, _OWN_SHARE)
    advantage = _BEST_SHARE * alone * (members > 0) + own
    loss = -jnp.mean(advantage * sampled.log_prob)
    return {"loss": loss, "reward": rewards.max(), "entropy": sampled.entropy.mean()}


def exact_attack_loss(
    key: jax.Array, current: Players, frozen: Players, plan: jax.Array, samples: int, p: int, r: int
) -> Metrics:
    """Imitation: where every attack can be listed, the follower is shown what each choice would cost."""
    instance = current.instance
    sampled = current.interdiction.sample_to_learn(key, interdiction_view(instance, plan), samples)
    truth = exact_follower(current, plan, p, r)
    each = jax.vmap(imitation_loss, (0, None, None))(sampled, truth.lost, in_customers(instance, truth.left))
    reward = -in_customers(instance, against(instance, plan, sampled.choices).left.mean())
    return {"loss": each.mean(), "reward": reward, "entropy": sampled.entropy.mean()}


def regrets(choices: jax.Array, lost: jax.Array, left: jax.Array) -> jax.Array:
    """[steps, slots]: how much more each slot leaves than the best one, if the attack then goes on perfectly.

    Args:
        choices: int32 [steps], the slots that one attack struck.
        lost: bool [attacks, slots], every attack.
        left: [attacks], what each of them leaves.
    """
    steps = jnp.arange(len(choices))
    is_earlier = (steps[:, None] < steps) & (choices >= 0)[:, None]
    missed = ~lost[:, choices]
    is_open = ~(missed[:, :, None] & is_earlier).any(axis=1)  # [attacks, steps]
    leads_there = is_open[:, :, None] & lost[:, None, :]
    least_left = jnp.where(leads_there, left[:, None, None], left.max()).min(axis=0)
    return least_left - least_left.min(axis=1, keepdims=True)


def imitation_loss(attack: Trajectory, lost: jax.Array, left: jax.Array) -> jax.Array:
    """Minus the log-probability of a good choice, summed over the steps of the follower's own `attack`.

    REINFORCE cannot learn of an attack that it never samples. This pulls hardest where the follower has
    overlooked the worst one. `left` is in customers.
    """
    worth = attack.log_policy - _SHARPNESS * regrets(attack.choices, lost, left)
    return -jnp.sum(jax.nn.logsumexp(worth, axis=1), where=attack.choices >= 0)

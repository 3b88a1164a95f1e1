"""Both algorithms on a tiny instance, against expectations that are enumerated without any of our code."""

import dataclasses
import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize

from dadrl_jax import Backbone, InputError, rewards, uniform_instance
from dadrl_jax.core import algorithm1, algorithm2
from dadrl_jax.core.rollout import ROLES, Networks

SITES, P, R = 5, 3, 2
COVER = np.array(
    [[1, 1, 1, 0, 0], [1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 1], [1, 0, 0, 0, 1]], bool
)  # [sites, customers]
WEIGHTS = np.array([9, 1, 4, 2, 6])
MEAN_WEIGHT = WEIGHTS.mean()
INSTANCE = dataclasses.replace(
    uniform_instance(jax.random.key(0), n=SITES, p=P, r=R, radius=0.3),
    cover=jnp.asarray(COVER),
    weights=jnp.asarray(WEIGHTS),
)
# Each agent has one logit for each site. The frozen agents make other greedy choices than the current ones.
CURRENT = {"location": [0.6, -0.4, 0.2, 0.9, 0.0], "interdiction": [-0.3, 0.5, 0.8, 0.1, -0.6]}
FROZEN = {"location": [0.1, 0.9, -0.5, 0.0, 0.7], "interdiction": [0.9, -0.2, 0.0, 0.3, 0.5]}
SAMPLES = 2**17  # an estimate is then within about 0.005 of its expectation


class BySite(Backbone):
    def setup(self):
        self.logits = self.param("logits", jax.nn.initializers.zeros, (SITES,))

    def step(self, context, carry, view, state):
        return self.logits[view.sites], carry


NETWORKS = Networks(BySite(), BySite())


def params_of(logits):
    return {role: {"logits": jnp.array(logits[role])} for role in ROLES}


def covered(sites):
    return WEIGHTS @ COVER[list(sites)].any(axis=0)


def greedy(logits, among, count):
    return sorted(among, key=lambda site: -logits[site])[:count]


def chance(logits, among, chosen):
    """Of drawing the `chosen` in this order, with no replacement."""
    odds, left, product = np.exp(logits), list(among), 1.0
    for site in chosen:
        product *= odds[site] / odds[np.array(left)].sum()
        left.remove(site)
    return product


def left_by_greedy_attack(logits, plan):
    return covered(set(plan) - set(greedy(logits["interdiction"], plan, R)))


def decisions_and_baseline(role):
    """What the agent chooses among, the reward of each decision, and that of the frozen agents."""
    frozen_plan = greedy(FROZEN["location"], range(SITES), P)
    frozen_left = left_by_greedy_attack(FROZEN, frozen_plan)
    if role == "location":
        plans = itertools.permutations(range(SITES), P)
        earned = {plan: covered(plan) + left_by_greedy_attack(CURRENT, plan) for plan in plans}
        return range(SITES), earned, covered(frozen_plan) + frozen_left
    plan = greedy(CURRENT["location"], range(SITES), P)
    earned = {attack: -covered(set(plan) - set(attack)) for attack in itertools.permutations(plan, R)}
    return plan, earned, -frozen_left


@pytest.mark.parametrize(
    ("role", "loss"), [("location", algorithm1.location_loss), ("interdiction", algorithm1.interdiction_loss)]
)
def test_an_update_climbs_the_true_gradient_of_the_expected_reward(role, loss):
    among, earned, baseline = decisions_and_baseline(role)

    def expected(logits, of=lambda reward, chance: reward):
        chances = {decision: chance(logits, among, decision) for decision in earned}
        return sum(chances[each] * of(earned[each], chances[each]) for each in earned) / MEAN_WEIGHT

    optimizer = optax.sgd(1.0)
    state = algorithm1.initial_state(params_of(CURRENT), dict.fromkeys(ROLES, optimizer), seed=0)
    state = dataclasses.replace(state, frozen=params_of(FROZEN))
    update = functools.partial(
        algorithm1.update,
        role=role,
        loss=loss,
        networks=NETWORKS,
        optimizer=optimizer,
        generate=lambda key: INSTANCE,
        batch_size=SAMPLES,
        passes=4,
    )
    after, metrics = jax.device_get(jax.jit(update)(state, 0))

    logits = np.array(CURRENT[role])
    gradient = scipy.optimize.approx_fprime(logits, expected)
    assert np.abs(gradient).max() > 0.1
    np.testing.assert_allclose(after.params[role]["logits"] - logits, gradient, atol=0.01)
    assert metrics["reward"] == pytest.approx(expected(logits), abs=0.01)
    # Any baseline gives that gradient, so only the loss shows that it is the frozen agents' reward.
    loss_of = functools.partial(expected, of=lambda reward, chance: (baseline - reward) * np.log(chance))
    assert metrics["loss"] == pytest.approx(loss_of(logits), abs=0.03)
    (other,) = set(ROLES) - {role}
    np.testing.assert_array_equal(after.params[other]["logits"], state.params[other]["logits"])


def test_algorithm_two_draws_from_the_policy_and_keeps_the_best_mean():
    keys = jax.random.split(jax.random.key(0), 4096)
    infer = jax.jit(functools.partial(algorithm2.infer, NETWORKS, ensemble=64))
    best, plans, values = jax.device_get(infer(params_of(CURRENT), INSTANCE, keys))
    means = {}
    for plan in itertools.combinations(range(SITES), P):
        drawn = (np.sort(plans) == plan).all(axis=1)
        share = sum(
            chance(CURRENT["location"], range(SITES), order) for order in itertools.permutations(plan)
        )
        assert drawn.mean() == pytest.approx(share, abs=0.02)
        means[plan] = covered(plan) + sum(
            chance(CURRENT["interdiction"], plan, attack) * covered(set(plan) - set(attack))
            for attack in itertools.permutations(plan, R)
        )
        assert values[drawn].mean() == pytest.approx(means[plan], abs=0.15)
    np.testing.assert_array_equal(best, plans[values.argmax()])
    assert tuple(sorted(best)) == max(means, key=means.get)


def test_arrays_that_disagree_are_refused_at_the_door():
    short = dataclasses.replace(INSTANCE, weights=INSTANCE.weights[1:])
    with pytest.raises(InputError, match="one Instance"):
        rewards(short, [0, 1, 2])
    with pytest.raises(InputError, match="one Instance"):
        algorithm2.infer(NETWORKS, params_of(CURRENT), short, jax.random.split(jax.random.key(0)))

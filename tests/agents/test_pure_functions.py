"""The agents as pure functions of their parameters."""

import dataclasses
import itertools

import jax
import numpy as np
import pytest
from own_games import Interference

from dadrl_jax import (
    InputError,
    Policy,
    Problem,
    Search,
    TrainConfig,
    load_agents,
    new_agents,
    solve,
    to_instance,
)

from tiny_config import TINY

RNG = np.random.default_rng(8)
PROBLEM = Problem.from_points(RNG.random((6, 2)), 3, 2, 0.4, RNG.integers(1, 9, 6), barred=[5])
INSTANCE = to_instance(PROBLEM)
KERNELS = {"location": [[1.0], [0.3], [0.0]], "interdiction": [[0.2], [-0.5], [1.5]]}
PARAMS = {role: {"readout": {"kernel": np.float32(kernel)}} for role, kernel in KERNELS.items()}
AGENTS = new_agents(TINY).with_params(PARAMS)


@pytest.mark.parametrize("temperature", [1.0, 2.5])
@pytest.mark.parametrize("plan", [None, np.array([4, 0, 2])], ids=["location", "interdiction"])
def test_samples_come_as_often_as_their_log_probabilities_say(plan, temperature):
    every = np.array(
        list(itertools.permutations(range(5), 3) if plan is None else itertools.permutations(plan, 2))
    )

    def log_prob(sites):
        return AGENTS.log_prob(
            PARAMS, INSTANCE, *((sites,) if plan is None else (plan, sites)), temperature=temperature
        )

    def sample(key):
        if plan is None:
            return AGENTS.sample_plan(PARAMS, INSTANCE, key, temperature)
        return AGENTS.sample_attack(PARAMS, INSTANCE, plan, key, temperature)

    chances = np.exp(jax.jit(jax.vmap(log_prob))(every))
    samples = np.asarray(jax.jit(jax.vmap(sample))(jax.random.split(jax.random.key(0), 20_000)))
    assert chances.sum() == pytest.approx(1, abs=1e-5) and chances.max() > 1.2 * chances.min()
    np.testing.assert_allclose((samples[:, None] == every).all(axis=2).mean(axis=0), chances, atol=0.01)


def test_what_an_agent_cannot_choose_has_no_chance():
    plans = np.array([[0, 1, 2], [0, 0, 2], [0, 1, 5], [0, 1, 9], [0, 1, -1], [-1, 1, 2]])
    log_probs = jax.jit(jax.vmap(AGENTS.log_prob, (None, None, 0)))(PARAMS, INSTANCE, plans)
    assert np.isneginf(log_probs).tolist() == [False] + 5 * [True]
    assert AGENTS.log_prob(PARAMS, INSTANCE, [0, 1, 2], attack=[0, 3]) == -np.inf


@pytest.mark.parametrize(
    "backbone",
    ["am", pytest.param("adnet", marks=pytest.mark.slow), pytest.param("reviser", marks=pytest.mark.slow)],
)
def test_the_gradient_of_a_real_network_is_its_slope_and_greedy_is_as_in_locate(backbone):
    agents = new_agents(TrainConfig(backbone=backbone, width=8, layers=1, heads=2))
    plan = jax.jit(agents.greedy_plan)(agents.params, INSTANCE)
    decisions = agents.locate(PROBLEM)
    assert plan.tolist() == decisions.sites[0].tolist()
    value_and_gradient = jax.jit(jax.value_and_grad(agents.log_prob))
    value, gradient = value_and_gradient(agents.params, INSTANCE, plan)
    assert value == pytest.approx(
        np.log(decisions.probabilities[0, range(3), decisions.sites[0]]).sum(), abs=1e-3
    )
    length = sum(float((leaf**2).sum()) for leaf in jax.tree.leaves(gradient)) ** 0.5
    ends = [
        value_and_gradient(
            jax.tree.map(lambda old, slope, side=side: old + side * slope / length, agents.params, gradient),
            INSTANCE,
            plan,
        )[0]
        for side in (-1e-3, 1e-3)
    ]
    assert (ends[1] - ends[0]) / 2e-3 == pytest.approx(length, rel=0.05)


def test_parameters_from_a_loop_are_saved_and_solved_with(tmp_path):
    AGENTS.save(tmp_path / "mine.safetensors")
    plan = AGENTS.greedy_plan(PARAMS, INSTANCE)
    assert solve(PROBLEM, Policy(0, agents=tmp_path / "mine.safetensors")).sites == sorted(plan.tolist())
    assert (
        AGENTS.greedy_attack(PARAMS, INSTANCE, plan).tolist()
        == AGENTS.interdict(PROBLEM, plan).sites[0].tolist()
    )
    with pytest.raises(InputError, match="shapes"):
        AGENTS.with_params(PARAMS["location"])
    with pytest.raises(InputError, match="not finite"):
        AGENTS.with_params(jax.tree.map(lambda leaf: leaf * np.nan, PARAMS))
    with pytest.raises(InputError, match="both agents"):
        AGENTS.greedy_plan(PARAMS["location"], INSTANCE)


def test_agents_of_cover_play_a_users_game_and_no_other_built_in_one():
    own = to_instance(dataclasses.replace(PROBLEM, game=Interference()))
    assert AGENTS.greedy_plan(PARAMS, own).tolist() == AGENTS.greedy_plan(PARAMS, INSTANCE).tolist()
    with pytest.raises(InputError, match="another game"):
        AGENTS.greedy_plan(PARAMS, to_instance(dataclasses.replace(PROBLEM, capacity=5)))


def test_each_revised_plan_records_the_plan_that_it_came_from():
    problem = Problem.from_points(RNG.random((30, 2)), 8, 1, 0.2)
    history = AGENTS.revise(problem, samples=300)
    plans, parents = history.plans.reshape(-1, 8), history.parents.ravel()
    chains, revised = history.plans.shape[1], np.flatnonzero(parents >= 0)
    assert len(revised) > 200 and (parents[revised] // chains < revised // chains).all()
    assert all(1 <= len(set(plans[child]) - set(plans[parents[child]])) <= 4 for child in revised)
    assert (history.accepted.ravel() | (parents < 0))[parents[revised]].all()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: Policy(samples=10**10),
        lambda: Policy(ensemble=10**10),
        lambda: Search(chains=10**10),
        lambda: AGENTS.locate(PROBLEM, samples=10**10),
        lambda: AGENTS.interdict(PROBLEM, [0, 1, 2], samples=10**10),
        lambda: AGENTS.revise(PROBLEM, samples=10**10),
        lambda: load_agents("am20").solve_batch([PROBLEM], samples=10**10),
        lambda: TrainConfig(plans=10**10),
        lambda: TrainConfig(epoch_size=512 * 10**10),
    ],
)
def test_absurd_sizes_are_refused(ask):
    with pytest.raises(InputError, match="at most"):
        ask()

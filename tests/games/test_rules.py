"""The agents' rewards in each game, against enumeration."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dadrl_jax
from dadrl_jax import Game, InputError, Problem
from dadrl_jax.agents.instances import padded_instance
from dadrl_jax.agents.model import Model
from dadrl_jax.core.rewards import against
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.training.own import Own
from dadrl_jax.training.sources import generators

from oracles import all_plans, pre_and_post, served, value
from tiny_config import TINY


def random_problem(seed, p=6, r=2, **game):
    rng = np.random.default_rng(seed)
    return Problem.from_points(rng.random((30, 2)), p, r, 0.35, rng.integers(1, 40, 30), **game)


def test_the_flow_on_the_device_is_never_below_the_true_one_and_nearly_always_equal():
    attacked = jax.jit(against)
    excess = []
    for seed in range(60):
        problem = random_problem(seed, capacity=np.random.default_rng(seed).integers(0, 200, 30))
        found = attacked(padded_instance(problem), np.arange(6), np.array([[seed % 6, -1]])).left[0]
        excess.append(found / served(problem, np.delete(np.arange(6), seed % 6)) - 1)
    assert min(excess) > -1e-6 and max(excess) < 0.005
    assert np.mean(np.abs(excess) < 1e-6) > 0.9


def test_the_expected_cover_on_the_device_is_exact():
    for seed in range(5):
        problem = random_problem(seed, r=0, failure=np.random.default_rng(seed).random(30), hardened=[2])
        instance, plan = padded_instance(problem), np.arange(6)
        found = instance.game.value_before(instance, plan), against(instance, plan, np.array([[-1]])).left[0]
        np.testing.assert_allclose(found, pre_and_post(problem, plan), rtol=1e-5)


def test_the_advice_on_the_last_pick_is_nearly_the_best_site_and_is_silent_before():
    advise = jax.jit(game_named("cover")._features_at)
    regrets = []
    for seed in range(12):
        problem = random_problem(seed, hardened=[1])
        instance = padded_instance(problem)
        assert not advise(instance, np.array([0, 1, 2, 3, -1, -1]), False).any()
        pick = advise(instance, np.array([0, 1, 2, 3, 4, -1]), True)[5:30, 0].argmax()
        values = [value(problem, [0, 1, 2, 3, 4, site]) for site in range(5, 30)]
        regrets.append(1 - values[pick] / max(values))
    assert np.mean(np.array(regrets) == 0) > 0.7 and np.mean(regrets) < 0.01


@pytest.mark.parametrize("game", ["capacity", "failure"])
def test_agents_learn_the_built_in_games_and_refuse_another(tmp_path, game):
    records = []
    config = dataclasses.replace(TINY, game=game, epochs=2, validation_size=16)
    dadrl_jax.train_agents(config, tmp_path, callback=records.append)
    assert records[-1]["exact_objective"] > records[0]["exact_objective"] + 0.5
    assert records[-1]["follower_gap"] > -1e-4
    with pytest.raises(InputError, match=f"play the game '{game}'"):
        dadrl_jax.solve(random_problem(0), dadrl_jax.Policy(agents=tmp_path))


class Twice(Game):
    """A customer counts only while two facilities in reach stand."""

    def value(self, instance, plan, lost):
        standing = instance.cover[plan] & ((plan >= 0) & ~lost)[:, None]
        return jnp.sum(instance.weights * (standing.sum(0) >= 2))


def test_a_researchers_own_game_trains_and_is_played_by_its_own_rewards(tmp_path):
    dadrl_jax.register_game("twice", Twice())
    records = []
    config = dataclasses.replace(TINY, game="twice", p=4, epochs=2, validation_size=16)
    dadrl_jax.train_agents(config, tmp_path, callback=records.append)
    assert records[-1]["exact_objective"] > records[0]["exact_objective"] + 1
    assert all(record["follower_gap"] >= 0 for record in records)

    agents, problem = dadrl_jax.load_agents(tmp_path), random_problem(0, p=4, r=1)
    plan = agents.locate(problem)
    attack = agents.interdict(problem, plan.sites[0])
    for decision, standing in (plan, plan.sites[0]), (attack, np.setdiff1d(plan.sites, attack.sites)):
        assert decision.covered[0] == problem.weights @ (problem.cover[standing].sum(0) >= 2)
    with pytest.raises(InputError, match="play the game 'twice'"):
        dadrl_jax.solve(problem, dadrl_jax.Policy(agents=agents))
    own = dataclasses.replace(problem, game=Twice())
    greedy, sampled = (
        dadrl_jax.solve(own, dadrl_jax.Policy(samples=count, agents=agents)) for count in (0, 64)
    )
    assert greedy.sites == sorted(plan.sites[0]) and greedy.pre == plan.covered[0]
    assert greedy.objective <= sampled.objective <= dadrl_jax.solve(own, "exact").objective


class Profit(Game):
    """Revenue less fixed costs, which no scaling or sample of the customers leaves alone."""

    def value(self, instance, plan, lost):
        covered = (instance.cover[plan] & ((plan >= 0) & ~lost)[:, None]).any(0)
        return covered @ instance.weights - jnp.sum(instance.site_values[plan] * (plan >= 0))

    def prepare(self, key, instance):
        return dataclasses.replace(instance, site_values=10 * instance.xy[:, 0])

    def location_features(self, instance, plan):
        return (instance.cover @ instance.weights - instance.site_values)[:, None]

    def plainly(self, problem, sites):
        return problem.cover.toarray()[sites].any(0) @ problem.weights


@pytest.mark.parametrize("brings_costs", [True, False])
@pytest.mark.parametrize("scale", [1, 1.001, 1e-4, 10**6])
def test_a_users_game_trains_on_the_users_numbers(scale, brings_costs):
    """The problem has more sites and customers than the networks are shown."""
    dadrl_jax.register_game("profit", Profit())
    rng = np.random.default_rng(0)
    xy = rng.random((70, 2))
    costs = 10 * (xy[:, 0] - xy[:, 0].min()) / np.ptp(xy, axis=0).max()
    terms = {"game": Profit(), "site_values": costs} if brings_costs else {}
    problem = Problem.from_points(xy, 3, 1, 0.3, scale * rng.integers(1, 9, 70), **terms)
    [generate] = generators(dataclasses.replace(TINY, game="profit"), Own(problem))
    instance = jax.jit(generate)(jax.random.key(0))
    assert instance.cover.shape == (12, 12) and instance.weights.dtype == np.int32

    sites, cover = np.asarray(instance._sites), problem.cover.toarray()
    true = cover[sites[:3]].any(0) @ problem.weights - costs[sites[:3]].sum()
    plan = np.pad(np.arange(3), (0, instance.max_p - 3), constant_values=-1)
    assert instance.game.value_before(instance, plan) == pytest.approx(true, rel=1e-5)
    np.testing.assert_allclose(instance.xy, ((xy - xy.min(0)) / np.ptp(xy, axis=0).max())[sites], atol=0.1)
    features = game_named("profit").location_features(instance, plan)[:, 0]
    np.testing.assert_allclose(features, (cover @ problem.weights - costs)[sites], rtol=1e-4, atol=1e-4)


def test_a_game_whose_values_come_only_with_its_problem_gets_networks():
    class Unprepared(Profit):
        prepare = Game.prepare

    dadrl_jax.register_game("unprepared", Unprepared())
    shapes = jax.eval_shape(Model("compact", 8, 1, 1, game="unprepared").init, jax.random.key(0))
    assert set(shapes) == {"location", "interdiction"}


@pytest.mark.slow
def test_agents_trained_on_fractional_weights_report_the_games_own_values(tmp_path):
    dadrl_jax.register_game("profit", Profit())
    rng, records = np.random.default_rng(0), []
    costs = rng.uniform(0, 30, 12)
    problem = Problem.from_points(
        rng.random((12, 2)), 3, 1, 0.3, np.full(12, 5.001), game=Profit(), site_values=costs
    )
    config = dataclasses.replace(TINY, game="profit", epochs=1, validation_size=4)
    agents = dadrl_jax.train_agents(config, tmp_path, problem=problem, callback=records.append)

    def objective(plan):
        return value(problem, plan) - 2 * costs[plan].sum()

    greedy = agents.solve_batch([problem])
    assert greedy.objective[0] == pytest.approx(objective(greedy.sites[0]))
    every = [objective(list(plan)) for plan in all_plans(problem)]
    assert all(min(every) <= 5.001 * record["exact_objective"] <= max(every) for record in records)
    history = agents.revise(problem, samples=4)
    np.testing.assert_allclose(
        history.objectives.ravel(), list(map(objective, history.plans.reshape(-1, 3))), atol=1e-3
    )


@pytest.mark.parametrize(("name", "game"), [("cover", Twice()), ("mine", Twice), ("mine", Game())])
def test_a_game_needs_a_new_name_and_a_value(name, game):
    with pytest.raises(InputError, match="built-in|defines value"):
        dadrl_jax.register_game(name, game)


def test_a_game_is_a_value_and_a_name_that_is_registered_again_gets_the_new_one():
    class Counting(Game):
        def __init__(self, each):
            self.each = each

        def value(self, instance, plan, lost):
            return self.each * ((plan >= 0) & ~lost).sum()

    reward = jax.jit(lambda instance: dadrl_jax.rewards(instance, jnp.arange(3))[0])
    instance = dadrl_jax.uniform_instance(jax.random.key(0), n=6, p=3, r=1, radius=0.3)
    assert [reward(dataclasses.replace(instance, game=Counting(each))) for each in (1, 2)] == [5, 10]
    for each in (3, 4):
        dadrl_jax.register_game("counting", Counting(each))
        (generate,) = generators(dataclasses.replace(TINY, game="counting"), Own())
        assert reward(generate(jax.random.key(0))) == 5 * each

"""The agents' rewards in each game, against enumeration."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dadrl_jax
from dadrl_jax import Game, InputError, Problem
from dadrl_jax.games import device as registry
from dadrl_jax.games.device import to_instance
from dadrl_jax.games.referee import Referee

from oracles import pre_and_post, served, value
from tiny_config import TINY


def random_problem(seed, p=6, r=2, **game):
    rng = np.random.default_rng(seed)
    return Problem.from_points(rng.random((30, 2)), p, r, 0.35, rng.integers(1, 40, 30), **game)


def test_the_flow_on_the_device_is_never_below_the_true_one_and_nearly_always_equal():
    after = jax.jit(Referee.after)
    excess = []
    for seed in range(60):
        problem = random_problem(seed, capacity=np.random.default_rng(seed).integers(0, 200, 30))
        found = after(Referee.of(to_instance(problem)), np.arange(6), np.array([seed % 6, -1]))
        excess.append(found / served(problem, np.delete(np.arange(6), seed % 6)) - 1)
    assert min(excess) > -1e-6 and max(excess) < 0.005
    assert np.mean(np.abs(excess) < 1e-6) > 0.9


def test_the_expected_cover_on_the_device_is_exact():
    for seed in range(5):
        problem = random_problem(seed, r=0, failure=np.random.default_rng(seed).random(30), hardened=[2])
        referee, plan = Referee.of(to_instance(problem)), np.arange(6)
        found = referee.before(plan), referee.after(plan, np.array([-1]))
        np.testing.assert_allclose(found, pre_and_post(problem, plan), rtol=1e-5)


def test_the_advice_on_the_last_pick_is_nearly_the_best_site_and_is_silent_before():
    advise = jax.jit(registry.game_named("cover")._features_at)
    regrets = []
    for seed in range(12):
        problem = random_problem(seed, hardened=[1])
        instance = to_instance(problem)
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


@pytest.mark.parametrize(("name", "game"), [("cover", Twice()), ("mine", Twice), ("mine", Game())])
def test_a_game_needs_a_new_name_and_a_value(name, game):
    with pytest.raises(InputError, match="built-in|defines value"):
        dadrl_jax.register_game(name, game)

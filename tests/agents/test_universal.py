"""The shipped pair that plays any game, on games, threats and budgets that it never saw."""

import dataclasses
import functools
import itertools
import json

import jax
import numpy as np
import pytest
from own_games import Blackout, Interference, Signal

from dadrl_jax import Auto, Game, InputError, Policy, Problem, TrainConfig, load_agents, solve, train_agents
from dadrl_jax.agents.instances import shrink
from dadrl_jax.core.probing.family import family_instance
from dadrl_jax.core.probing.losses import with_lessons
from dadrl_jax.core.rollout import Players
from dadrl_jax.methods import probing_search
from dadrl_jax.methods.policy import agents_for, propose
from dadrl_jax.solvers.run import Run

from oracles import assert_valid, optimum, value

RNG = np.random.default_rng(44)
XY, WEIGHTS, COSTS = 10 * RNG.random((16, 2)), RNG.integers(1, 30, 16), RNG.integers(1, 5, 16)
COVER = Problem.from_points(XY, 4, 1, 4, WEIGHTS)
# Not monotone, with a threat of the user's own, and a budget that does not fill the plan.
ODD = dataclasses.replace(
    COVER, game=Interference(), threat=Blackout(), site_values=np.arange(16) % 3, budget=6, site_costs=COSTS
)
REVISE = Policy(320, revise=True)


class Pairs(Game):
    """Each pair of standing sites has an arbitrary worth, which no distance shows."""

    def value(self, instance, plan, lost):
        standing = (plan >= 0) & ~lost
        return (standing * standing[:, None] * (plan * plan[:, None] * 7919 % 101)).sum()


def best_within_budget(problem):
    plans = (plan for size in range(problem.p + 1) for plan in itertools.combinations(range(16), size))
    return max(value(problem, plan) for plan in plans if COSTS[list(plan)].sum() <= problem.budget)


def test_it_finds_the_optimum_of_a_new_game_and_never_values_a_plan_too_low():
    problem = Problem.from_points(XY, 5, 2, 6, WEIGHTS, keep=[4], barred=[0], hardened=[2], game=Signal())
    plans, objectives, *_ = propose(REVISE, problem, Run(seed=1))
    assert len(plans) == 320
    assert all(len(set(plan)) == 5 and 4 in plan and 0 not in plan for plan in plans)
    assert (objectives > np.array([value(problem, plan) for plan in plans]) - 1e-3).all()

    solution = solve(problem, REVISE, seed=1)
    assert_valid(problem, solution)
    assert solution.objective == pytest.approx(optimum(problem))
    assert solve(problem, REVISE, seed=1, time_limit=3600).sites == solution.sites


@pytest.mark.slow
def test_it_plays_a_threat_and_a_budget():
    revised, greedy = solve(ODD, REVISE), solve(ODD, "policy-greedy")
    assert revised.objective == best_within_budget(ODD)
    for solution in revised, greedy:
        assert COSTS[solution.sites].sum() <= ODD.budget
        assert solution.objective == value(ODD, solution.sites)


@pytest.mark.slow
def test_it_plays_hazards_on_the_median():
    hazards = [[0, 5, 9], [3, 4], [1, 2, 11, 12], [6, 7, 15], [8, 10, 13, 14]]
    problem = Problem.from_points(XY, 4, 2, 9, WEIGHTS, game="median", hazards=hazards)
    trips = np.minimum(np.linalg.norm(XY[:, None] - XY, axis=-1), 9)

    def travel(sites):
        return trips[list(sites)].min(axis=0, initial=9) @ WEIGHTS

    def objective(plan):
        return travel(plan) + max(travel(set(plan) - {*a, *b}) for a, b in itertools.combinations(hazards, 2))

    best = min(map(objective, itertools.combinations(range(16), 4)))
    assert solve(problem, REVISE).objective == pytest.approx(best)


@pytest.mark.slow
def test_one_call_tunes_it_on_a_threat_and_a_budget(tmp_path):
    brief = {"epochs": 1, "epoch_size": 8, "batch_size": 2, "revision_rounds": 2, "validation_size": 2}
    config = dataclasses.replace(TrainConfig.recipe("tune"), **brief, interdiction_every=100, log_every=1)
    tuned, shipped = train_agents(config, tmp_path, problem=ODD), load_agents("universal")
    steps = jax.tree.map(lambda a, b: np.abs(a - b).max(), tuned.params, shipped.params)["location"]
    assert 0 < min(jax.tree.leaves(steps)) <= max(jax.tree.leaves(steps)) < 0.1
    records = map(json.loads, (tmp_path / "metrics.jsonl").read_text().splitlines())
    assert np.isfinite([record["loss"] for record in records if "loss" in record]).all()
    assert solve(ODD, dataclasses.replace(REVISE, agents=tuned)).objective == best_within_budget(ODD)


@pytest.mark.slow
def test_its_networks_answer_better_than_the_rules_that_they_correct():
    agents = load_agents("universal")
    loss = with_lessons(lambda *_: {"loss": 0.0}, "location", chains=2, rounds=15)

    @jax.jit
    def gains(key):
        instance = family_instance(key, n=64, min_p=5, max_p=10, max_r=2)
        players = Players.seat(agents._model.networks(), agents.params, instance)
        return loss(key, players, players)

    measured = [gains(key) for key in jax.random.split(jax.random.key(44), 24)]
    for question in "removal", "shortlist", "proposal", "judgement":
        assert np.mean([each[f"{question}_gain"] for each in measured]) > 0, question


def test_it_is_the_default_wherever_no_other_pair_knows_the_problem():
    changed = functools.partial(dataclasses.replace, COVER)
    problems = [ODD, changed(game=Signal()), changed(hazards=[[0, 1], [2]]), changed(fade=6), changed(r=0)]
    for problem in problems:
        assert agents_for(problem, REVISE).info == load_agents("universal").info
    assert agents_for(COVER, REVISE).info == load_agents("generalist").info
    by_mean = Policy(rank="mean", revise=True)
    assert agents_for(changed(game=Signal()), by_mean).info == load_agents("generalist").info


def test_auto_hands_them_large_games_that_no_fast_search_serves(monkeypatch):
    large = Problem.from_points(10 * RNG.random((300, 2)), 40, 3, 6, game=Signal())
    assert probing_search.revisions_for(large, Run(), chains=8) == 1280
    for unplayed in {"p": 4}, {"p": 15}, {"fortify": 1}, {"r": 0, "failure": 0.1}, {"game": Pairs()}:
        assert probing_search.revisions_for(dataclasses.replace(large, **unplayed), Run(), chains=8) == 0

    problem = Problem.from_points(XY, 5, 2, 6, WEIGHTS, keep=[4], barred=[0], hardened=[2], game=Signal())
    monkeypatch.setattr(probing_search, "chain_seconds", lambda problem: 100)
    monkeypatch.setattr("dadrl_jax.methods.search.passes", None)
    first = next(Auto(effort=1 / 2)._passes(problem, Run(seed=0)))
    assert first.objective == pytest.approx(optimum(problem))


def test_what_a_pair_cannot_play_is_refused():
    with pytest.raises(InputError, match="cannot honour budget: the pair universal does"):
        solve(dataclasses.replace(COVER, budget=6, site_costs=COSTS), Policy(agents="generalist"))
    with pytest.raises(InputError, match="do not play a rival"):
        solve(Problem.from_points(XY, 4, 0, None, rival=2), Policy(agents="universal"))
    with pytest.raises(InputError, match="not by 'mean'"):
        solve(ODD, Policy(rank="mean", revise=True))


def test_shrinking_sparse_cover_changes_no_sites_worth():
    covers = RNG.choice(RNG.integers(0, 200, (6000, 2)), 20_000)
    costs = np.ones((20_000, 200), np.float32)
    np.put_along_axis(costs, covers, 0, axis=1)
    problem = Problem.from_distances(costs, 10, 0, 0.5, RNG.integers(1, 100, 20_000))
    small, sites, is_sample = shrink(problem, 1024)
    assert small.num_customers < 6000 and not is_sample
    np.testing.assert_array_equal(small.cover @ small.weights, (problem.cover @ problem.weights)[sites])

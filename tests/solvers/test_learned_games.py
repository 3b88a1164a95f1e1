"""Revising, and the agents of the median and of a rival."""

import dataclasses

import jax
import numpy as np
import pytest
from own_games import Interference

from dadrl_jax import InputError, Policy, Problem, TrainConfig, audit, load_agents, rewards, solve
from dadrl_jax.agents.instances import padded_instance
from dadrl_jax.methods import policy
from dadrl_jax.solvers.run import Run

from oracles import assert_valid, optimum, value

RNG = np.random.default_rng(31)
XY, WEIGHTS = 10 * RNG.random((14, 2)), RNG.integers(1, 30, 14)


def test_revisions_keep_to_the_limits_and_are_valued_exactly():
    problem = Problem.from_points(XY, 6, 2, 3, WEIGHTS, keep=[4, 7], barred=[0, 1], hardened=[2])
    plans, values, *_ = policy.propose(Policy(samples=100, revise=True), problem, Run(seed=1))
    assert 90 <= len(plans) <= 100
    assert all(len(set(plan)) == 6 and {4, 7} <= set(plan) and not {0, 1} & set(plan) for plan in plans)
    assert values.tolist() == [value(problem, plan) for plan in plans]
    assert values[0] == optimum(problem)


@pytest.mark.slow
def test_agents_of_cover_revise_in_a_game_that_is_not_monotone():
    problem = Problem.from_points(XY[:9], 3, 1, 3, WEIGHTS[:9], game=Interference())
    solutions = [solve(problem, Policy(400, agents="generalist", revise=True), seed) for seed in range(3)]
    for solution in solutions:
        assert_valid(problem, solution)
    # The agents play for cover, so their greedy plan is far off. Only the game's own values can lead back.
    greedy = solve(problem, Policy(0, agents="generalist")).objective
    objectives = [each.objective for each in solutions]
    assert max(objectives) == optimum(problem)
    assert min(objectives) - greedy > 0.7 * (optimum(problem) - greedy)


@pytest.mark.parametrize("attraction", ["nearest", "inverse", "exp:0.5"])
def test_the_rival_on_the_device_is_the_rival_on_the_host(attraction):
    problem = Problem.from_points(XY, 4, 0, 6, WEIGHTS, rival=2, attraction=attraction)
    solution = audit(problem, [1, 5, 8, 9])
    leader, follower = jax.jit(rewards)(
        padded_instance(problem), np.array(solution.sites), np.array(solution.attack)
    )
    np.testing.assert_allclose([leader, -follower], [solution.objective, solution.post], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{"r": 1, "game": "median"}, {"r": 0, "rival": 2}], ids=["median", "rival"])
def test_the_shipped_agents_of_a_game_come_near_its_optimum(terms):
    for rng in map(np.random.default_rng, (31, 1, 2, 3, 4)):
        xy, weights = 10 * rng.random((14, 2)), rng.integers(1, 30, 14)
        problem = Problem.from_points(xy, 4, radius=None, weights=weights, keep=[3], **terms)
        best = solve(problem, "exact").objective
        for method, most in (Policy(samples=128), 0.04), (Policy(samples=512, revise=True), 0.005):
            solution = solve(problem, method)
            assert 3 in solution.sites
            assert solution.post == pytest.approx(audit(problem, solution.sites).post)
            assert solution.objective == pytest.approx(best, rel=most)


def test_the_rivals_agent_opens_sites_of_its_own():
    problem = Problem.from_points(XY, 4, 0, None, WEIGHTS, rival=2)
    reply = load_agents("rival").interdict(problem, [1, 5, 8, 9])
    distances = np.linalg.norm(XY[:, None] - XY, axis=-1)
    kept = distances[[1, 5, 8, 9]].min(axis=0) <= distances[reply.sites[0]].min(axis=0)
    assert reply.sites.shape == (1, 2)
    assert reply.covered[0] == WEIGHTS @ kept < WEIGHTS.sum()


def test_what_cannot_play_a_rival_is_refused():
    problem = Problem.from_points(XY, 4, 0, None, rival=2)
    with pytest.raises(InputError, match="play the game"):
        solve(problem, Policy(agents="generalist"))
    with pytest.raises(InputError, match="removes facilities"):
        solve(problem, Policy(rank="greedy"))
    with pytest.raises(InputError, match="do not see a rival"):
        dataclasses.replace(TrainConfig(), game="built-in:rival")

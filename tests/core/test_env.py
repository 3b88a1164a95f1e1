"""The game in turns, and the way between problems and instances, for every game that agents play."""

import dataclasses
import functools
import runpy

import jax
import numpy as np
import pytest
from own_games import Interference

from dadrl_jax import (
    Env,
    InputError,
    Instance,
    Problem,
    audit,
    load_agents,
    rewards,
    solve,
    to_instance,
    to_problem,
    uniform_instance,
)

from conftest import ROOT
from oracles import optimum, pre_and_post

RNG = np.random.default_rng(5)
XY, WEIGHTS = 10 * RNG.random((9, 2)), RNG.integers(1, 9, 9)
GAMES = {
    "cover": {"r": 2, "keep": [4], "barred": [0], "hardened": [4]},
    "fractions": {"r": 1, "weights": WEIGHTS / 7, "post_weight": 2},
    "no loss": {"r": 0},
    "capacity": {"r": 1, "capacity": 9},
    "failure": {"failure": 0.3},
    "median": {"r": 1, "game": "median", "radius": None},
    "rival": {"rival": 2, "attraction": "inverse", "radius": None},
    "own": {"r": 1, "game": Interference()},
}


def problem_of(name):
    return Problem.from_points(XY, 3, **{"radius": 4, "weights": WEIGHTS} | GAMES[name])


@pytest.mark.parametrize("name", GAMES)
def test_the_whole_tree_of_a_game_has_the_hosts_values(name):
    problem = problem_of(name)
    instance = to_instance(problem)
    env, sites = Env(lambda key: instance), np.arange(problem.num_sites)
    step = jax.jit(env.step)
    worst = {}

    def visit(state, moves):
        if state.terminated:
            plan, (objective, minus_post) = tuple(state.plan.tolist()), state.rewards.tolist()
            assert [*plan, *(site for site in state.attack.tolist() if site >= 0)] == moves
            worst[plan] = min(worst.get(plan, (np.inf,)), (-minus_post, objective))
            return
        assert state.current_player == (len(moves) >= problem.p) and not state.rewards.any()
        for site in sites[np.asarray(state.legal_action_mask)].tolist():
            chosen = [
                each
                for each in (moves if len(moves) < problem.p else moves[problem.p :])
                if each not in problem.keep
            ]
            if not chosen or site > chosen[-1]:  # one order of each set is enough
                visit(step(state, site), [*moves, site])

    visit(env.init(jax.random.key(0)), [])
    assert len(worst) == (21 if name == "cover" else 84)
    assert all(problem.allows(list(plan)) for plan in worst)
    sign, tolerance = problem.service.sign, 0.01 if name == "capacity" else 1e-4
    for plan in list(worst)[::7]:
        for form in problem, to_problem(instance):
            true = audit(form, plan)
            assert worst[plan] == pytest.approx((sign * true.post, sign * true.objective), rel=tolerance)


def test_an_illegal_move_ends_the_game_and_an_ended_game_stays_so():
    env = Env(functools.partial(uniform_instance, n=6, p=2, r=1, radius=0.4))
    step = jax.jit(jax.vmap(env.step))
    states = jax.vmap(env.init)(jax.random.split(jax.random.key(0), 4))
    # A legal game; a site twice; no such site; and a strike on a site that is not open.
    seen = []
    for sites in [0, 0, 6, 0], [1, 0, 1, 1], [1, 1, 1, 2], [2, 2, 2, 2]:
        states = step(states, np.array(sites))
        seen.append(np.asarray(states.rewards[:, 0]))
    assert np.argwhere(np.isnan(seen)).tolist() == [[0, 2], [1, 1], [2, 3]]
    assert np.argwhere(np.array(seen) > 0).tolist() == [[2, 0]]
    assert states.terminated.all() and states.legal_action_mask.all()


@pytest.mark.parametrize("name", ["capacity", "failure", "median", "rival"])
def test_random_instances_of_the_built_in_games(name):
    env = Env(functools.partial(uniform_instance, n=8, p=3, r=1, radius=0.4), load_agents(name).game)
    state, step = jax.jit(env.init)(jax.random.key(2)), jax.jit(env.step)
    while not state.terminated:
        state = step(state, state.legal_action_mask.argmax())
    problem = to_problem(state.instance)
    assert problem.kind == name
    assert -state.rewards[1] >= problem.service.sign * audit(problem, state.plan.tolist()).post - 1e-3


def test_an_instance_from_points_is_the_problem_from_those_points():
    problem = Problem.from_points(XY, 3, 1, 4, WEIGHTS, sites=XY[:6] + 1)
    instance = jax.jit(lambda xy: Instance.from_points(xy, 3, 1, 4, WEIGHTS, sites=xy[:6] + 1))(XY)
    np.testing.assert_array_equal(instance.cover, problem.cover.toarray())
    assert rewards(instance, [0, 2, 5])[0] == sum(pre_and_post(problem, [0, 2, 5]))
    assert solve(to_problem(instance)).objective == optimum(problem)


def test_the_wrong_one_of_the_two_is_named():
    problem = problem_of("cover")
    instance, agents = to_instance(problem), load_agents("am20")
    for call in solve, agents.locate, to_instance, lambda given: audit(given, [1, 2, 4]):
        with pytest.raises(InputError, match="takes a Problem.*to_problem"):
            call(instance)
    for call in (
        to_problem,
        lambda given: rewards(given, [1]),
        lambda given: agents.greedy_plan(agents.params, given),
    ):
        with pytest.raises(InputError, match="takes an Instance.*to_instance"):
            call(problem)
    with pytest.raises(InputError, match="cannot honour fortify"):
        to_instance(dataclasses.replace(problem, fortify=1))
    with pytest.raises(InputError, match="must be integers"):
        Instance.from_points(XY, 3, 1, 4, WEIGHTS / 2)


@pytest.mark.slow
def test_the_example_plans_with_mctx():
    pytest.importorskip("mctx")
    states = runpy.run_path(str(ROOT / "examples/plan_with_mctx.py"))["play"](games=8)
    found, best = [], []
    for game in range(8):
        state = jax.tree.map(lambda field, game=game: field[game], states)
        problem = to_problem(state.instance)
        assert state.rewards[0] == sum(
            pre_and_post(problem, state.plan.tolist())
        )  # it found the worst attack
        found.append(float(state.rewards[0]))
        best.append(optimum(problem))
    assert sum(found) > 0.97 * sum(best)

"""A user's game or threat is solved, proven and questioned like any other, by the general solvers."""

import dataclasses
import os
import signal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from own_games import Blackout, Interference, PlainCover, Signal

from dadrl_jax import Game, InputError, Policy, Problem, Search, audit, fewest_sites, frontier, solve
from dadrl_jax.solvers.general import search
from dadrl_jax.solvers.general.search import DeviceChains

from oracles import all_plans, assert_valid, optimum, pre_and_post, variant
from processes import python

DISTRICTS = {"threat": Blackout(), "site_values": np.arange(9) % 3}
TERMS = {
    "no loss": {"r": 0},
    "loss": {"r": 2, "hardened": [1, 4], "keep": [2], "barred": [3]},
    "fortify and move": {"r": 2, "fortify": 1, "open": [0, 1, 2, 5], "move": 2, "post_weight": 3},
    "failure": {"r": 0, "failure": np.linspace(0, 1, 9)},
    "own threat": {"r": 2, "fortify": 1, **DISTRICTS},
}


def problem_of(seed, game, **terms):
    """All have one shape, and so share their compiled programs."""
    rng = np.random.default_rng(seed)
    xy, sites, weights = rng.random((14, 2)), rng.random((9, 2)), rng.random(14)
    return Problem.from_points(xy, 4, radius=0.4, weights=weights, sites=sites, game=game, **terms)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("game", [Signal, Interference])
def test_proofs_agree_with_enumeration(game, terms):
    for seed, method in enumerate(["auto", "exact"]):
        problem = problem_of(seed, game(), **TERMS[terms])
        solution = solve(problem, method)
        assert_valid(problem, solution)
        assert solution.optimal and solution.objective == pytest.approx(optimum(problem), rel=1e-9)


@pytest.mark.parametrize("terms", TERMS)
def test_the_general_search_finds_the_optimum(terms):
    problem = problem_of(3, Interference(), **TERMS[terms])
    solution = solve(problem, "search")
    assert_valid(problem, solution)
    assert solution.objective == pytest.approx(optimum(problem), rel=1e-6) and not solution.optimal


def test_built_in_services_meet_every_threat():
    for problem in variant(1, "capacity and failure"), problem_of(0, None, r=1, capacity=1.5, **DISTRICTS):
        best = optimum(problem)
        for method, tolerance in ("exact", 1e-9), (Search(effort=0.05), 1e-3):
            solution = solve(problem, method)
            assert_valid(problem, solution)
            assert solution.objective == pytest.approx(best, rel=tolerance)


def test_cover_as_a_users_game_matches_the_fast_path():
    xy = np.random.default_rng(5).random((40, 2))
    own = Problem.from_points(xy, 9, 3, 0.2, game=PlainCover())
    found = solve(own, Search(effort=0.2))
    assert found.objective == solve(dataclasses.replace(own, game=None), "exact").objective
    assert isinstance(found.post, int) and found == solve(own, Search(effort=0.2))


def test_the_questions_take_a_game_that_is_not_monotone():
    problem = problem_of(1, Interference(), r=1)
    figures = {plan: pre_and_post(problem, plan) for plan in all_plans(problem)}
    unbeaten = {
        (pre, post)
        for pre, post in figures.values()
        if not any(a >= pre and b >= post and (a, b) != (pre, post) for a, b in figures.values())
    }
    found = frontier(problem)
    assert found.complete
    np.testing.assert_allclose(
        [(plan.pre, plan.post) for plan in found.plans], sorted(unbeaten, reverse=True)
    )
    audited = audit(problem, [0, 3, 5, 6, 8])
    np.testing.assert_allclose([audited.pre, audited.post], pre_and_post(problem, audited.sites))


@pytest.mark.parametrize("game", [Signal, Interference])
def test_the_fewest_sites_of_a_users_game(game):
    problem = problem_of(2, game(), r=1)
    sized = [dataclasses.replace(problem, p=p) for p in range(1, 6)]
    most = [max(pre_and_post(each, plan)[1] for plan in all_plans(each)) for each in sized]
    needed = max(most[:4]) - 1e-6
    fewest = fewest_sites(problem, needed / problem.weights.sum())
    assert fewest.proven and fewest.p == 1 + np.argmax(np.array(most) >= needed)
    assert fewest.plan.post >= needed


def test_a_post_with_too_many_replies_is_labelled():
    xy = np.random.default_rng(0).random((60, 2))
    solution = audit(Problem.from_points(xy, 50, 20, 0.2, game=Signal()), range(50))
    low, high = solution.post_range
    assert low < high == solution.post and len(solution.attack) == 20


def test_a_change_to_a_games_attribute_is_seen():
    class Scaled(Signal):
        factor = 1

        def value(self, instance, plan, lost):
            return self.factor * super().value(instance, plan, lost)

    game = Scaled()
    first = audit(problem_of(0, game, r=1), [0, 1, 2]).pre
    game.factor = 3
    assert audit(problem_of(0, game, r=1), [0, 1, 2]).pre == pytest.approx(3 * first)


class Worths(Game):
    """The sum of the standing sites' worths, which a `way` of its own looks up."""

    def __init__(self, worths, way):
        self.worths, self.way = worths, way

    def value(self, instance, plan, lost):
        def in_python(plan, lost):
            return np.float32(
                np.take(self.worths, np.asarray(plan)) @ ((np.asarray(plan) >= 0) & ~np.asarray(lost))
            )

        if self.way == "callback":
            return jax.pure_callback(in_python, jax.ShapeDtypeStruct((), np.float32), plan, lost)
        return jnp.sum(jnp.asarray(self.worths)[plan] * ((plan >= 0) & ~lost))


def of_worths(worths, way="array", **terms):
    xy = np.arange(2 * len(worths)).reshape(-1, 2)
    return Problem.from_points(xy, **({"p": 2, "r": 1, "radius": 1} | terms), game=Worths(worths, way))


@pytest.mark.parametrize("method", ["auto", Search(effort=0.02, chains=1)])
def test_games_that_call_back_into_python_are_told_apart(method):
    assert [
        solve(of_worths(worths, "callback"), method).objective for worths in ([9, 8, 1, 1], [1, 1, 50, 60])
    ] == [25, 160]


def test_games_that_differ_only_in_double_precision_are_told_apart():
    for last in 1e9, 1e9 + 1:
        assert solve(of_worths([1.0, 2.0, 3.0, last])).pre == 3 + last


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
def test_within_a_budget_no_site_opens_if_each_loses_money(method):
    terms = {"p": None, "site_costs": 1, "budget": 2}
    solution = solve(of_worths([-3, -1, -2, -5], **terms), method)
    assert (
        solution.sites == solution.attack == [] and solution.pre == solution.post == solution.objective == 0
    )
    assert solution.optimal == (method != "search") and solution.bound in (0, None)
    assert solve(of_worths([-3, -1, -2, -5], keep=[2], **terms), method).sites == [2]
    assert solve(of_worths([-3, 0, -2, -5], **terms), method).sites == []
    assert solve(of_worths([-3, -1, 2, -5], **terms), method).sites == [2]


@pytest.mark.parametrize("threat", [{}, {"fortify": 1}, {"r": 0, "failure": 0.2}, {"hazards": [[0, 1], [2]]}])
def test_a_plan_with_no_site_shows_itself(threat):
    solution = solve(of_worths([-3, -1, -2, -5], p=None, site_costs=1, budget=2, **threat))
    assert solution.sites_frame().empty and len(solution.customers_frame()) == 4
    assert (
        "proven optimal" in solution.summary()
        and "open no site" in solution.report()
        and "<html" in solution.map()
    )


@pytest.mark.slow
def test_the_search_values_replies_in_parts_where_memory_is_short_and_finds_the_same(monkeypatch):
    rng = np.random.default_rng(0)
    problem = Problem.from_points(rng.random((2000, 2)), 9, 4, 0.2, sites=rng.random((20, 2)), game=Signal())
    parts, compile_search = [], DeviceChains.compile

    def compile_and_note(population):
        compile_search(population)
        parts.append(population._board.replies.at_once)

    monkeypatch.setattr(DeviceChains, "compile", compile_and_note)
    roomy = solve(problem, Search(effort=0.01, chains=1))
    monkeypatch.setattr(search, "_CPU_BYTES", 600_000)
    assert solve(problem, Search(effort=0.01, chains=1)) == roomy
    assert parts[0] is None and parts[1] < 126
    monkeypatch.setattr(search, "memory_limit", lambda device: 1000)
    with pytest.raises(InputError, match="the search needs .* fewer chains"):
        solve(problem, Search(effort=0.01, chains=1))


def test_agents_of_cover_propose_plans_that_the_game_ranks():
    problem = problem_of(0, Signal(), r=1)
    solution = solve(problem, Policy(samples=64))
    assert_valid(problem, solution)
    assert solution.objective >= solve(problem, Policy(samples=0)).objective


def test_what_cannot_play_a_game_refuses_it():
    class Infinite(Game):
        def value(self, instance, plan, lost):
            return -jnp.sum(instance.distances[plan].min(axis=0))

    for method in "gm", "mip":
        with pytest.raises(InputError, match="cannot honour a game of your own"):
            solve(problem_of(0, Signal(), r=1), method)
    with pytest.raises(InputError, match="cannot be combined"):
        problem_of(0, Signal(), r=1, capacity=3)
    with pytest.raises(InputError, match="must be finite"):
        audit(problem_of(0, Infinite(), r=0), [0])


def test_the_general_search_stops_at_its_limit_and_at_ctrl_c(monkeypatch):
    problem, advance, rounds = problem_of(3, Interference(), r=0), DeviceChains.advance, []
    assert_valid(problem, solve(problem, "search", time_limit=0))

    def interrupt_the_second_round(population, course):
        rounds.append(advance(population, course))
        if len(rounds) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(DeviceChains, "advance", interrupt_the_second_round)
    assert_valid(problem, solve(problem, Search(), time_limit=3600))
    assert len(rounds) == 2


def test_chains_are_spread_over_the_devices():
    program = """
import numpy as np
from dadrl_jax import solve
from dadrl_jax.solvers.general import chains, search
from solvers.test_own_games import Interference, optimum, problem_of

anneal, devices = search._jitted(chains.anneal), set()
def spy(*arguments):
    result = anneal(*arguments)
    devices.update((shard.device.id, shard.data.shape) for shard in result[0].plan.addressable_shards)
    return result
spy.lower, jitted = anneal.lower, search._jitted
search._jitted = lambda function: spy if function is chains.anneal else jitted(function)
problem = problem_of(3, Interference(), r=2)
assert np.isclose(solve(problem, "search").objective, optimum(problem))
assert devices == {(0, (4, 4)), (1, (4, 4))}, devices
"""
    python(program, JAX_NUM_CPU_DEVICES="2")

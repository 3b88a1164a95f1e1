import dataclasses
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dadrl_jax import Auto, InputError, Problem, Search, solve
from dadrl_jax.solvers.cooling import cool
from dadrl_jax.solvers.covering.annealing import engine as engines
from dadrl_jax.solvers.covering.annealing import population
from dadrl_jax.solvers.covering.annealing.engine import Engine
from dadrl_jax.solvers.run import Run

from oracles import assert_valid, optimum, small_problem, value

pytestmark = pytest.mark.usefixtures("kernels")


def random_problem(seed, n, p, r, radius, most_weight=9, **limits):
    rng = np.random.default_rng(seed)
    return Problem.from_points(rng.random((n, 2)), p, r, radius, rng.integers(1, most_weight, n), **limits)


@pytest.mark.parametrize("seed", range(30))
def test_search_finds_and_auto_proves_the_optimum_of_small_problems(seed):
    problem = small_problem(seed)
    found, proven = solve(problem, "search", seed), solve(problem, "auto", seed)
    assert_valid(problem, found)
    assert_valid(problem, proven)
    assert found.objective == pytest.approx(optimum(problem), rel=1e-6)
    assert proven.optimal
    assert proven.objective == pytest.approx(optimum(problem), rel=1e-9)


@pytest.mark.parametrize(("p", "r", "most_weight"), [(7, 3, 9), (7, 3, 9000), (34, 1, 9)])
def test_values_kept_by_increments_are_the_true_ones_after_many_hot_steps(p, r, most_weight):
    problem = random_problem(
        1, 70, p, r, 0.2, most_weight, keep=[0], barred=[69], hardened=range(5, 20), post_weight=2
    )
    engine, rng = Engine(problem), np.random.default_rng(0)
    chains = []
    for _ in range(8):
        walker = engine.start(range(p), rng)
        engine.advance(walker, np.full(200, 0.2))
        chains.append(walker.chain)
    assert len({tuple(chain.plan) for chain in chains}) == 8
    assert all(len(set(chain.plan)) == p and chain.plan[0] == 0 and 69 not in chain.plan for chain in chains)
    assert [chain.best[0] for chain in chains] == [value(problem, chain.best_plan) for chain in chains]


@pytest.mark.parametrize(("p", "r"), [(8, 2), (24, 6), (12, 0)])
def test_any_number_of_threads_gives_the_same_plan(monkeypatch, p, r):
    problem, plans = random_problem(0, 150, p, r, 0.12), []
    for count in (1, 3):
        with ThreadPoolExecutor(count) as pool:
            monkeypatch.setattr("dadrl_jax.support.cores._threads_of", lambda process, pool=pool: pool)
            plans.append(solve(problem, Search(effort=0.1)).sites)
    assert plans[0] == plans[1]


def test_plain_covering_nears_the_proven_optimum():
    problem = random_problem(3, 300, 24, 0, 0.1, keep=[7], barred=[8])
    solution = solve(problem, "search")
    assert_valid(problem, solution)
    assert solution.objective >= 0.998 * solve(problem, "mip").objective


def test_a_coarse_clock_divides_nothing_by_zero(monkeypatch):
    problem, fine = random_problem(0, 60, 6, 2, 0.2), time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: fine() // 0.0156 * 0.0156)
    assert_valid(problem, solve(problem, "search", time_limit=0.2))


def test_auto_always_has_a_bound_and_stops_at_a_proof():
    problem = random_problem(0, 60, 12, 3, 0.2)
    found, proven = solve(problem), solve(problem, time_limit=10**6)
    assert proven.optimal and found.objective <= proven.objective <= found.bound


def test_the_pooled_annealer_nears_the_proven_optimum(monkeypatch):
    monkeypatch.setattr(engines, "MOST_LISTED", 0)
    for seed in range(3):
        problem = random_problem(seed, 30, 7, 3, 0.25, keep=[0], barred=[1], hardened=[2, 3])
        assert not Engine(problem).exact
        solution = solve(problem, Search(chains=4))
        assert_valid(problem, solution)
        assert solution.objective >= 0.99 * solve(problem, "exact").objective


def test_a_seed_fixes_the_result():
    problem = random_problem(0, 100, 8, 2, 0.15)
    plans = [solve(problem, Search(effort=0.05), seed).sites for seed in (2**70, 2**70, 1, 2)]
    assert plans[0] == plans[1]
    assert len(set(map(tuple, plans))) > 1


@pytest.mark.parametrize("method", ["search", "auto"])
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_time_limit_gives_a_valid_plan(method, seconds):
    problem = random_problem(0, 200, 8, 2, 0.15, keep=[5])
    solution = solve(problem, method, time_limit=seconds)
    assert_valid(problem, solution)
    assert solution.bound is None or solution.bound >= solve(problem, "search").objective


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    problem, select, rounds = random_problem(0, 200, 8, 2, 0.15), population.Walkers.select, []

    def interrupt_at_the_third_selection(walkers):
        rounds.append(select(walkers))
        if len(rounds) == 3:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(population.Walkers, "select", interrupt_at_the_third_selection)
    assert_valid(problem, solve(problem, "auto", time_limit=3600))
    assert len(rounds) == 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_cooling_ends_cold_however_few_the_steps(monkeypatch):
    walkers, temperatures = population.Walkers(random_problem(0, 100, 8, 2, 0.15), Run()), []
    monkeypatch.setattr(Engine, "advance", lambda *_, **heat: temperatures.extend(heat["temperatures"]))
    walkers.start(np.tile(np.arange(8), (8, 1)), np.random.default_rng(0))
    cool(walkers, 1, 8, 0)
    assert temperatures[-1] == pytest.approx(population._LAST)


@pytest.mark.parametrize(
    "method", [Search(start="greedy"), Search(start="policy"), Auto(agents="generalist")]
)
def test_warm_starts_honour_the_problem(method):
    problem = random_problem(2, 20, 4, 1, 0.3, keep=[9], barred=[0, 1, 2])
    solution = solve(problem, method)
    assert_valid(problem, solution)
    assert solution.objective == optimum(problem)


@pytest.mark.parametrize(
    "change", [{"weights": np.zeros(12)}, {"p": 12}, {"r": 4}, {"r": 0}, {"keep": range(4)}]
)
def test_edge_cases_are_solved(change):
    problem = dataclasses.replace(random_problem(0, 12, 4, 1, 0.3), **change)
    assert solve(problem, "search").objective == solve(problem).objective == optimum(problem)


def test_nothing_coverable_is_worth_nothing():
    solution = solve(Problem.from_points([[0, 0]], 2, 1, 1, sites=[[5, 5], [6, 6], [7, 7]]))
    assert (solution.objective, len(solution.sites), solution.optimal) == (0, 2, True)


@pytest.mark.parametrize(
    "options", [{"chains": 0}, {"effort": -1}, {"start": "warm"}, {"agents": "generalist"}]
)
def test_bad_options_are_refused_at_construction(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Search(**options)

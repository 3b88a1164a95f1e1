import dataclasses
import itertools

import numpy as np
import pytest

from dadrl_jax import InputError, Problem, solve
from dadrl_jax.methods.baselines import guide, heuristics
from dadrl_jax.methods.baselines.baseline import Baseline
from dadrl_jax.methods.baselines.guide import Guide
from dadrl_jax.methods.method import BASELINES
from dadrl_jax.solvers.run import Run

from oracles import assert_valid, optimum, small_problem, value

METAHEURISTICS = ("ga", "sa", "ts", "vns")


@pytest.fixture
def short_runs(monkeypatch):
    for name, length in {"_GENERATIONS": 8, "_MOVES": 150, "_TABU_STEPS": 15, "_SHAKES": 6}.items():
        monkeypatch.setattr(heuristics, name, length)


def uniform(n, p, r, radius=0.2, seed=0):
    return Problem.from_points(np.random.default_rng(seed).random((n, 2)), p, r, radius)


def against_greedy(problem, sites):
    """The objective under greedy interdiction, written plainly."""
    cover, alive = problem.cover.toarray(), sorted(sites)

    def covered(plan):
        return cover[plan].any(0) @ problem.weights

    pre = covered(alive)
    for _ in range(problem.r):
        if exposed := [site for site in alive if site not in problem.hardened]:
            alive.remove(min(exposed, key=lambda lost: covered([s for s in alive if s != lost])))
    return pre + problem.post_weight * covered(alive)


def swaps(problem, sites):
    closed = set(range(problem.num_sites)) - set(sites) - set(problem.barred)
    return [{*sites, new} - {old} for old, new in itertools.product(set(sites) - set(problem.keep), closed)]


@pytest.mark.parametrize("follower", ["greedy", "exact", "exact, one plan at a time"])
def test_the_shared_evaluation_matches_plain_code(follower, monkeypatch):
    monkeypatch.setattr(guide, "_CHUNK_CELLS", 1)
    monkeypatch.setattr(guide, "_MAX_BASE_CELLS", 100)
    if follower.endswith("time"):
        monkeypatch.setattr(guide, "_MAX_ATTACK_CELLS", 0)
    oracle = against_greedy if follower == "greedy" else value
    for seed in range(30):
        problem, rng = small_problem(seed), np.random.default_rng(seed)
        moves = Guide(problem, Run(), exact=follower != "greedy")
        plan = np.sort(rng.permutation(problem.num_sites)[: rng.integers(0, problem.num_sites)])
        pairs = list(itertools.product(range(-1, len(plan)), moves.closed(plan)))[::2]
        slots, sites = np.array(pairs, int).reshape(-1, 2).T
        without = [np.delete(plan, slot).tolist() if slot >= 0 else plan.tolist() for slot in slots]
        expected = [oracle(problem, [*rest, site]) for rest, site in zip(without, sites, strict=True)]
        assert moves.after_moves(plan, slots, sites) == pytest.approx(expected, rel=1e-12, abs=1e-12)
        expected = [oracle(problem, rest) for rest in without]
        assert moves.after_moves(plan, slots, None) == pytest.approx(expected, rel=1e-12, abs=1e-12)
        plans = [moves.random_plan(rng) for _ in range(4)]
        table = np.array([np.isin(np.arange(problem.num_sites), plan) for plan in plans])
        assert moves.of_plans(table) == pytest.approx([oracle(problem, plan) for plan in plans], abs=1e-12)


@pytest.mark.parametrize("name", BASELINES)
def test_plans_honour_the_problem_and_are_scored_exactly(name, short_runs):
    for seed in range(16):
        problem = small_problem(seed)
        solution = solve(problem, Baseline(name, follower="greedy" if seed % 4 else "exact"), seed)
        assert_valid(problem, solution)
        assert (solution.optimal, solution.bound) == (False, None)


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("polls", [0, 3, 12])
def test_a_stopped_baseline_returns_a_valid_plan(name, polls, monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(Run, "stopped", lambda run: next(calls) >= polls)
    problem = dataclasses.replace(uniform(40, 6, 2), keep=(7,), barred=(0, 1, 2))
    assert_valid(problem, solve(problem, name))
    # Sequential's bound gets a moment's grace, and polls during it.
    assert name == "sequential" or next(calls) < polls + 6


@pytest.mark.parametrize("name", ["as", *METAHEURISTICS])
def test_the_seed_fixes_the_result(name, short_runs):
    problem = uniform(60, 15, 5)
    plans = [tuple(solve(problem, name, seed).sites) for seed in (0, 0, 1, 2, 3)]
    assert plans[0] == plans[1]
    assert len(set(plans)) > 1


def test_gm_and_stingy_are_the_plain_algorithms():
    for seed in range(3):
        problem = uniform(16, 5, 2, radius=0.3, seed=seed)
        grown, shrunk = [], list(range(16))
        while len(grown) < 5:
            closed = [site for site in range(16) if site not in grown]
            grown.append(max(closed, key=lambda site: against_greedy(problem, [*grown, site])))
        while len(shrunk) > 5:
            shrunk.remove(max(shrunk, key=lambda site: against_greedy(problem, set(shrunk) - {site})))
        assert solve(problem, "gm").sites == sorted(grown)
        assert solve(problem, "stingy").sites == shrunk


@pytest.mark.parametrize("name", ["ge", "gi", "vns"])
@pytest.mark.parametrize(("follower", "oracle"), [("greedy", against_greedy), ("exact", value)])
def test_no_swap_improves_a_local_search(name, follower, oracle, short_runs):
    problem = uniform(30, 6, 2)
    sites = solve(problem, Baseline(name, follower)).sites
    assert max(oracle(problem, plan) for plan in swaps(problem, sites)) <= oracle(problem, sites)


@pytest.mark.parametrize("name", METAHEURISTICS)
def test_a_metaheuristic_with_the_exact_follower_finds_an_optimum_that_gm_misses(name):
    problem = uniform(16, 4, 1, radius=0.3, seed=2)
    best = optimum(problem)
    assert solve(problem, "gm").objective < solve(problem, Baseline(name, "exact")).objective == best


def test_sequential_covers_the_most_before_the_loss():
    for seed in range(10):
        problem = small_problem(seed)
        most = optimum(dataclasses.replace(problem, post_weight=0))
        assert solve(problem, "sequential").pre == pytest.approx(most)


def test_bad_options_are_refused():
    with pytest.raises(InputError, match="name must be one of sequential"):
        Baseline("greedy")
    with pytest.raises(InputError, match="follower must be one of greedy, exact"):
        Baseline("gm", follower="learned")
    with pytest.raises(InputError, match="at most 5,000 sites"):
        solve(Problem.from_distances(np.zeros((1, 5001)), 2, 1, 1), "stingy")

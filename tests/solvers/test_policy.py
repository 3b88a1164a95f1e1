import dataclasses

import numpy as np
import pytest

from dadrl_jax import InputError, Policy, Problem, load_agents, solve
from dadrl_jax.core import rankings
from dadrl_jax.methods import policy
from dadrl_jax.solvers.run import Run

from conftest import ROOT
from oracles import assert_valid, value

RNG = np.random.default_rng(11)
XY, WEIGHTS = RNG.random((30, 2)), RNG.integers(1, 30, 30)
PROBLEM = Problem.from_points(XY, 6, 2, 0.25, WEIGHTS, keep=[4], barred=[0, 1], hardened=[2, 3])


def proposals(problem, rank, agents=None):
    plans, values, *_ = policy.propose(Policy(samples=100, rank=rank, agents=agents), problem, Run(seed=5))
    return plans, values, np.array([value(problem, plan) for plan in plans])


def test_exact_ranking_is_exact_and_every_other_flatters():
    agents = ROOT / "tests/fixtures/v1/compact.safetensors"  # a follower whose samples differ
    plans, values, truth = proposals(PROBLEM, "exact", agents)
    assert len(plans) == 100
    np.testing.assert_array_equal(values, truth)
    totals = {}
    for rank in ("mean", "min", "greedy"):
        others, estimates, truth = proposals(PROBLEM, rank, agents)
        assert sorted(map(tuple, others)) == sorted(map(tuple, plans))
        assert (estimates >= truth - 1e-3).all()
        totals[rank] = estimates.sum()
    assert totals["mean"] > totals["min"]


@pytest.mark.parametrize("enumerable", [True, False])
def test_policy_exact_returns_the_truly_best_sample(monkeypatch, enumerable):
    monkeypatch.setattr(rankings, "is_enumerable", lambda game, p, r: enumerable)
    solution = solve(PROBLEM, Policy(samples=100), seed=5)
    assert_valid(PROBLEM, solution)
    assert solution.objective == proposals(PROBLEM, "exact")[2].max()


def test_a_time_limit_that_is_not_reached_changes_nothing():
    assert solve(PROBLEM, Policy(100), time_limit=3600) == solve(PROBLEM, Policy(100))


def test_the_greedy_plan_is_the_same_from_points_in_any_units_or_from_distances():
    distances = np.linalg.norm(XY[:, None] - XY, axis=-1)
    problems = [
        Problem.from_points(XY, 6, 2, 0.25, WEIGHTS),
        Problem.from_points(XY * 1000 + 5e6, 6, 2, 250, WEIGHTS),
        Problem.from_distances(distances, 6, 2, 0.25, WEIGHTS),
    ]
    first, *others = (solve(problem, "policy-greedy") for problem in problems)
    assert others == [first, first]


def test_the_shipped_greedy_policy_is_near_optimal_and_beats_gm():
    rng = np.random.default_rng(12)
    problems = [
        Problem.from_points(rng.random((30, 2)), 6, 2, 0.25, rng.integers(1, 30, 30)) for _ in range(40)
    ]
    mean = {m: np.mean([solve(p, m).objective for p in problems]) for m in ("policy-greedy", "gm", "exact")}
    assert mean["gm"] < mean["policy-greedy"] > 0.96 * mean["exact"]


def test_a_large_problem_is_shrunk_and_scored_whole(monkeypatch):
    monkeypatch.setattr(policy, "NETWORK_SIZE", 32)
    problem = Problem.from_points(RNG.random((300, 2)), 6, 2, 0.25, keep=[299], barred=range(50))
    assert_valid(problem, solve(problem, Policy(100)))


def test_a_specialist_is_used_only_for_its_own_kind_of_problem():
    plain = Problem.from_points(np.random.default_rng(0).random((100, 2)), 15, 5, 0.2)
    assert policy.agents_for(plain, Policy()).info == load_agents("mclip100").info
    for change in ({"r": 4}, {"keep": (0,)}, {"weights": np.arange(100)}):
        agents = policy.agents_for(dataclasses.replace(plain, **change), Policy())
        assert agents.info == load_agents("generalist").info


@pytest.mark.parametrize("options", [{"samples": -1}, {"ensemble": 0}, {"rank": "max"}])
def test_bad_options_are_refused_at_construction(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Policy(**options)

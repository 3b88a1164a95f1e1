"""What the searches do only on large problems, tried on small ones against enumeration."""

import numpy as np
import pytest

from dadrl_jax import Problem, solve
from dadrl_jax.solvers.covering.plain import merge
from dadrl_jax.solvers.nearest import layout, pools, population

RNG = np.random.default_rng(7)
XY, WEIGHTS = RNG.random((400, 2)), RNG.integers(1, 50, 400)


def spy_on(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("keywords", [{"game": "median"}, {"radius": 0.1, "fade": 0.5, "hardened": [0, 1]}])
def test_the_compiled_follower_leads_the_search_to_the_optimum(monkeypatch, keywords):
    problem = Problem.from_points(XY[:60], 6, 2, weights=WEIGHTS[:60], sites=XY[:12], **keywords)
    best = solve(problem, "exact").objective
    monkeypatch.setattr(layout, "_MOST_SWAPPED", 0)
    calls = spy_on(monkeypatch, pools.AnnealedPools, "_seek")
    assert solve(problem, "search").objective == pytest.approx(best) and calls


@pytest.mark.parametrize("r", [0, 1])
def test_a_plan_from_a_sample_settles_on_all_customers(monkeypatch, r):
    problem = Problem.from_points(XY, 4, r, weights=WEIGHTS, sites=XY[:16], game="median")
    best = solve(problem, "exact").objective
    monkeypatch.setattr(layout, "_COARSE_PAIRS", 0)
    monkeypatch.setattr(layout, "_COARSE_CUSTOMERS", 20)
    calls = spy_on(monkeypatch, population, "_coarse_then_fine")
    assert solve(problem, "search").objective == pytest.approx(best) and calls


def test_merges_end_where_highs_gives_up_on_them(monkeypatch):
    problem = Problem.from_points(XY, 40, 0, 0.05, WEIGHTS)
    calls = []
    monkeypatch.setattr(merge, "merged", lambda problem, plan, *_: calls.append(plan) or (plan, True))
    assert solve(problem, "search").pre >= solve(problem, "greedy").pre
    assert len(calls) == 4

"""Among equal plans, the fewest closures and then the least cost; and what is said of few plans."""

import dataclasses
import itertools

import numpy as np
import pytest

from dadrl_jax import Problem, Search, solve
from dadrl_jax.solvers import ties

from oracles import all_plans, value


def with_many_ties(seed, **terms):
    """Few customers, whom many plans serve alike."""
    rng = np.random.default_rng(seed)
    today = {"open": rng.permutation(10)[:4].tolist(), "move": 3}
    terms = today | {"site_costs": rng.integers(1, 9, 10)} | terms
    return Problem.from_points(rng.random((6, 2)), 4, seed % 2, 0.45, sites=rng.random((10, 2)), **terms)


def rank(problem, plan):
    closures = len(set(problem.open) - set(plan))
    return value(problem, plan), -closures, -problem.site_costs[list(plan)].sum()


@pytest.mark.parametrize("method", ["auto", "exact", "mip", Search(effort=0.2)])
def test_the_best_plan_closes_fewest_and_then_costs_least(method):
    for seed in range(8):
        problem = with_many_ties(seed)
        best = max(rank(problem, plan) for plan in all_plans(problem))
        assert rank(problem, solve(problem, method).sites) == best


@pytest.mark.parametrize("method", ["gm", "policy-greedy"])
def test_a_baseline_keeps_its_objective_and_gets_the_lightest_plan_that_has_it(method, monkeypatch):
    problem = with_many_ties(1, move=4)
    found = rank(problem, solve(problem, method).sites)
    assert found == max(each for plan in all_plans(problem) if (each := rank(problem, plan))[0] == found[0])
    unpriced = dataclasses.replace(problem, open=(), move=0, site_costs=None)
    assert found[0] == solve(unpriced, method).objective


def test_a_budget_is_not_spent_on_sites_that_add_nothing():
    for seed in range(6):
        problem = with_many_ties(seed, open=(), move=0, budget=20)
        sets = (plan for size in range(1, 5) for plan in itertools.combinations(range(10), size))
        best = max(rank(problem, plan) for plan in sets if problem.site_costs[list(plan)].sum() <= 20)
        assert rank(problem, solve(problem).sites) == best


def test_among_too_many_plans_to_list_the_closures_are_still_the_fewest(monkeypatch):
    monkeypatch.setattr(ties, "_MOST_LISTED", 0)
    for seed in range(12):
        problem = with_many_ties(seed)
        ranks = {frozenset(plan): rank(problem, plan) for plan in all_plans(problem)}
        found = frozenset(solve(problem, "exact").sites)
        assert ranks[found][:2] == max(ranks.values())[:2]
        assert ranks[found] == max(each for plan, each in ranks.items() if len(plan - found) <= 1)


def test_a_plan_that_the_user_fixed_is_not_called_optimal():
    xy = np.random.default_rng(0).random((20, 2))
    fixed, free = (
        solve(Problem.from_points(xy, 3, 1, 0.3, keep=keep)).summary() for keep in ([1, 2, 3], [1, 2])
    )
    assert "There was no choice" in fixed and "optimal" not in fixed
    assert "proven optimal" in free


def test_a_few_hundred_plans_are_listed_however_many_customers_there_are():
    rng = np.random.default_rng(0)
    assert solve(
        Problem.from_points(rng.random((5000, 2)), 3, radius=0.3, sites=rng.random((15, 2)), rival=2)
    ).optimal


@pytest.mark.parametrize(("factor", "is_said"), [(1.1, True), (1.899, False)])
def test_a_bound_is_said_only_if_it_says_something(factor, is_said):
    found = solve(Problem.from_points(np.random.default_rng(0).random((20, 2)), 3, 1, 0.3))
    bounded = dataclasses.replace(found, optimal=False, bound=factor * found.objective)._shown_by(found._make)
    assert ("no plan is more than" in bounded.summary()) == is_said
    assert ("not proven optimal" in bounded.summary()) != is_said

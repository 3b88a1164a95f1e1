"""Every method honours capacities, failures, fortification and today's sites, or refuses them by name."""

import dataclasses

import numpy as np
import pytest

from dadrl_jax import InputError, Problem, Search, audit, solve
from dadrl_jax.problem.services.capacity import assignment
from dadrl_jax.problem.threats.failure import simulated
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.replies import capacity as capacity
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.run import Run

from oracles import all_plans, assert_valid, flow, optimum, pre_and_post, variant

KINDS = ["pre_weight", "fortify", "move", "capacity", "failure"]
KINDS += ["fortify and move", "capacity and move", "capacity and fortify", "failure and move"]


@pytest.mark.parametrize("kind", KINDS)
def test_methods_and_bounds_agree_with_enumeration(kind):
    for seed in range(6 if "capacity" in kind else 12):
        problem = variant(seed, kind)
        best = optimum(problem)
        proven, found = solve(problem, "exact"), solve(problem, Search(chains=4))
        assert_valid(problem, proven)
        assert_valid(problem, found)
        assert proven.optimal and proven.objective == pytest.approx(best, rel=2e-9)
        assert not found.optimal and found.objective == pytest.approx(best, rel=1e-4)
        poor = Incumbent(problem, all_plans(problem)[-1], Run())
        proof_for(problem).bound(poor, Run())
        assert poor.plan().bound >= best * (1 - 2e-12)


@pytest.mark.parametrize("on_highs", [False, True])
def test_the_worst_loss_under_capacities_equals_scipys_flows(monkeypatch, on_highs):
    if on_highs:
        monkeypatch.setattr(capacity, "_TREE_WORK", 0)
    rng = np.random.default_rng(0)
    for _ in range(6):
        xy, weights = rng.random((40, 2)), rng.integers(1, 50, 40)
        problem = Problem.from_points(
            xy, 7, 3, 0.4, weights, capacity=rng.integers(80, 300, 40), hardened=[1]
        )
        solution = audit(problem, range(7))
        assert (solution.pre, solution.post) == pre_and_post(problem, range(7))
        assert solution.pre == pytest.approx(flow(problem, range(7)))
        assert solution.post == pytest.approx(flow(problem, sorted(set(range(7)) - set(solution.attack))))


@pytest.mark.parametrize("seed", range(9))
def test_an_assignment_is_a_maximum_flow(seed):
    problem = variant(seed, "capacity")
    plan = np.array(all_plans(problem)[0])
    served, slack = assignment(problem, plan).served.toarray(), 1e-9 * problem.weights.sum()
    assert not served[~problem.cover[plan].toarray()].any()
    assert (served.sum(1) <= problem.capacity[plan] + slack).all()
    assert (served.sum(0) <= problem.weights + slack).all()
    assert served.sum() == pytest.approx(pre_and_post(problem, plan)[0])


@pytest.mark.parametrize("kind", ["capacity", "failure"])
def test_mip_proves_the_games_with_no_attacker(kind):
    for seed in range(0, 12, 2):
        problem = dataclasses.replace(variant(seed, kind), r=0)
        solution = solve(problem, "mip")
        assert solution.optimal and solution.objective == pytest.approx(optimum(problem), rel=2e-9)


def test_simulated_cover_has_the_exact_mean():
    problem = variant(1, "failure")
    plan = np.array(all_plans(problem)[0])
    draws = simulated(problem.service, plan, problem.follower.fragility()[plan], 20_000, seed=0)
    assert abs(draws.mean() - audit(problem, plan).post) < 4 * draws.std() / len(draws) ** 0.5


@pytest.mark.parametrize("method", ["gm", "sequential", "policy-greedy", "mip"])
@pytest.mark.parametrize("demand", ["capacity", "failure", "fortify", "move"])
def test_a_method_honours_a_demand_or_refuses_it_by_name(method, demand):
    xy = np.random.default_rng(0).random((8, 2))
    asked = {
        "capacity": {"r": 1, "capacity": 2},
        "failure": {"r": 0, "failure": np.linspace(0, 1, 8)},
        "fortify": {"r": 1, "fortify": 1},
        "move": {"r": 1, "open": [0, 1, 2], "move": 1},
    }
    problem = Problem.from_points(xy, 3, radius=0.4, **asked[demand])
    if (method, demand) in {("mip", "move"), ("policy-greedy", "capacity"), ("policy-greedy", "failure")}:
        assert_valid(problem, solve(problem, method))
    else:
        with pytest.raises(InputError, match=f"{method.partition('-')[0]}.*{demand}"):
            solve(problem, method)

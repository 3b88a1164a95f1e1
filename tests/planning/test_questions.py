"""Each question's answer equals enumeration, on small weighted problems."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

from dadrl_jax import InputError, Problem, audit, fewest_sites, frontier, solve
from dadrl_jax.planning.audit import fortification_profile
from dadrl_jax.planning.target import sized
from dadrl_jax.solvers.run import Run

from oracles import all_plans, assert_valid, pre_and_post, value, variant

KINDS = ["plain", "fortify", "move", "capacity", "failure"]


def enumerated_target(problem, needed):
    """The fewest sites and their best objective; None if up to 5 are not enough."""
    for p in range(1, 6):
        try:
            smaller = sized(problem, p)
        except InputError:
            continue
        if enough := [plan for plan in all_plans(smaller) if pre_and_post(smaller, plan)[1] >= needed]:
            return p, max(value(smaller, plan) for plan in enough)
    return None


@pytest.mark.parametrize("kind", KINDS)
def test_the_fewest_sites_equal_enumeration(kind):
    answered = 0
    for seed, target in zip(range(12), itertools.cycle([0.21, 0.43, 0.57]), strict=False):
        problem = variant(seed, kind)
        if expected := enumerated_target(problem, target * problem.weights.sum()):
            found = fewest_sites(problem, target, "exact" if seed % 2 else "auto")
            assert_valid(sized(problem, found.p), found.plan)
            assert (found.p, found.at_least, found.proven, found.plan.optimal) == (
                expected[0],
                expected[0],
                True,
                True,
            )
            assert found.plan.objective == pytest.approx(expected[1], rel=2e-9)
            answered += 1
    assert answered >= 5


def test_full_cover_with_no_loss_is_set_covering():
    rng = np.random.default_rng(0)
    problem = Problem.from_points(rng.random((150, 2)), 1, 0, 0.13, rng.random(150))
    each_covered = optimize.LinearConstraint(problem.cover.T * 1.0, lb=1)
    fewest = optimize.milp(np.ones(150), constraints=each_covered, integrality=1, bounds=(0, 1)).fun
    found = fewest_sites(problem, 1.0)
    assert (found.p, found.proven) == (round(fewest), True)


def test_a_target_out_of_reach_names_the_most_and_who_is_left():
    problem = Problem.from_points([[0, 0], [1, 0], [9, 0]], 1, 1, 1, [5, 3, 2])
    with pytest.raises(
        InputError, match=r"8 \(80.0%\) after the worst loss of 1; 1 customer out of reach: 2"
    ):
        fewest_sites(problem, 0.9)


@pytest.mark.parametrize("limit", [None, 0])
def test_an_unproven_number_has_a_valid_lower_bound(limit):
    problem = Problem.from_points(np.random.default_rng(1).random((25, 2)), 2, 2, 0.35)
    proven, found = (
        fewest_sites(problem, 0.8, "exact"),
        fewest_sites(problem, 0.8, "search", time_limit=limit),
    )
    assert found.at_least <= proven.p <= found.p and found.plan.post >= 20


def with_a_trade_off(problem, seed):
    """Pairs of like sites far apart, so that a plan must choose between reach and backup."""
    rng = np.random.default_rng(seed)
    towns = np.arange(problem.num_sites)[:, None] // 2 == rng.integers(0, 5, problem.num_customers) ** 2 // 4
    cover = sparse.csr_array(towns & (rng.random(towns.shape) < 0.9))
    return dataclasses.replace(problem, cover=cover, r=min(problem.r, 1), fortify=min(problem.fortify, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_the_frontier_equals_enumeration(kind):
    sizes = []
    for seed in range(12):
        problem = with_a_trade_off(variant(seed, kind), seed)
        if problem.has_losses:
            points = np.array([pre_and_post(problem, plan) for plan in all_plans(problem)], float)
            scale = 1e-9 * points.max()
            beaten = [
                ((points >= point - scale).all(1) & (points > point + scale).any(1)).any() for point in points
            ]
            expected = sorted(
                {
                    tuple((point / scale).round(-1)): tuple(point) for point in points[~np.array(beaten)]
                }.values(),
                reverse=True,
            )
            found = frontier(problem)
            assert found.complete
            np.testing.assert_allclose([(plan.pre, plan.post) for plan in found.plans], expected, rtol=1e-8)
            for plan in found.plans:
                assert_valid(problem, plan)
            sizes.append(len(expected))
    assert max(sizes) > 1


def test_a_frontier_from_the_search_is_not_called_complete():
    found = frontier(Problem.from_points(np.random.default_rng(0).random((80, 2)) ** 3, 8, 2, 0.12), "search")
    assert not found.complete and len(found.plans) > 1
    assert all(a.pre > b.pre and a.post < b.post for a, b in itertools.pairwise(found.plans))


@pytest.mark.parametrize("question", [frontier, lambda problem, method: fewest_sites(problem, 0.1, method)])
@pytest.mark.parametrize("method", ["gm", "mip", "policy-greedy"])
def test_other_methods_refuse_by_name(question, method):
    with pytest.raises(InputError, match="cannot honour a target or a frontier"):
        question(Problem.from_points(np.eye(2), 2, 1, 5), method)


@pytest.mark.parametrize("seed", range(8))
def test_each_further_fortified_site_is_the_best_choice(seed):
    rng = np.random.default_rng(seed)
    capacity = {"capacity": 150} if seed % 4 == 3 else {}
    problem = Problem.from_points(
        rng.random((40, 2)), 7, 2, 0.3, rng.integers(1, 50, 40), hardened=[0], fortify=3, **capacity
    )
    profile = fortification_profile(problem, range(7), Run(), range(problem.fortify + 1))
    for count, solution in enumerate(profile):
        assert solution.optimal and len(solution.fortified) == count
        assert solution.post == pre_and_post(dataclasses.replace(problem, fortify=count), range(7))[1]
    assert audit(problem, range(7)).post == profile[-1].post


def test_new_sites_come_in_the_order_to_build_them():
    towns = [[0, 0], [10, 0], [20, 0], [30, 0], [40, 0]]
    problem = Problem.from_points(towns, 4, 0, 1, [1, 5, 7, 9, 8], open=[0, 1], move=1)
    result = solve(problem)._presenter()._answer.result
    assert result["today"]["pre"] == 6
    assert result["move"] == {
        "closes": ["0"],
        "opens": list("342"),
        "gain_cover": list("234"),
        "lose_cover": ["0"],
    }

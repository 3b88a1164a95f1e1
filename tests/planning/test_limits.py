"""Answers that a limit cuts short, on a clock that the test controls, and proofs under awkward weights."""

import itertools
import time

import numpy as np
import pytest

from dadrl_jax import InputError, Problem, audit, fewest_sites, frontier, solve
from dadrl_jax.solvers.greedy import greedy_sites

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture
def clock(monkeypatch):
    """Each look at it takes a second."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))


def town(**terms):
    rng = np.random.default_rng(0)
    return Problem.from_points(rng.random((300, 2)), 12, 2, 0.13, rng.integers(1, 99, 300), **terms)


@pytest.mark.parametrize("method", ["auto", "search", "exact"])
@pytest.mark.parametrize("looks", [0, 3, 10, 30])
def test_a_plan_cut_short_is_no_worse_than_greedy_or_todays(request, method, looks):
    today = solve(town(), "search")
    floors = audit(town(), greedy_sites(town())).objective, today.objective
    request.getfixturevalue("clock")
    for problem, floor in zip((town(), town(open=today.sites, move=12)), floors, strict=True):
        assert solve(problem, method, time_limit=looks).objective >= floor


def test_a_greedy_plan_in_a_hurry_is_nearly_as_good(monkeypatch):
    monkeypatch.setattr("dadrl_jax.solvers.greedy._FREE_RENEWALS", 0)
    calm, hurried = (audit(town(), greedy_sites(town(), stop=lambda h=h: h)).pre for h in (False, True))
    assert hurried >= 0.9 * calm


def test_a_target_cut_short_still_has_the_bound_of_a_division(clock):
    problem = town(capacity=400)
    fewest = fewest_sites(problem, 0.5, time_limit=0)
    assert fewest.plan.post >= problem.weights.sum() / 2
    assert fewest.p >= fewest.at_least >= problem.weights.sum() / 2 / 400 + 2


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_sites_to_fortify_finds_the_best_choice(seed):
    rng = np.random.default_rng(seed)
    covers, weights = rng.random((12, 40)) < 0.18, rng.integers(1, 50, 40)
    attacks = np.array([np.isin(range(12), lost) for lost in itertools.combinations(range(12), 5)])
    left = (~attacks @ covers) @ weights
    best = max(left[~attacks[:, safe].any(axis=1)].min() for safe in itertools.combinations(range(12), 4))
    found = audit(Problem.from_distances(2.0 - covers.T, 12, 5, 1, weights, fortify=4), range(12))
    assert (found.post, found.optimal) == (best, True)


@pytest.mark.parametrize("seed", range(48))
def test_exact_ends_with_a_proof_for_any_game_and_question(seed):
    """The oracle lists every plan, and scores it by `audit`, which other tests hold to the definitions."""
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, 1, 0.1, 1e9])
    weights = rng.integers(0, 9, 12) * scale
    services = {}, {"capacity": rng.integers(1, 20, 7) * scale}, {"fade": 0.6}, {"game": "median"}
    threats = (
        {"r": 2},
        {"r": 3},
        {"r": 1, "fortify": 1},
        {"failure": rng.choice([0, 0.2, 0.9, 1], 7)},
        {"failure": 0.8},
        {"hazards": [[0, 1], [2, 3, 4]]},
    )
    pre_weight, post_weight = [(1, 1), (0, 1), (1, 0), (0.3, 1e6), (1e-9, 1)][rng.integers(5)]
    terms = {**services[seed % 4], **threats[seed // 4 % 6], "hardened": rng.choice(7, rng.integers(2))}
    problem = Problem.from_points(
        rng.random((12, 2)),
        3,
        radius=0.3,
        weights=weights,
        sites=rng.random((7, 2)),
        pre_weight=pre_weight,
        post_weight=post_weight,
        **terms,
    )
    sign = -1 if "game" in terms else 1
    plans = [audit(problem, plan) for plan in itertools.combinations(range(7), 3)]
    found = solve(problem, "exact")
    assert found.optimal and sign * found.objective == pytest.approx(
        max(sign * plan.objective for plan in plans), rel=1e-9
    )
    unbeaten = frontier(problem, "exact")
    assert unbeaten.complete
    assert sign * unbeaten.plans[-1].post == pytest.approx(max(sign * plan.post for plan in plans), rel=1e-9)
    if sign > 0 and (share := max(plan.post for plan in plans) / weights.sum()) > 0:
        fewest = fewest_sites(problem, min(share, 1), "exact")
        assert fewest.proven and fewest.p <= 3


def test_a_weight_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="too large"):
        town(pre_weight=1e308)

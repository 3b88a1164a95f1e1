import dataclasses
import itertools
import subprocess
import sys

import numpy as np
import pytest

from dadrl_jax import Problem, audit
from dadrl_jax.solvers.replies import attack_search, cover
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support import highs

from oracles import pre_and_post, small_problem


@pytest.fixture(params=["enumeration", "tree", "highs"])
def follower(request, monkeypatch):
    """Send every plan to one of the three followers."""
    if request.param != "enumeration":
        monkeypatch.setattr(cover, "quick_to_enumerate", lambda groups, r: False)
        monkeypatch.setattr(attack_search, "_THIN", np.inf)
        monkeypatch.setattr(attack_search, "_FIRST_STEPS", np.inf if request.param == "tree" else 0)
        monkeypatch.setattr(attack_search, "_BATCH_CELLS", 1)
        # Without a first attack, the search itself has to find the worst one.
        monkeypatch.setattr(attack_search._Tree, "_dive", lambda *_: None)


def scattered(seed, p, r, radius, customers=400):
    rng = np.random.default_rng(seed)
    weights = [rng.integers(0, 9, customers), rng.random(customers), rng.integers(0, 2**40, customers)]
    xy, sites = rng.random((customers, 2)), rng.random((p, 2))
    return Problem.from_points(xy, p, r, radius, weights[seed % 3], sites)


def assert_true_worst_case(problem, sites):
    solution = score(problem, sites)
    spared = sorted(set(sites) - set(solution.attack))
    left = problem.cover.toarray()[spared].any(0) @ problem.weights
    pre, post = pre_and_post(problem, sites)
    exposed = set(sites) - set(problem.hardened)
    assert set(solution.attack) <= exposed
    assert len(solution.attack) == min(problem.r, len(exposed))
    assert solution.post_range is None
    if problem.weights.dtype.kind == "i":
        assert (solution.pre, solution.post, left) == (pre, post, post)
        assert type(solution.post) is int
    else:
        assert (solution.pre, solution.post, left) == pytest.approx((pre, post, post), rel=1e-12)


def test_any_number_of_sites_matches_enumeration(follower):
    for seed in range(90):
        problem = small_problem(seed)
        rng = np.random.default_rng(seed)
        sites = rng.permutation(problem.num_sites)[: rng.integers(1, problem.num_sites + 1)]
        assert_true_worst_case(problem, sites.tolist())


@pytest.mark.parametrize(("p", "r", "radius"), [(13, 5, 0.25), (12, 9, 0.3), (70, 2, 0.1)])
def test_larger_plans_match_enumeration(follower, p, r, radius):
    for seed in range(3):
        assert_true_worst_case(scattered(seed, p, r, radius, customers=150), range(p))


def test_a_pair_that_backs_each_other_up_is_the_worst_loss(follower):
    # Greedy interdiction takes the two lone sites, worth 3 + 3, and misses the pair worth 10.
    far = np.inf
    d = [[0, 0, far, far], [far, far, 0, far], [far, far, far, 0]]
    problem = Problem.from_distances(d, p=4, r=2, radius=1, weights=[10, 3, 3])
    assert score(problem, range(4)).attack == [0, 1]
    assert score(dataclasses.replace(problem, hardened=(1,)), range(4)).attack == [2, 3]


def test_one_unit_decides_between_huge_weights():
    problem = Problem.from_distances(1 - np.eye(3), p=3, r=1, radius=0, weights=[2**50, 2**50 + 1, 2**50])
    assert (score(problem, range(3)).attack, score(problem, range(3)).post) == ([1], 2**51)


@pytest.mark.parametrize(("p", "r", "radius"), [(50, 10, 0.1), (200, 5, 0.04)])
def test_the_tree_and_highs_agree_beyond_enumeration(monkeypatch, p, r, radius):
    problem = scattered(0, p, r, radius)
    monkeypatch.setattr(attack_search, "_THIN", 0)
    by_tree = audit(problem, range(p))
    monkeypatch.setattr(attack_search, "_THIN", np.inf)
    monkeypatch.setattr(attack_search, "_FIRST_STEPS", 0)
    monkeypatch.setattr(highs, "_MAX_IN_PROCESS", 0)
    by_highs = audit(problem, range(p))
    assert by_tree.post_range is by_highs.post_range is None
    assert by_tree.post == by_highs.post < by_tree.pre


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("polls", [0, 4])
def test_a_stopped_follower_gives_a_range_that_holds_the_truth(seed, polls):
    problem = scattered(seed, 60, 12, 0.16)
    calls = itertools.count()
    stopped = score(problem, range(60), lambda: next(calls) >= polls)
    low, high = stopped.post_range
    assert low <= score(problem, range(60)).post <= high == stopped.post
    assert 0 < low < high
    assert len(stopped.attack) == 12


def test_scoring_does_not_import_jax():
    code = "import sys, dadrl_jax.methods.api; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

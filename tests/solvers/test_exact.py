import dataclasses
import itertools
import json
import signal

import numpy as np
import pytest

from dadrl_jax import Problem, audit, solve
from dadrl_jax.solvers import proofs
from dadrl_jax.solvers.covering.proof import kinds, nodes, reduction, tree
from dadrl_jax.solvers.covering.proof.reduction import reduce
from dadrl_jax.solvers.covering.proof.relaxation import relax
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run

from oracles import assert_valid, optimum, small_problem, value

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture(scope="module")
def cases():
    problems = [small_problem(seed, constrained=seed % 4 > 0) for seed in range(90)]
    return [(problem, optimum(problem)) for problem in problems]


def any_plan(problem):
    free = [site for site in range(problem.num_sites) if site not in problem.keep + problem.barred]
    return [*problem.keep, *free][: problem.p]


def prove(problem, sites, work=1e9):
    """By the tree, or where nothing is lost by HiGHS. test_cuts.py is about the cuts."""
    best = Incumbent(problem, sites, Run())
    proofs.prove(best, Run(), work)
    return best.plan()


@pytest.fixture(autouse=True)
def no_cuts(monkeypatch):
    monkeypatch.setattr(kinds, "_MAX_CUT_CELLS", 0)


def upper_bound(problem, sites):
    return relax(problem, sites, 100).bound


def uniform(n, p, r, radius=0.2, seed=0):
    return Problem.from_points(np.random.default_rng(seed).random((n, 2)), p, r, radius)


def test_exact_equals_enumeration(cases):
    for problem, best in cases:
        solution = solve(problem, "exact")
        assert_valid(problem, solution)
        assert solution.optimal
        assert solution.objective == solution.bound == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("large", [False, True])
def test_a_proof_from_a_poor_plan_finds_the_optimum(cases, monkeypatch, large):
    if large:  # the paths that problems too large to enumerate take
        for name in ("_MAX_DENSE", "_MAX_PARTIAL_CELLS", "_MAX_WHOLE_CELLS"):
            monkeypatch.setattr(nodes, name, 0)
        monkeypatch.setattr(reduction, "_MAX_CELLS", 0)
        monkeypatch.setattr(tree, "_BATCH_CELLS", 60)
    for problem, best in cases:
        plan = prove(problem, any_plan(problem))
        assert plan.optimal
        assert value(problem, plan.sites) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("max_work", [0, 1500, 2500])
def test_a_proof_that_gives_up_has_a_valid_bound(cases, max_work):
    unproven = 0
    for problem, best in cases:
        plan = prove(problem, any_plan(problem), max_work)
        unproven += not plan.optimal
        assert (value(problem, plan.sites) if plan.optimal else plan.bound) >= best * (1 - 1e-12)
    assert unproven > 5


def test_the_trees_own_bound_is_valid_at_every_step(cases, monkeypatch):
    monkeypatch.setattr(tree, "_BATCH_CELLS", 1)
    for problem, best in cases:
        if len(problem.keep) < problem.p:
            incumbent = Incumbent(problem, any_plan(problem), Run())
            search = tree.Tree(reduce(problem), incumbent)
            while search._bound() > -np.inf and not incumbent.proven:
                assert max(search._bound(), incumbent.value) >= best * (1 - 1e-12)
                search.search(Run(), search.work + 1)
            assert incumbent.value == pytest.approx(best, rel=1e-12)


def test_the_relaxation_bounds_every_plan_and_every_site(cases):
    for problem, best in cases:
        assert upper_bound(problem, any_plan(problem)) >= best
    for problem, _ in cases[:25]:
        site_bounds = relax(problem, any_plan(problem), 60).site_bounds
        for site in set(range(problem.num_sites)) - set(problem.barred):
            if len(keep := {*problem.keep, site}) <= problem.p:
                assert site_bounds[site] >= optimum(dataclasses.replace(problem, keep=keep)) * (1 - 1e-12)


def test_the_relaxation_is_tighter_than_counting_everyone():
    problem = uniform(50, 8, 3)
    solution = solve(problem, "exact")
    assert solution.objective <= upper_bound(problem, solution.sites) <= 1.15 * solution.objective < 100


def test_a_duplicate_site_is_kept_as_a_backup():
    xy = [[0, 0], [0, 0], [0, 0], [5, 0]]
    problem = Problem.from_points(xy, p=2, r=1, radius=1)
    assert reduce(problem).sites.tolist() == [0, 1, 3]
    assert solve(problem, "exact").sites == [0, 1]


def test_a_hardened_site_is_not_dominated_by_a_wider_one():
    d = [[0, 0], [0, 0], [0, 9]]
    problem = Problem.from_distances(d, p=1, r=1, radius=1, hardened=[1])
    assert prove(problem, [0]).sites == [1]


@pytest.mark.parametrize("r", [0, 1])
def test_one_unit_decides_between_huge_weights(r):
    weights = 2**48 + np.array([0, 2, 1, 3, 0])
    problem = Problem.from_distances(1 - np.eye(5), p=2, r=r, radius=0, weights=weights)
    plan = prove(problem, [0, 4])
    assert (plan.sites, plan.optimal) == ([1, 3], True)


def test_work_is_counted_and_not_timed():
    problem = uniform(100, 15, 5)
    first, second = (prove(problem, range(15), work=20_000) for _ in range(2))
    assert first == second
    assert not first.optimal
    assert audit(problem, range(15)).objective <= audit(problem, first.sites).objective < first.bound < 200


def test_work_also_limits_highs():
    problem = uniform(400, 30, 0, radius=0.1, seed=1)
    start = solve(problem, "gm").sites
    first, second = (prove(problem, start, work=300_000) for _ in range(2))
    assert first == second
    assert not first.optimal
    assert audit(problem, first.sites).objective < first.bound


@pytest.mark.parametrize("limit", [0, 0.3])
def test_a_time_limit_returns_a_plan_and_a_bound(limit):
    problem = uniform(100, 15, 5)
    solution = solve(problem, "exact", time_limit=limit)
    assert_valid(problem, solution)
    assert not solution.optimal
    assert solution.objective < solution.bound <= 200


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    descend, calls = tree.Tree._descend, itertools.count()

    def descend_and_interrupt(self):
        descend(self)
        if next(calls) == 20:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(tree.Tree, "_descend", descend_and_interrupt)
    solution = solve(uniform(100, 9, 3), "exact")
    assert next(calls) == 21
    assert solution.objective < solution.bound


def test_mclip50_reference_optima(shared):
    suite = json.loads((shared / "reference/suites.json").read_text())["mclip50"]
    points = np.random.default_rng(suite["seed"]).random((10, 50, 2))
    solutions = [solve(Problem.from_points(xy, 8, 3, 0.2), "exact") for xy in points]
    assert [solution.objective for solution in solutions if solution.optimal] == suite["best"][:10]


@pytest.mark.parametrize(("method", "p", "pre"), [("mip", 5, 24_531), ("exact", 10, 28_838)])
def test_r_zero_matches_spopt(shared, method, p, pre):
    table = np.loadtxt(shared / "data/sjc/SJC818.txt", skiprows=1)
    solution = solve(Problem.from_points(table[:, :2], p, 0, 800, table[:, 2]), method)
    assert (solution.pre, solution.optimal) == (pre, True)

"""Branch and cut against enumeration, the tree and `mip`. A false proof is the worst fault there is."""

import dataclasses
import functools
import itertools
import json
import math

import numpy as np
import pytest

from dadrl_jax import Problem, audit, solve
from dadrl_jax.solvers.covering.cuts import ladder, program
from dadrl_jax.solvers.covering.proof import kinds
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run

from oracles import all_plans, assert_valid, optimum, pre_and_post, variant

pytestmark = pytest.mark.usefixtures("kernels")

KINDS = ["plain", "pre_weight", "nearly tied", "wide", "fortify", "move", "fortify and move"]


@pytest.fixture(params=["regions", "strikes"])
def family(request, monkeypatch):
    """Each family of cuts must be right on any problem, not only on those that it suits."""
    monkeypatch.setattr(ladder, "_SPARSE", 0 if request.param == "regions" else 2)


@functools.cache
def cases(kind):
    problems = [variant(seed, kind) for seed in range(24)]
    return [(problem, optimum(problem)) for problem in problems]


def by_cuts(problem, run=None, start=None):
    """From the poorest of starts, with no other bound, and down the whole ladder."""
    run = run or Run()
    best = Incumbent(problem, start or all_plans(problem)[-1], run)
    ladder.prove_by_cuts(best, run, plans=math.inf)
    return best


@pytest.mark.parametrize("kind", KINDS)
def test_cuts_equal_enumeration(family, kind):
    for problem, best in cases(kind):
        found = by_cuts(problem)
        assert found.proven
        assert_valid(problem, found.solution)
        exact = found.grid.step > 0
        assert found.value == (best if exact else pytest.approx(best, rel=2e-12))


@pytest.mark.parametrize("kind", ["plain", "fortify"])
def test_a_required_post_is_met_by_the_best_plan_or_proven_out_of_reach(family, kind):
    for problem, _ in cases(kind):
        figures = [pre_and_post(problem, plan) for plan in all_plans(problem)]
        most = max(post for _, post in figures)
        least = most * (1 - 1e-9)
        found = by_cuts(dataclasses.replace(problem, _least_post=least))
        best = max(pre + problem.post_weight * post for pre, post in figures if post >= least)
        assert found.proven and found.value == pytest.approx(best, rel=2e-12)
        beyond = by_cuts(dataclasses.replace(problem, _least_post=most * (1 + 1e-9) + 1e-9))
        assert beyond.proven and beyond.value == -np.inf


@pytest.mark.parametrize("seed", range(6))
def test_cuts_equal_the_tree_on_problems_too_large_to_enumerate(family, seed):
    rng = np.random.default_rng(seed)
    weights = [np.ones(40), rng.lognormal(0, 1.5, 40), rng.integers(1, 10**6, 40)][seed % 3]
    limits = {"keep": [0], "barred": [1], "hardened": [2], "post_weight": 0.7} if seed % 2 else {}
    problem = Problem.from_points(
        rng.random((40, 2)), 7, 2, 0.16 + 0.03 * seed, weights, rng.random((30, 2)), **limits
    )
    tree = Incumbent(problem, greedy_sites(problem), Run())
    kinds._prove_by_tree(tree, Run(), math.inf)
    found = by_cuts(problem, start=greedy_sites(problem))
    assert tree.proven and found.proven
    assert found.value == pytest.approx(tree.value, rel=2e-12)


def test_cuts_equal_mip(family):
    for problem, _ in cases("move")[:8]:
        assert by_cuts(problem).value == pytest.approx(solve(problem, "mip").objective, rel=1e-8)


def test_the_bound_is_valid_wherever_the_run_stops(family):
    unproven = 0
    for (problem, best), polls in itertools.product(cases("plain")[:12], (0, 3, 10, 25, 60, 150)):
        calls = itertools.count()

        class Stopping(Run):
            def stopped(self, calls=calls, polls=polls):
                return next(calls) >= polls

        plan = by_cuts(problem, Stopping()).plan()
        unproven += not plan.optimal
        assert plan.bound >= best * (1 - 2e-12)
    assert unproven > 20


@pytest.mark.parametrize("fault", ["fails", "lies"])
def test_a_program_that_fails_or_lies_prunes_nothing(monkeypatch, fault):
    statuses, run = program.highspy.HighsModelStatus, program.Program._run

    def faulty(self):
        run(self)
        return statuses.kUnknown if fault == "fails" else statuses.kObjectiveBound

    monkeypatch.setattr(program.Program, "_run", faulty)
    monkeypatch.setattr(program.highspy.Highs, "getObjectiveValue", lambda self: 1e9)
    monkeypatch.setattr(ladder, "_LAST_GAP", math.inf)
    for problem, best in cases("plain")[:5]:
        found = by_cuts(problem)
        assert found.proven and found.value == pytest.approx(best, rel=2e-12)


def test_attacks_too_many_to_enumerate(family):
    rng = np.random.default_rng(0)
    problem = Problem.from_points(
        rng.random((90, 2)), 30, 8, 0.14, rng.integers(1, 99, 90), rng.random((33, 2)), keep=range(24)
    )
    found = by_cuts(problem)
    assert found.proven and found.value == max(audit(problem, plan).objective for plan in all_plans(problem))


def test_mclip100_reference_optima(shared):
    suite = json.loads((shared / "reference/suites.json").read_text())["mclip100"]
    points = np.random.default_rng(suite["seed"]).random((3, 100, 2))
    solutions = [solve(Problem.from_points(xy, 15, 5, 0.2), "exact") for xy in points]
    assert [solution.objective for solution in solutions if solution.optimal] == suite["best"][:3]

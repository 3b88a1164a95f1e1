import dataclasses
import subprocess

import highspy
import numpy as np
import pytest

from dadrl_jax import InputError, Problem, solve
from dadrl_jax.methods.mip import export_model
from dadrl_jax.solvers.covering.proof.models import mclip2, mclip2_size, mclp
from dadrl_jax.support import highs

from oracles import assert_valid, optimum, small_problem, value


def uniform(n, p, r, radius=0.2, seed=0):
    return Problem.from_points(np.random.default_rng(seed).random((n, 2)), p, r, radius)


@pytest.mark.parametrize("seed", range(100, 130))
def test_mip_exact_and_enumeration_agree(seed):
    problem = small_problem(seed)
    by_mip, by_exact = solve(problem, "mip"), solve(problem, "exact")
    assert_valid(problem, by_mip)
    assert by_mip.optimal and by_exact.optimal
    assert [by_mip.objective, by_exact.objective] == pytest.approx([optimum(problem)] * 2, rel=1e-9)
    assert mclip2(problem).matrix.nnz <= mclip2_size(problem)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e7])
def test_the_reduced_covering_model_keeps_the_optimum(scale):
    for seed in range(4):
        problem = uniform(70, 9, 0, radius=0.18, seed=seed)
        weights = np.random.default_rng(seed).integers(1, 30, 70) * scale
        problem = dataclasses.replace(problem, weights=weights, keep=(0,), barred=(1, 2))
        whole_model = highs.maximise(mclp(problem), lambda: False)
        solution = solve(problem, "mip")
        assert solution.optimal
        assert solution.objective == pytest.approx(
            value(problem, np.flatnonzero(whole_model.chosen)), rel=1e-9
        )


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("r", [0, 2])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix, r):
    problem = uniform(9, 4, r, radius=0.35)
    problem = dataclasses.replace(
        problem, weights=np.arange(9) / 4, keep=(0,), barred=(3,), hardened=(5,), post_weight=2
    )
    export_model(problem, tmp_path / f"model{suffix}")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / f"model{suffix}"))
    solver.run()
    columns = zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True)
    sites = [int(name.split("_")[1]) for name, x in columns if name.startswith("x_") and x > 0.5]
    assert [solver.getObjectiveValue(), value(problem, sites)] == pytest.approx([optimum(problem)] * 2)
    assert [path.name for path in tmp_path.iterdir()] == [f"model{suffix}"]


def test_export_refuses_a_bad_path(tmp_path):
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        export_model(uniform(9, 4, 1), tmp_path / "model.txt")
    with pytest.raises(InputError, match="cannot write"):
        export_model(uniform(9, 4, 1), tmp_path / "missing" / "model.lp")


def test_too_many_patterns_are_refused(tmp_path):
    problem = uniform(500, 200, 100)
    with pytest.raises(InputError, match="lose 100 of 200 facilities.*exact or auto"):
        solve(problem, "mip")
    with pytest.raises(InputError, match="fits in memory"):
        export_model(problem, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("n", "limit"), [(50, 0), (22, 0.3), (50, 1)])
def test_a_time_limit_gives_a_valid_bound_and_leaves_no_process(monkeypatch, n, limit):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    problem = uniform(n, 8, 3)
    solution = solve(problem, "mip", time_limit=limit)
    assert_valid(problem, solution)
    assert solution.objective <= solve(problem, "exact").objective <= solution.bound
    assert all(child.returncode is not None for child in children)


def test_a_model_in_a_child_process_is_proven(monkeypatch):
    monkeypatch.setattr(highs, "_MAX_IN_PROCESS", 0)
    problem = uniform(12, 3, 1, radius=0.3)
    solution = solve(problem, "mip")
    assert (solution.objective, solution.optimal) == (optimum(problem), True)

"""`evaluate` and `dadrl evaluate` on any problems, and the greedy baseline of every game."""

import io

import numpy as np
import pandas as pd
import pytest
from own_games import Interference

from dadrl_jax import Baseline, InputError, Policy, Problem, audit, evaluate, solve
from dadrl_jax.cli import evaluate as command
from dadrl_jax.cli.main import main

from oracles import optimum, value

RNG = np.random.default_rng(3)
XY, WEIGHTS = 10 * RNG.random((10, 2)), RNG.integers(1, 9, 10)
PROBLEMS = [
    Problem.from_points(RNG.random((n, 2)), p, r, 0.3)
    for n, p, r in [(8, 2, 1), (12, 4, 2), (10, 3, 0), (9, 3, 1)]
]


def first_sites(problem, seed):
    return range(problem.p)


def test_gaps_are_paired_and_have_their_standard_errors(tmp_path):
    table = evaluate(PROBLEMS, {"best": "exact", "50%_&|": first_sites}, out=tmp_path)
    best = np.array([optimum(problem) for problem in PROBLEMS])
    behind = best - [value(problem, range(problem.p)) for problem in PROBLEMS]
    expected = 100 * behind.mean() / best.mean(), 100 * behind.std(ddof=1) / 2 / best.mean()
    assert table.loc["50%_&|", ["gap", "gap_error"]].tolist() == pytest.approx(expected)
    assert table.loc["best", ["gap", "gap_error", "proven", "instances"]].tolist() == [0, 0, 4, 4]

    stored = pd.read_csv(io.StringIO((tmp_path / "table.csv").read_text("utf-8-sig")), index_col="method")
    np.testing.assert_allclose(stored["gap"], table["gap"], atol=1e-5)
    assert r"| 50%\_\&\| |" in (tmp_path / "table.md").read_text()
    assert rf"{expected[0]:.2f} $\pm$ {expected[1]:.2f}" in (latex := (tmp_path / "table.tex").read_text())
    assert r"50\%\_\&" in latex


def test_where_the_objective_is_a_cost_the_lowest_is_best():
    table = evaluate([Problem.from_points(XY, 3, 1, game="median")], ["exact", first_sites])
    costs = table["objective"]
    assert table["gap"].tolist() == pytest.approx([0, 100 * (costs["first_sites"] / costs["exact"] - 1)])
    assert costs["first_sites"] > costs["exact"]


def test_options_are_labelled_and_agree_with_solve():
    methods = [Baseline("gi", follower="exact"), Policy(samples=0, agents="am20")]
    table = evaluate(PROBLEMS, methods)
    assert table.index.tolist() == ["Baseline(name=gi, follower=exact)", "am20"]
    means = [np.mean([solve(problem, method).objective for problem in PROBLEMS]) for method in methods]
    assert table["objective"].tolist() == means


@pytest.mark.parametrize(
    ("problems", "methods", "message"),
    [
        ([], ["auto"], "one or more problems"),
        (PROBLEMS, ["atuo"], "must be one of auto"),
        (PROBLEMS, ["auto", "auto"], "two rows are named auto"),
        ([Problem.from_points(XY, 3, 1, 3, capacity=2)], ["gm"], "cannot honour capacity"),
        ([Problem.from_points(XY, 3, 1, 3, keep=[9])], [first_sites], "break the limits"),
        ([PROBLEMS[0], Problem.from_points(XY, 3, 1, game="median")], ["auto"], "costs"),
    ],
)
def test_what_cannot_be_compared_is_refused(problems, methods, message):
    with pytest.raises(InputError, match=message):
        evaluate(problems, methods)


def test_the_command_takes_files_a_program_and_any_sizes_and_stores_each_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(command, "enable_compile_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sets").mkdir()
    for name, problem in zip("ab", PROBLEMS, strict=False):
        pd.DataFrame(problem.site_xy, columns=["x", "y"]).to_csv(f"sets/{name}.csv", index=False)

    def mean(*flags):
        main(["evaluate", "--methods=exact,greedy", *flags])
        assert "| greedy |" in capsys.readouterr().out
        return pd.read_csv("results/table.csv", index_col="method").loc["exact", "objective"]

    for radius in 0.3, 0.5:
        expected = np.mean(
            [optimum(Problem.from_points(each.site_xy, 3, 1, radius)) for each in PROBLEMS[:2]]
        )
        assert mean("--problems=sets", "--p=3", "--r=1", f"--radius={radius}") == expected
        assert evaluate("sets", ["exact"], p=3, r=1, radius=radius)["objective"].item() == expected
    assert mean("--n=7", "--p=2", "--r=1", "--radius=2", "--count=3") == 14
    (tmp_path / "mine.py").write_text(
        "import dadrl_jax\nsome = [dadrl_jax.Problem.from_distances([[1, 1]], 2, 1, 1)]"
    )
    assert mean("--problems=mine.py:some") == 2
    for flags in (
        ["--n=7", "--p=2"],
        ["table3", "--problems=sets"],
        ["--p=3"],
        ["--problems=mine.py:some", "--p=2"],
    ):
        with pytest.raises(SystemExit):
            main(["evaluate", *flags])


@pytest.mark.parametrize(
    "terms",
    [
        {"r": 1, "keep": [7], "barred": [0]},
        {"r": 1, "capacity": 9},
        {"failure": 0.3},
        {"r": 1, "fade": 6},
        {"r": 1, "game": "median"},
        {"rival": 1},
        {"hazard_radius": 2},
        {"r": 1, "game": Interference()},
    ],
    ids=lambda terms: list(terms)[-1],
)
def test_greedy_adds_the_best_site_each_time_in_any_game(terms):
    problem = Problem.from_points(XY, 3, radius=4, weights=WEIGHTS, **terms)
    plan, sign = list(problem.keep), problem.service.sign
    while len(plan) < 3:
        free = [site for site in range(10) if site not in [*plan, *problem.barred]]
        plan.append(max(free, key=lambda site: sign * audit(problem, [*plan, site]).objective))
    assert solve(problem, "greedy").objective == pytest.approx(audit(problem, plan).objective)


@pytest.mark.parametrize(
    "terms", [{"site_costs": WEIGHTS, "budget": 9}, {"open": [0, 1, 2], "move": 1}, {"p": 4, "fortify": 2}]
)
@pytest.mark.parametrize("time_limit", [None, 0])
def test_greedy_keeps_any_limits(terms, time_limit):
    problem = Problem.from_points(XY, r=1, radius=3, **terms)
    solution = solve(problem, "greedy", time_limit=time_limit)
    assert problem.allows(solution.sites) and solution.objective > 0.7 * solve(problem, "exact").objective

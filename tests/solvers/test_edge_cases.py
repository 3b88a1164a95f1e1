"""Problems at the edges, whose answers can be checked by eye."""

import numpy as np
import pytest

from dadrl_jax import InputError, Problem, audit, solve
from dadrl_jax.methods.method import BASELINES
from dadrl_jax.solvers.covering.proof.relaxation import relax

from oracles import assert_valid

LINE = [[0, 0], [1, 0], [2, 0], [3, 0], [10, 0]]  # with radius 1, sites 1 and 2 each cover three points


def on_line(p, r, **options):
    return Problem.from_points(LINE, p, r, **{"radius": 1} | options)


# The problem and its best objective.
CASES = {
    "r is 0": (on_line(2, 0), 4 + 4),
    "r is p": (on_line(2, 2), 4 + 0),
    "r is p with a hardened site": (on_line(2, 2, hardened=[1]), 4 + 3),
    "every site hardened": (on_line(2, 1, hardened=range(5)), 4 + 4),
    "p is every site": (on_line(5, 2), 5 + 4),
    "every open site kept": (on_line(2, 1, keep=[0, 4]), 3 + 1),
    "post counts for nothing": (on_line(2, 1, post_weight=0), 4),
    "post counts for a tenth": (on_line(2, 1, post_weight=0.1), 4 + 0.1 * 3),
    "one point": (Problem.from_points([[0, 0]], 1, 1, 0), 1 + 0),
    "coincident points": (Problem.from_points(np.ones((6, 2)), 3, 2, 0), 6 + 6),
    "zero weights": (on_line(2, 1, weights=np.zeros(5)), 0),
    "one weight": (on_line(2, 1, weights=[0, 0, 0, 0, 7]), 7 + 0),
    "nothing coverable": (on_line(2, 1, sites=[[50, 50], [60, 60], [70, 70]]), 0),
    "nothing coverable and r is 0": (on_line(2, 0, sites=[[50, 50], [60, 60], [70, 70]]), 0),
    "fractional weights": (on_line(2, 1, weights=np.full(5, 0.1)), 0.4 + 0.3),
    "tiny weights": (on_line(2, 1, weights=np.full(5, 1e-30)), 7e-30),
    "totals beyond 2^31": (on_line(2, 1, weights=np.full(5, 2**31 + 1)), 7 * (2**31 + 1)),
    "totals beyond 2^63": (on_line(2, 1, weights=np.full(5, 1e30)), 7e30),
}


@pytest.mark.parametrize("method", ["exact", "mip"])
@pytest.mark.parametrize("case", CASES)
def test_a_proof_has_the_right_answer(case, method):
    problem, best = CASES[case]
    solution = solve(problem, method)
    assert_valid(problem, solution)
    assert solution.optimal
    assert solution.objective == (best if isinstance(best, int) else pytest.approx(best, rel=1e-12, abs=0))
    assert relax(problem, solution.sites, 100).bound >= solution.objective


@pytest.mark.parametrize("method", [*BASELINES, "search", "auto"])
def test_a_heuristic_has_a_valid_answer(method):
    for problem, _ in CASES.values():
        assert_valid(problem, solve(problem, method, time_limit=0.02))


def test_an_audit_may_lose_every_site():
    solution = audit(on_line(2, 2), [4, 1])
    assert (solution.attack, solution.pre, solution.post) == ([1, 4], 4, 0)


def test_p_above_the_number_of_sites_is_refused():
    with pytest.raises(InputError, match="p=6 is above the number of sites"):
        on_line(6, 1)

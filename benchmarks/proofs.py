"""The largest random instances that `exact` proves in a minute, and the worst case of large plans.

python -m benchmarks.proofs
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from dadrl_jax import Problem, audit, solve
from dadrl_jax.experiments.markdown import table
from dadrl_jax.experiments.report import hardware
from dadrl_jax.solvers.proof.start import greedy_plan

# Each ladder ascends in (points, p, r, radius), and ends at its first instance that is not proven.
LADDERS = (
    [
        (50, 8, 3, 0.2),
        (100, 8, 3, 0.2),
        (64, 10, 3, 0.2),
        (50, 12, 4, 0.2),
        (80, 10, 3, 0.2),
        (100, 10, 3, 0.2),
    ],
    [(100, 5, 1, 0.2), (300, 5, 2, 0.2), (1000, 5, 2, 0.2)],
    [(500, 15, 0, 0.12), (1000, 15, 0, 0.1), (2000, 15, 0, 0.1), (5000, 15, 0, 0.1)],
)
# Customers, p, r, radius.
FOLLOWERS = (
    (100, 15, 5, 0.2),
    (1000, 50, 10, 0.1),
    (1000, 50, 10, 0.2),
    (2000, 200, 5, 0.08),
    (200_000, 50, 10, 0.12),
    (200_000, 200, 5, 0.06),
    (2000, 100, 50, 0.07),
    (3000, 300, 30, 0.035),
)
_FOLLOWER_LIMIT = 20  # seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each proof")
    limit = parser.parse_args().limit
    print(f"One instance for each line, with uniform points from seed 0, on {hardware()}.\n")
    header = ["Points", "p", "r", "Radius", "Objective", "Bound", "Time (s)"]
    print(table(header, list(_proofs(limit)), left=()), end="\n\n", flush=True)
    header = ["Customers", "p", "r", "Radius", "Pre.", "Post.", "Time (s)"]
    print(table(header, list(_followers()), left=()))


def _proofs(limit: float) -> Iterator[list[str]]:
    for ladder in LADDERS:
        for points, *settings in ladder:
            problem = Problem.from_points(np.random.default_rng(0).random((points, 2)), *settings)
            start = time.perf_counter()
            solution = solve(problem, "exact", time_limit=limit)
            seconds = time.perf_counter() - start
            bound = "proven" if solution.optimal else f"{solution.bound:,}"
            yield [f"{points:,}", *map(str, settings), f"{solution.objective:,}", bound, f"{seconds:.2f}"]
            if not solution.optimal:
                break


def _followers() -> Iterator[list[str]]:
    """The plans are spread out, as good plans are. That leaves many attacks close to the worst."""
    for customers, *settings in FOLLOWERS:
        xy = np.random.default_rng(0).random((customers, 2))
        problem = Problem.from_points(xy, *settings, sites=xy[:1000])
        sites = greedy_plan(problem)
        start = time.perf_counter()
        solution = audit(problem, sites, time_limit=_FOLLOWER_LIMIT)
        seconds = time.perf_counter() - start
        post = "{:,} to {:,}".format(*solution.post_range) if solution.post_range else f"{solution.post:,}"
        yield [f"{customers:,}", *map(str, settings), f"{solution.pre:,}", post, f"{seconds:.4f}"]


if __name__ == "__main__":
    main()

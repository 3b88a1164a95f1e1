"""What `exact` proves within a limit, and the worst case of large plans."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.instances import paper_protocol, sjc_points, uniform
from benchmarks.report import print_table
from dadrl_jax import Problem, audit, read_problem, solve
from dadrl_jax.solvers.greedy import greedy_sites

# Points, p, r, radius.
PROOFS = (
    (100, 10, 3, 0.2),
    (100, 25, 8, 0.15),
    (200, 15, 5, 0.2),
    (1000, 5, 2, 0.2),
    (5000, 15, 0, 0.1),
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=10, help="seconds for each proof")
    parser.add_argument("--data", type=Path, help="a folder with sjc/")
    args = parser.parse_args()
    header = ["Problem", "p, r", "Objective", "Bound above it", "Seconds"]
    print_table("Proofs", header, _proofs(_problems(args.data), args.limit))
    print_table("Worst cases", ["Customers", "p", "r", "Radius", "Pre.", "Post.", "Seconds"], _followers())


def _problems(data: Path | None) -> Iterator[tuple[str, Problem]]:
    for n, p, r, radius in PROOFS:
        yield f"{n:,} uniform points, radius {radius}", uniform(np.random.default_rng(0), n, p, r, radius)
    yield "The example's towns, 45 km", read_problem("examples/towns.csv", 15, 5, "45km")
    for xy, weights in sjc_points(data) if data else ():
        yield f"SJC{len(xy)}, as in Table V", paper_protocol(xy)
        yield f"SJC{len(xy)}, weighted, radius 500", Problem.from_points(xy, 12, 3, 500, weights)


def _proofs(problems: Iterator[tuple[str, Problem]], limit: float) -> Iterator[list[object]]:
    solve(uniform(np.random.default_rng(1)), "exact")  # loads the kernels
    solve(uniform(np.random.default_rng(1), 1000, 15, 0, 0.1), "search")  # and those of r = 0
    for name, problem in problems:
        start = time.perf_counter()
        solution = solve(problem, "exact", time_limit=limit)
        seconds = time.perf_counter() - start
        bound = "proven" if solution.optimal else f"{solution.bound / solution.objective - 1:.1%}"
        yield [name, f"{problem.p}, {problem.r}", f"{solution.objective:,}", bound, f"{seconds:.1f}"]


def _followers() -> Iterator[list[str]]:
    """The plans are spread out, as good plans are. That leaves many attacks close to the worst."""
    for customers, *settings in FOLLOWERS:
        xy = np.random.default_rng(0).random((customers, 2))
        problem = Problem.from_points(xy, *settings, sites=xy[:1000])
        sites = greedy_sites(problem)
        start = time.perf_counter()
        solution = audit(problem, sites, time_limit=_FOLLOWER_LIMIT)
        seconds = time.perf_counter() - start
        post = "{:,} to {:,}".format(*solution.post_range) if solution.post_range else f"{solution.post:,}"
        yield [f"{customers:,}", *map(str, settings), f"{solution.pre:,}", post, f"{seconds:.4f}"]


if __name__ == "__main__":
    main()

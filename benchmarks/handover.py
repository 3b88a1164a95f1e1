"""What a report of 200,000 customers takes, beside the solve that it reports."""

import time

import numpy as np

from benchmarks import instances
from benchmarks.report import print_table
from dadrl_jax import Problem, solve


def main() -> None:
    rng = np.random.default_rng(70)
    xy = instances.clusters(rng, 200_000)
    solve(Problem.from_points(xy[:300], 15, 5, 0.1))  # so that nothing is compiled on the clock
    began = time.perf_counter()
    solution = solve(Problem.from_points(xy, 30, 3, 0.05, rng.integers(1, 100, len(xy)), xy[:5000]))
    solution.summary()  # which solves for the coverage-only plan, as the command does
    solved = time.perf_counter()
    page = solution.report()
    seconds = solved - began, time.perf_counter() - solved
    row = (
        *(f"{each:.1f}" for each in seconds),
        f"{seconds[1] / seconds[0]:.2f}",
        f"{len(page.encode()) / 1e6:.1f}",
    )
    print_table("A report of 200,000 customers", ["Solve (s)", "Report (s)", "Ratio", "MB"], [row])


if __name__ == "__main__":
    main()

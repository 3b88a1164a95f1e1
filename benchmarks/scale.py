"""Time and peak memory of `auto` on large problems, each in a new process, beside GM's plan."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks import instances
from benchmarks.report import print_table
from dadrl_jax import Problem, solve

# Customers, sites, p, r and radius of the clustered problems.
CLUSTERED = {
    "800 points": (800, 800, 15, 5, 0.13),
    "8,000 points": (8_000, 8_000, 15, 5, 0.13),
    "20,000 customers, 5,000 sites": (20_000, 5_000, 30, 3, 0.05),
    "200,000 customers, 5,000 sites": (200_000, 5_000, 30, 3, 0.05),
    "2,000,000 customers, 5,000 sites": (2_000_000, 5_000, 30, 3, 0.02),
}
MEDIAN = "The median, 100,000 customers, 2,000 sites"


def measure(name: str, towns: tuple[np.ndarray, np.ndarray]) -> list[object]:
    """The clock covers building the problem, loading the compiled kernels, solving and scoring."""
    rng = np.random.default_rng(70)
    start = time.perf_counter()
    if name == MEDIAN:
        xy = instances.clusters(rng, 100_000)
        problem = Problem.from_points(
            xy, 30, 0, None, rng.integers(1, 100, len(xy)), xy[:2000], game="median"
        )
    elif name in CLUSTERED:
        customers, sites, p, r, radius = CLUSTERED[name]
        xy = instances.clusters(rng, customers)
        problem = Problem.from_points(xy, p, r, radius, rng.integers(1, 100, customers), xy[:sites])
    else:
        problem = Problem.from_points(towns[0], 30, 3, 150_000, towns[1], lonlat=True)
    solution = solve(problem)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    gain = "" if name == MEDIAN else f"{solution.objective / solve(problem, 'gm').objective - 1:+.2%}"
    return [
        name,
        f"{problem.p}, {problem.r}",
        f"{problem.cover.nnz:,}",
        f"{seconds:.1f}",
        f"{peak:.2f}",
        gain,
    ]


def main() -> None:
    towns = instances.towns("US", 1000)
    names = [f"{len(towns[1]):,} US towns, 150 km", *CLUSTERED, MEDIAN]
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        rows = (pool.submit(measure, name, towns).result() for name in names)
        print_table(
            "Large problems", ["Problem", "p, r", "Covered pairs", "Seconds", "Peak GB", "Over GM"], rows
        )


if __name__ == "__main__":
    main()

"""How far the worst of 16 seeds falls below the best, on clustered and weighted points."""

import numpy as np

from benchmarks import instances
from benchmarks.report import objectives_and_seconds, print_table
from dadrl_jax import Problem

# Points, p, r, the radius, and whether the weights are heavy-tailed.
CASES = (
    (300, 15, 3, 0.06, False),
    (300, 15, 3, 0.08, True),
    (600, 15, 3, 0.05, False),
    (600, 12, 4, 0.1, True),
)


def measure(seed: int, points: int, p: int, r: int, radius: float, weighted: bool) -> list[object]:
    rng = np.random.default_rng(seed)
    xy = instances.clusters(rng, points)
    weights = np.ceil(rng.lognormal(3, 1.2, points)) if weighted else None
    values, seconds = objectives_and_seconds(
        [Problem.from_points(xy, p, r, radius, weights)], "auto", seeds=16
    )
    gaps = 100 * (1 - values / values.max())
    name = f"{points} points{', weighted' * weighted}"
    return [name, f"{p}, {r}", f"{gaps.mean():.2f}%", f"{gaps.max():.2f}%", f"{seconds:.2f}"]


def main() -> None:
    rows = (measure(seed, *case) for seed, case in enumerate(CASES))
    print_table("Sixteen seeds", ["Problem", "p, r", "Mean gap", "Worst gap", "Seconds"], rows)


if __name__ == "__main__":
    main()

"""The test sets of published learned methods, in which nothing is lost."""

import argparse
import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.report import print_table
from dadrl_jax import Problem, solve

_SITES = {"cover500": 50, "rail": 50, "median500": 30}  # in a plan


def problems_in(path: Path) -> Iterator[Problem]:
    """A file holds `xy`, or for each instance the `weights`, and the `sizes` and `members` of its sets."""
    arrays, p = np.load(path), _SITES[path.stem]
    for xy in arrays.get("xy", []):
        yield Problem.from_distances(cdist(xy, xy, "sqeuclidean"), p, 0, None, game="median")
    for number in range(sum(name.startswith("sizes") for name in arrays)):
        weights, sizes, members = (arrays[f"{name}{number}"] for name in ("weights", "sizes", "members"))
        is_far = np.ones((len(weights), len(sizes)), np.float32)
        is_far[members, np.arange(len(sizes)).repeat(sizes)] = 0
        yield Problem.from_distances(is_far, p, 0, 0.5, weights.astype(int))


def row(path: Path, method: str, count: int | None) -> list[str]:
    values, seconds = [], []
    for problem in itertools.islice(problems_in(path), count):
        start = time.perf_counter()
        values.append(solve(problem, method).pre)
        seconds.append(time.perf_counter() - start)
    return [path.stem, f"`{method}`", f"{np.mean(values):,.7g}", f"{np.median(seconds):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="+", default=["policy-greedy", "policy-revise", "auto"])
    parser.add_argument("--count", type=int, help="only the first so many problems of each set")
    args = parser.parse_args()
    rows = (
        row(args.folder / f"{name}.npz", method, args.count) for name in _SITES for method in args.methods
    )
    print_table("Mean value, and median seconds", ["Set", "Method", "Value", "Seconds"], rows)


if __name__ == "__main__":
    main()

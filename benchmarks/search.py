"""Gap against effort for `auto`, and what the policy adds at equal time."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import instances
from benchmarks.report import gap, objectives_and_seconds, print_table
from dadrl_jax import Auto, Problem, Search

EFFORTS = (0.06, 0.25, 1)
STARTS_HEADER = ("Instances", "Effort", "From random plans", "From a greedy plan", "From the policy")


def efforts(name: str, problems: list[Problem], seeds: int) -> None:
    runs = {effort: objectives_and_seconds(problems, Auto(effort=effort), seeds) for effort in EFFORTS}
    best = np.max([values.max(0) for values, _ in runs.values()], axis=0)
    rows = [
        (effort, f"{gap(values, best):.3f}%", f"{seconds:.3f}") for effort, (values, seconds) in runs.items()
    ]
    print_table(f"{name}: gap to the best found in this run", ["Effort", "Gap", "Seconds"], rows)


def starts(name: str, problems: list[Problem], seeds: int) -> list[list[object]]:
    """Each start gets the effort that leaves its total time equal to that of random starts."""
    runs = {}
    kinds = ("random", "greedy", "policy")
    setup = {kind: objectives_and_seconds(problems[:4], Search(effort=0, start=kind))[1] for kind in kinds}
    for effort in (0.3, 1):
        runs[effort, "random"] = objectives_and_seconds(problems, Search(effort=effort), seeds)
        budget = runs[effort, "random"][1]
        for kind in kinds[1:]:
            left = max(budget - setup[kind], 0) / (budget - setup["random"])
            runs[effort, kind] = objectives_and_seconds(
                problems, Search(effort=effort * left, start=kind), seeds
            )
    best = np.max([values.max(0) for values, _ in runs.values()], axis=0)
    cells = {key: f"{gap(values, best):.2f}% in {seconds:.3f} s" for key, (values, seconds) in runs.items()}
    return [[name, effort, *(cells[effort, kind] for kind in kinds)] for effort in (0.3, 1)]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with sjc/")
    args = parser.parse_args(argv)

    rng = np.random.default_rng(30)
    suites = {"MCLIP100": ([instances.uniform(rng) for _ in range(30)], 1)}
    if args.data:
        suites["SJC"] = [instances.paper_protocol(xy) for xy, _ in instances.sjc_points(args.data)], 4
    for name, suite in suites.items():
        efforts(name, *suite)

    lonlat, population = instances.towns("DE")
    suites["German towns"] = [Problem.from_points(lonlat, 20, 3, 70_000, population, lonlat=True)], 3
    rows = (row for name, suite in suites.items() for row in starts(name, *suite))
    print_table("Starts at equal time", STARTS_HEADER, rows)


if __name__ == "__main__":
    main()

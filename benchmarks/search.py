"""Gap against time for `auto`, beside a compiled annealer; and what the policy adds at equal time."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import instances
from benchmarks.annealers import build, run_annealer
from benchmarks.report import gap, objectives_and_seconds, print_table
from dadrl_jax import Auto, Problem, Search

EFFORTS = (0.06, 0.25, 1)
MOVES = (3_000, 12_000, 50_000)
STARTS_HEADER = ("Instances", "Effort", "From random plans", "From a greedy plan", "From the policy")


def peer_objectives(
    program: Path, problems: list[Problem], seeds: int, moves: int
) -> tuple[np.ndarray, float]:
    results, seconds = run_annealer(program, problems * seeds, moves)
    return np.array([result[0] for result in results]).reshape(seeds, -1), seconds


def curves(name: str, problems: list[Problem], seeds: int, annealer: Path | None, ax) -> None:
    runs = {("auto", f"effort {e}"): objectives_and_seconds(problems, Auto(effort=e), seeds) for e in EFFORTS}
    if annealer:
        runs |= {("annealer", f"{m:,} moves"): peer_objectives(annealer, problems, seeds, m) for m in MOVES}
    best = np.max([values.max(0) for values, _ in runs.values()], axis=0)
    points = {key: (seconds, gap(values, best)) for key, (values, seconds) in runs.items()}
    rows = [(*key, f"{percent:.3f}%", f"{seconds:.3f}") for key, (seconds, percent) in points.items()]
    print_table(f"{name}: gap to the best found in this run", ["Method", "Setting", "Gap", "Seconds"], rows)
    draw(ax, name, points)


def draw(ax, name: str, points: dict[tuple[str, str], tuple[float, float]]) -> None:
    for method in dict.fromkeys(key[0] for key in points):
        ax.plot(
            *zip(*(point for key, point in points.items() if key[0] == method), strict=True),
            "o-",
            label=method,
        )
    ax.set(title=name, xscale="log", xlabel="Seconds an instance", ylabel="Gap (%)", ylim=0)
    ticks = [0.02, 0.05, 0.1, 0.2, 0.5, 1]
    ax.set_xticks(ticks, labels=ticks)
    ax.minorticks_off()
    ax.grid(alpha=0.3)
    ax.legend()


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
    parser.add_argument("--annealer", type=Path, help="the annealer's C++ source")
    parser.add_argument("--plot", type=Path, default=Path("results/gap_against_time.png"))
    args = parser.parse_args(argv)

    rng = np.random.default_rng(30)
    suites = {"MCLIP100": ([instances.uniform(rng) for _ in range(30)], 1)}
    if args.data:
        suites["SJC"] = [instances.paper_protocol(xy) for xy, _ in instances.sjc_points(args.data)], 4
    figure = Figure(figsize=(4.5 * len(suites), 3.4), layout="constrained")
    with tempfile.TemporaryDirectory() as folder:
        program = args.annealer and build(args.annealer, Path(folder))
        for ax, (name, suite) in zip(
            figure.subplots(1, len(suites), squeeze=False)[0], suites.items(), strict=True
        ):
            curves(name, *suite, program, ax)
    args.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.plot, dpi=110)

    lonlat, population = instances.towns("DE")
    suites["German towns"] = [Problem.from_points(lonlat, 20, 3, 70_000, population, lonlat=True)], 3
    rows = (row for name, suite in suites.items() for row in starts(name, *suite))
    print_table("Starts at equal time", STARTS_HEADER, rows)


if __name__ == "__main__":
    main()

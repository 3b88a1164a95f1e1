"""`auto` on three cities with too many attacks to list, beside a compiled annealer with a pool of attacks."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import instances
from benchmarks.annealers import build, run_annealer
from benchmarks.report import print_table
from dadrl_jax import Problem, audit, solve

SETTINGS = {"NewYork": (40, 6, 800), "Bronx": (30, 6, 1200), "SanFrancisco": (60, 8, 800)}  # p, r and metres
MOVES = 400_000  # of the peer: about as long as `auto` takes


def rows(data: Path, peer: Path | None) -> Iterator[list[object]]:
    for name, (p, r, radius) in SETTINGS.items():
        lonlat, weights = instances.city_blocks(next(data.glob(f"cities/{name}*")))
        problem = Problem.from_points(lonlat, p, r, radius, weights, lonlat=True)
        start = time.perf_counter()
        row = [name, f"{p}, {r}", f"{solve(problem).objective:,}", f"{time.perf_counter() - start:.1f}"]
        if peer:
            [(_, *sites)], seconds = run_annealer(peer, [problem], MOVES)
            row += [f"{audit(problem, sites).objective:,}", f"{seconds:.1f}"]
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with cities/")
    parser.add_argument("--pooled", type=Path, help="the peer's C++ source")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        peer = args.pooled and build(args.pooled, Path(folder))
        header = ["City", "p, r", "`auto`", "Seconds"] + ["The peer", "Seconds"] * bool(peer)
        print_table("Cities", header, rows(args.data, peer))


if __name__ == "__main__":
    main()

"""`auto` on three cities: plain covering against published values, and too many attacks to list."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import instances
from benchmarks.annealers import build, run_annealer
from benchmarks.report import print_table
from dadrl_jax import Problem, audit, solve
from dadrl_jax.model.coverage import EARTH_RADIUS

ROBUST = {"NewYork": (40, 6, 800), "Bronx": (30, 6, 1200), "SanFrancisco": (60, 8, 800)}  # p, r and metres
MOVES = 1_300_000  # of the peer: about as long as `auto` takes

# Metres, and the best cover that Máximo, Cordeau and Nascimento (2023) report with each number of facilities.
FACILITIES = range(50, 101, 10)
PUBLISHED = {
    "NewYork": (400, [1_153_640, 1_288_174, 1_396_333, 1_481_434, 1_539_992, 1_574_256]),
    "Bronx": (600, [1_205_051, 1_290_635, 1_348_232, 1_376_061, 1_384_376, 1_385_099]),
    "SanFrancisco": (600, [617_592, 683_139, 733_772, 769_781, 791_562, 802_307]),
}
_THEIR_EARTH = 6_378_100  # metres of radius


def city(data: Path, name: str, p: int, r: int, metres: float) -> Problem:
    lonlat, weights = instances.city_blocks(data / f"cities/{name}.txt")
    return Problem.from_points(lonlat, p, r, metres * EARTH_RADIUS / _THEIR_EARTH, weights, lonlat=True)


def robust_rows(data: Path, peer: Path | None) -> Iterator[list[object]]:
    for name, (p, r, metres) in ROBUST.items():
        problem = city(data, name, p, r, metres)
        start = time.perf_counter()
        objective = solve(problem).objective
        row = [name, f"{p}, {r}", f"{objective:,}", f"{time.perf_counter() - start:.1f}"]
        if peer:
            [(_, *sites)], seconds = run_annealer(peer, [problem], MOVES)
            row += [f"{audit(problem, sites).objective:,}", f"{seconds:.1f}"]
        yield row


def plain_rows(data: Path, limit: float | None) -> Iterator[list[object]]:
    for name, (metres, values) in PUBLISHED.items():
        for p, published in zip(FACILITIES, values, strict=True):
            start = time.perf_counter()
            solution = solve(city(data, name, p, 0, metres), time_limit=limit)
            seconds = time.perf_counter() - start
            gap = 1 - solution.pre / published
            record = solution.sites if solution.pre > published else ""
            yield [name, p, f"{solution.pre:,}", f"{gap:.3%}", f"{seconds:.1f}", solution.optimal, record]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with cities/")
    parser.add_argument("--pooled", type=Path, help="the peer's C++ source")
    parser.add_argument("--time-limit", type=float, help="run only plain covering, for these seconds each")
    args = parser.parse_args()
    header = ["City", "p", "Covered", "Below the published", "Seconds", "Proven", "Sites of a new record"]
    print_table("Plain covering", header, plain_rows(args.data, args.time_limit))
    if args.time_limit is not None:
        return
    with tempfile.TemporaryDirectory() as folder:
        peer = args.pooled and build(args.pooled, Path(folder))
        header = ["City", "p, r", "`auto`", "Seconds"] + ["The peer", "Seconds"] * bool(peer)
        print_table("Under attack", header, robust_rows(args.data, peer))


if __name__ == "__main__":
    main()

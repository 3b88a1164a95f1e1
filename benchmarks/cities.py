"""`auto` on three cities: plain covering against published values, and too many attacks to list."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import instances
from benchmarks.report import print_table
from dadrl_jax import Problem, solve
from dadrl_jax.problem.travel import EARTH_RADIUS

ROBUST = {"NewYork": (40, 6, 800), "Bronx": (30, 6, 1200), "SanFrancisco": (60, 8, 800)}  # p, r and metres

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


def robust_rows(data: Path) -> Iterator[list[object]]:
    for name, (p, r, metres) in ROBUST.items():
        problem = city(data, name, p, r, metres)
        start = time.perf_counter()
        objective = solve(problem).objective
        yield [name, f"{p}, {r}", f"{objective:,}", f"{time.perf_counter() - start:.1f}"]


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
    parser.add_argument("--time-limit", type=float, help="run only plain covering, for these seconds each")
    args = parser.parse_args()
    header = ["City", "p", "Covered", "Below the published", "Seconds", "Proven", "Sites of a new record"]
    print_table("Plain covering", header, plain_rows(args.data, args.time_limit))
    if args.time_limit is None:
        print_table("Under attack", ["City", "p, r", "`auto`", "Seconds"], robust_rows(args.data))


if __name__ == "__main__":
    main()

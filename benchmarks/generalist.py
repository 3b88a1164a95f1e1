"""The generalist on settings that it never trained on: its greedy plan against GM's, and its follower."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks import instances
from benchmarks.report import print_table
from dadrl_jax import Agents, Policy, Problem, load_agents, solve

SETTINGS = [(5, 1), (10, 3), (15, 5), (22, 4), (30, 6)]
MANY = [(34, 3), (36, 7), (40, 5), (40, 10), (40, 13)]
DENSITIES = [0.7, 1.4, 2.4]


def groups(data: Path | None, seed: int) -> Iterator[tuple[str, list[Problem]]]:
    rng = np.random.default_rng(seed)

    def grid(points, settings=SETTINGS) -> list[Problem]:
        problems = []
        for index, ((p, r), density) in enumerate(itertools.product(settings, DENSITIES)):
            xy, weights = points(index)
            radius = instances.radius_for(cdist(xy, xy), p, density)
            problems.append(Problem.from_points(xy, p=p, r=r, radius=radius, weights=weights))
        return problems

    def heavy(n: int) -> np.ndarray:
        return np.ceil(10 * rng.pareto(1.5, n))

    def country(index: int) -> tuple[np.ndarray, np.ndarray]:
        lonlat, population = instances.towns(("CZ", "SE", "CL", "AT")[index % 4])
        return lonlat * [np.cos(np.radians(lonlat[:, 1].mean())), 1], population

    yield "Uniform, 350 points", grid(lambda _: (rng.random((350, 2)), None))
    yield "Clustered, heavy weights", grid(lambda _: (instances.clusters(rng, 350), heavy(350)))
    yield (
        "p from 34 to 40",
        grid(lambda i: (instances.clusters(rng, 350), heavy(350) if i % 2 else None), MANY),
    )
    tables = [
        (instances.road_distances(rng, 350)[:, :150], *s) for s in itertools.product(SETTINGS, DENSITIES)
    ]
    yield (
        "Road tables, no coordinates",
        [
            Problem.from_distances(
                d, p=p, r=r, radius=instances.radius_for(d, p, density), weights=heavy(350)
            )
            for d, (p, r), density in tables
        ],
    )
    yield "GeoNames towns, by population", grid(country)
    if data:
        sets = instances.sjc_points(data)
        yield "SJC, by demand", grid(lambda i: sets[(i + i // 3) % len(sets)])
        york = np.loadtxt(
            next(data.glob("york/*.csv")), delimiter=",", skiprows=1, usecols=(2, 3), encoding="latin1"
        )
        yield "York", grid(lambda _: (york * [np.cos(np.radians(54)), 1], None))


def measure(name: str, problems: list[Problem], agents: Agents) -> list[object]:
    gains, misses = [], []
    for problem in problems:
        plans = solve(problem, Policy(samples=0, agents=agents)), solve(problem, "gm")
        gains.append(100 * (plans[0].objective / plans[1].objective - 1))
        misses += [100 * (agents.interdict(problem, s.sites, 10).covered.min() / s.post - 1) for s in plans]
    wins = f"{sum(gain > 0 for gain in gains)} / {sum(gain < 0 for gain in gains)}"
    return [
        name,
        len(problems),
        f"{np.mean(gains):+.2f}%",
        wins,
        f"{np.mean(misses):.2f}%",
        f"{max(misses):.1f}%",
    ]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", default="generalist")
    parser.add_argument("--data", type=Path, help="a folder with sjc/ and york/")
    parser.add_argument("--seed", type=int, default=60)
    args = parser.parse_args(argv)
    agents = load_agents(args.agents)
    header = [
        "Group",
        "Problems",
        "Greedy plan over GM",
        "Wins / losses",
        "Follower above true post",
        "At worst",
    ]
    print_table(
        "Unseen settings", header, (measure(*group, agents) for group in groups(args.data, args.seed))
    )


if __name__ == "__main__":
    main()

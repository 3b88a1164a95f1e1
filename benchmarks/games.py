"""Capacities and random failures: what the search takes, and what the agents are worth beside it."""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks import instances
from benchmarks.report import gap, objectives_and_seconds, print_table
from benchmarks.search import STARTS_HEADER, starts
from dadrl_jax import Auto, Problem, audit, solve
from dadrl_jax.solvers.greedy import greedy_sites

SETTINGS = [(6, 1), (8, 2), (10, 3), (12, 3), (15, 4)]  # p and r
SUPPLIES = (0.8, 1.0, 1.3)  # the capacity of a whole plan, over the demand
POLICIES = ("policy-greedy", "policy-1280", "policy-exact")
_LONG = 30  # times the default effort


def problems_with_capacities(seed: int) -> list[Problem]:
    """100 weighted points, uniform or clustered, with one capacity for all sites or one for each."""
    rng, problems = np.random.default_rng(seed), []
    for (p, r), supply, clustered, unequal in itertools.product(SETTINGS, SUPPLIES, (0, 1), (0, 1)):
        xy = instances.clusters(rng, 100) if clustered else rng.random((100, 2))
        weights = rng.integers(1, 100, 100)
        capacity = np.rint(supply * weights.sum() / p * rng.uniform(1 - unequal / 2, 1 + unequal / 2, 100))
        radius = instances.radius_for(cdist(xy, xy), p, density=1.5)
        problems.append(Problem.from_points(xy, p, r, radius, weights, capacity=capacity))
    return problems


def with_failures(problem: Problem, rng: np.random.Generator) -> Problem:
    chances = rng.uniform(0.05, 0.4, problem.num_sites)
    return dataclasses.replace(problem, r=0, capacity=None, failure=chances)


def greedy_objective(problem: Problem) -> float:
    """The better of two greedy plans: by the true objective at each pick, and by discounted cover."""
    plan: list[int] = []
    for size in range(1, problem.p + 1):
        partial = dataclasses.replace(problem, p=size, r=min(problem.r, size))
        closed = [site for site in range(problem.num_sites) if site not in plan]
        values = [audit(partial, [*plan, site]).objective for site in closed]
        plan.append(closed[int(np.argmax(values))])
    return max(audit(problem, sites).objective for sites in (plan, greedy_sites(problem)))


def agent_rows(game: str, problems: list[Problem]) -> Iterator[list[object]]:
    greedy = np.array([greedy_objective(problem) for problem in problems])
    searched, seconds = objectives_and_seconds(problems, "search")
    yield [game, "The greedy heuristic", f"{gap(greedy, searched):.2f}%", "", ""]
    runs = {name: objectives_and_seconds(problems, name) for name in POLICIES}
    for name, (values, each) in (runs | {"search": (searched, seconds)}).items():
        wins = f"{np.sum(values > greedy)} / {np.sum(values < greedy)} of {len(problems)}"
        yield [game, f"`{name}`", f"{gap(values, searched):.2f}%", wins, f"{each:.3f}"]


def sjc_problems(data: Path) -> dict[str, Problem]:
    """SJC818, weighted. With no capacities, a facility of the best plan serves about 2,000."""
    xy, weights = instances.sjc_points(data)[-1]
    plain = Problem.from_points(xy, 12, 3, 500, weights)
    chances = np.random.default_rng(0).uniform(0.05, 0.4, len(xy))
    return {
        "The worst loss of 3": plain,
        "The same with capacities of 2,000": dataclasses.replace(plain, capacity=np.full(len(xy), 2000)),
        "The same with capacities of 2,600": dataclasses.replace(plain, capacity=np.full(len(xy), 2600)),
        "A chance of 0.2": dataclasses.replace(plain, r=0, failure=np.full(len(xy), 0.2)),
        "Chances from 0.05 to 0.4": dataclasses.replace(plain, r=0, failure=chances),
    }


def search_row(name: str, problem: Problem) -> list[object]:
    values, seconds = objectives_and_seconds([problem], "auto", seeds=3)
    longer = solve(problem, Auto(effort=_LONG)).objective
    return [name, f"{values.mean():,.0f}", f"{seconds:.2f}", f"{gap(values, np.array(longer)):.2f}%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with sjc/")
    parser.add_argument("--seed", type=int, default=80)
    args = parser.parse_args()

    rng, capacities = np.random.default_rng(args.seed), problems_with_capacities(args.seed)
    games = {"Capacities": capacities, "Failures": [with_failures(problem, rng) for problem in capacities]}
    header = ["Game", "Method", "Below the search", "Wins / losses against greedy", "Seconds"]
    print_table("The agents", header, (row for game in games.items() for row in agent_rows(*game)))

    suites = {"Capacities, 100 points": (capacities[::3], 1)}
    if args.data:
        sjc = sjc_problems(args.data)
        header = ["Game", "Objective of `auto`", "Seconds", f"Below {_LONG} times the effort"]
        print_table(
            "SJC818, weighted, p = 12, radius 500", header, itertools.starmap(search_row, sjc.items())
        )
        suites["Capacities, SJC818"] = [each for each in sjc.values() if each.capacity is not None], 3
    rows = (row for name, suite in suites.items() for row in starts(name, *suite))
    print_table("Starts at equal time", STARTS_HEADER, rows)


if __name__ == "__main__":
    main()

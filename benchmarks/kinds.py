"""Hazards, budgets, a fade, the median and a rival: what `auto` takes, and what the agents are worth."""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks import instances
from benchmarks.report import gap, objectives_and_seconds, print_table
from dadrl_jax import Problem, audit
from dadrl_jax.solvers.greedy import greedy_sites

POINTS, P, R, RADIUS = 1000, 20, 2, 0.1
POLICIES = ("policy-greedy", "policy-1280", "policy-revise")


def everyday_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    xy, weights = instances.clusters(rng, POINTS), rng.integers(1, 100, POINTS)
    centres = xy[rng.choice(POINTS, 12)]
    zones = {
        f"zone {i}": np.flatnonzero(np.hypot(*(xy - centre).T) < 0.15) for i, centre in enumerate(centres)
    }
    kinds = {
        "Plain cover, r = 2": {},
        "12 hazards": {"r": 1, "hazards": zones},
        "A storm": {"r": 1, "hazard_radius": 0.1},
        "A budget": {"p": None, "site_costs": rng.integers(5, 16, POINTS), "budget": 8 * P},
        "A fade": {"fade": 2 * RADIUS},
        "The median": {"game": "median", "radius": None},
    }
    plain = None
    for name, terms in kinds.items():
        problem = Problem.from_points(xy, **{"p": P, "r": R, "radius": RADIUS, "weights": weights} | terms)
        seconds = objectives_and_seconds([problem], "auto", seeds=3)[1]
        plain = plain or seconds
        yield [name, f"{seconds:.2f}", f"{seconds / plain:.1f}"]


def agent_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    games = {
        "The median, r = 2": lambda _: {"r": 2, "game": "median"},
        "A rival with 5 sites": lambda i: {
            "r": 0,
            "rival": 5,
            "attraction": ("nearest", "inverse", "exp:0.1")[i % 3],
        },
    }
    for name, terms in games.items():
        layouts = itertools.islice(
            itertools.cycle([lambda: rng.random((100, 2)), lambda: instances.clusters(rng, 100)]), 12
        )
        problems = [
            Problem.from_points(
                100 * layout(), p=10, radius=None, weights=rng.integers(1, 100, 100), **terms(i)
            )
            for i, layout in enumerate(layouts)
        ]
        searched, seconds = objectives_and_seconds(problems, "search")
        sign = problems[0].service.sign
        greedy = np.array([audit(problem, greedy_sites(problem)).objective for problem in problems])
        yield [name, "A greedy plan", f"{sign * gap(greedy, searched):.2f}%", ""]
        for method in POLICIES:
            values, each = objectives_and_seconds(problems, method)
            yield [name, f"`{method}`", f"{sign * gap(values, searched):.2f}%", f"{each:.2f}"]
        yield [name, "`search`", "0", f"{seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["search", "agents"])
    only = parser.parse_args().only
    if only != "agents":
        rows = everyday_rows(np.random.default_rng(93))
        print_table(f"{POINTS:,} points, p = {P}", ["Problem", "Seconds", "Times plain cover"], rows)
    if only != "search":
        rows = agent_rows(np.random.default_rng(94))
        print_table("100 points, p = 10", ["Game", "Method", "Worse than the search", "Seconds"], rows)


if __name__ == "__main__":
    main()

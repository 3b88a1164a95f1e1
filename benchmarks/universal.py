"""The universal pair on games that it never saw, beside its loop with no network and the general search."""

import argparse
import dataclasses
from collections.abc import Callable, Iterator
from unittest import mock

import jax.numpy as jnp
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks import instances
from benchmarks.report import objectives_and_seconds, print_table
from dadrl_jax import Game, Policy, Problem, Search, solve
from dadrl_jax.core.probing.choices import Rules

_SIZES = {100: (10, 2), 400: (20, 3)}  # points: p and r

# Each is a value, from the trips [slots, customers], the weights, and a number from 0 to 1 for each slot.
# A trip of 1 is a typical reach, and a lost slot's trips are infinite.
_FORMULAS = {
    "Three in reach": lambda trips, weights, _: weights @ jnp.sqrt(jnp.minimum((trips < 1.5).sum(0), 3)),
    "Trips and rents": lambda trips, weights, own: -weights @ jnp.minimum(trips.min(0), 4) - 40 * own.sum(),
    "Own reaches": lambda trips, weights, own: weights @ (trips < 0.5 + 0.7 * own[:, None]).any(0),
    "Exactly one in reach": lambda trips, weights, _: weights @ ((trips < 1.2).sum(0) == 1),
    "The worst trip": lambda trips, weights, _: -jnp.max(jnp.minimum(trips.min(0), 9) * weights**0.3),
}


@dataclasses.dataclass(frozen=True)
class Formula(Game):
    formula: Callable

    def value(self, instance, plan, lost):
        trips = jnp.where(((plan >= 0) & ~lost)[:, None], instance.distances[plan], jnp.inf)
        return self.formula(trips, instance.weights, instance.site_values[plan] * (plan >= 0))


def problems_of(game: Game, points: int, count: int) -> Iterator[Problem]:
    rng, (p, r) = np.random.default_rng([95, points]), _SIZES[points]
    for number in range(count):
        xy = instances.clusters(rng, points) if number % 2 else rng.random((points, 2))
        trips, weights = cdist(xy, xy) * np.sqrt(np.pi * p), rng.integers(1, 20, points)
        yield Problem.from_distances(trips, p, r, None, weights, game=game, site_values=rng.random(points))


def row(name: str, problems: list[Problem], seeds: int) -> list[str]:
    learned, seconds = objectives_and_seconds(problems, "policy-revise", seeds)
    with mock.patch("dadrl_jax.agents.probed.Learned", lambda *agents: Rules()):
        quicker = seconds / objectives_and_seconds(problems[:2], "policy-revise")[1]
        ruled = objectives_and_seconds(problems, Policy(round(1280 * quicker), revise=True), seeds)[0]
    whole, whole_seconds = objectives_and_seconds(problems, "search")
    timed = [[solve(each, Search(), seed, seconds).objective for each in problems] for seed in range(seeds)]

    measured = learned, ruled, np.array(timed), whole
    best = np.vstack(measured).max(axis=0)
    gaps = [f"{np.mean((best - values) / np.abs(best)):.2%}" for values in measured]
    return [name, *gaps, f"{seconds:.1f}", f"{whole_seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", choices=_SIZES, default=[400])
    parser.add_argument("--count", type=int, default=4)
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()

    header = ["Game", "`policy-revise`", "No network", "`search`", "A whole pass", "Seconds", "Of a pass"]
    for points in args.points:
        suites = {name: problems_of(Formula(each), points, args.count) for name, each in _FORMULAS.items()}
        rows = (row(name, list(problems), args.seeds) for name, problems in suites.items())
        print_table(f"{points} points: gap to the best of this run, at equal time", header, rows)


if __name__ == "__main__":
    main()

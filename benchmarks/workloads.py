"""The work that `benchmarks.limits` times. It uses only public names, so that any release can run it.

`python -m benchmarks.workloads NAME [DATA]` does one piece, and prints its objective as JSON.
"""

import functools
import json
import runpy
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import dadrl_jax
from benchmarks import instances

_RNG = np.random.default_rng(44)


def command(line: str) -> None:
    sys.argv = ["dadrl", "solve", *line.split(), "--json"]
    runpy.run_module("dadrl_jax", run_name="__main__")


def on_points(customers: int, sites: int, flags: str) -> None:
    """A command on clustered, weighted points in about the unit square."""
    xy = instances.clusters(_RNG, customers)
    tables = {
        "x,y,weight": np.column_stack([xy, _RNG.integers(1, 100, customers)]),
        "x,y,price": np.column_stack([xy[:sites], _RNG.integers(50, 150, sites)]),
    }
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("customers.csv", "sites.csv")]
        for path, (header, rows) in zip(paths, tables.items(), strict=True):
            np.savetxt(path, rows, "%.7g", ",", header=header, comments="")
        command(f"{paths[0]} --sites={paths[1]} --crs=plane {flags}")


def helsinki_with_hazards(flags: str) -> None:
    """Sixty squares, each about 130 m wide, on some of the example's buildings."""
    places = np.loadtxt("examples/helsinki.csv", delimiter=",", skiprows=1, usecols=(2, 3), quotechar='"')
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * [0.0012, 0.0006]
    features = [
        {
            "type": "Feature",
            "properties": {"hazard": f"H{number}"},
            "geometry": {"type": "Polygon", "coordinates": [(place + corners).tolist()]},
        }
        for number, place in enumerate(_RNG.choice(places, 60, replace=False))
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hazards.geojson")
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        roads = "--roads=examples/helsinki.osm.pbf --mode=walk --radius=5min"
        command(f"examples/helsinki.csv {roads} --hazards={path} --p=6 --r=2 {flags}")


def own_game(p: int, r: int, time_limit: float | None) -> None:
    """A customer counts half with one standing site in reach, and whole with two."""
    import jax.numpy as jnp

    class Twice(dadrl_jax.Game):
        def value(self, instance, plan, lost):
            in_reach = instance.cover[plan] & ((plan >= 0) & ~lost)[:, None]
            return instance.weights @ jnp.minimum(in_reach.sum(axis=0), 2) / 2

    xy, weights = instances.clusters(_RNG, 1000), _RNG.integers(1, 100, 1000)
    problem = dadrl_jax.Problem.from_points(xy, p, r, 0.5 / p**0.5, weights, xy[:200], game=Twice())
    _print(dadrl_jax.solve(problem, time_limit=time_limit).objective)


def large_median() -> None:
    xy, weights = instances.clusters(_RNG, 100_000), _RNG.integers(1, 100, 100_000)
    problem = dadrl_jax.Problem.from_points(xy, 30, 0, None, weights, xy[:2000], game="median")
    _print(dadrl_jax.solve(problem).objective)


def rail() -> None:
    from benchmarks.peers import problems_in

    _print(dadrl_jax.solve(next(problems_in(Path(sys.argv[2], "learned_peers/rail.npz")))).objective)


def _print(objective: float) -> None:
    print(json.dumps({"objective": objective}))


_MANY = functools.partial(on_points, 1000, 200)
_EXAMPLE = "examples/towns.csv --p=15 --r=5 --radius=45km"
LIMITED: dict[str, Callable[[], None]] = {
    "median": lambda: _MANY("--game=median --p=150 --r=20 --time-limit=5"),
    "fade": lambda: _MANY("--radius=0.05 --fade=0.2 --p=150 --r=20 --time-limit=5"),
    "budget": lambda: _MANY("--radius=0.08 --site-cost=price --budget=14000 --r=20 --time-limit=5"),
    "closed-roads": lambda: helsinki_with_hazards("--time-limit=5"),
    "cover": lambda: on_points(30_000, 30_000, "--radius=0.008 --p=3000 --r=300 --time-limit=3"),
    "own-game": lambda: own_game(150, 20, 10),
}
UNLIMITED: dict[str, Callable[[], None]] = {
    "large-median": large_median,
    "own-game-pass": lambda: own_game(15, 2, None),
    "example": lambda: command(_EXAMPLE),
    "example-by-gm": lambda: command(f"{_EXAMPLE} --method=gm --no-compare"),
    "rail": rail,
}

if __name__ == "__main__":
    (LIMITED | UNLIMITED)[sys.argv[1]]()

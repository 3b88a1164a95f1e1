"""Our travel times and our plans' cover, beside those of OSRM and Valhalla on the same extract.

python3.12 -m venv routers-env && routers-env/bin/pip install osrm-bindings pyvalhalla
python -m benchmarks.routers --data=FOLDER --routers=routers-env/bin/python

--extract=FILE takes any other extract in place of Porto Alegre, with some of its buildings as the customers.
With neither, the extract is the example's Helsinki.
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
from scipy import sparse

from benchmarks.report import print_table
from dadrl_jax import Problem, audit, read_problem, solve
from dadrl_jax.inputs.notices import InputWarning

HERE = Path(__file__).parent
MINUTES = {"drive": 5, "bike": 10, "walk": 20}  # radii at which a plan covers much of a city, but not all
TRAVEL = [{"mode": "drive"}, {"mode": "drive", "free_flow": True}, {"mode": "bike"}, {"mode": "walk"}]
P, R = 8, 2
EVERY = 6  # every sixth customer is a candidate site, which keeps Valhalla's searches to a few minutes
BUILDINGS = 600  # drawn from an extract that comes with no customers, to keep the searches as short
HEADER = [
    "Mode",
    "Engine",
    "Our time / its time: median (10% to 90%)",
    "Cover after the loss: ours",
    "The engine's",
    "Our plan / its plan",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--data", type=Path, help="a folder with porto_alegre/")
    place.add_argument("--extract", type=Path, help="an .osm.pbf file with roads and buildings")
    parser.add_argument("--routers", required=True, help="an interpreter with osrm-bindings and pyvalhalla")
    args = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)  # each reading would name the same islanders
    points, extract = HERE.parent / "examples/helsinki.csv", HERE.parent / "examples/helsinki.osm.pbf"
    if args.data:
        points, extract = (args.data / "porto_alegre" / name for name in ("poa_hexgrid.csv", "poa_osm.pbf"))
    if args.extract:
        points, extract = some_buildings(args.extract), args.extract
    customers = read_problem(points, 1, 0, "1m").customer_xy
    sites = customers[::EVERY]
    times = engines_times(args.routers, extract, sites, customers)
    setting = {"source": points, "sites": pd.DataFrame(sites, columns=["lon", "lat"]), "roads": extract}
    rows = (row for travel in TRAVEL for row in compare(setting | travel, times[travel["mode"]]))
    print_table(f"{extract.name}: {len(sites)} sites, p = {P}, r = {R}", HEADER, rows)


def some_buildings(extract: Path) -> pd.DataFrame:
    """The middles of buildings, drawn at random from those that lie wholly within the extract."""
    objects = osmium.FileProcessor(extract).with_locations().with_filter(osmium.filter.KeyFilter("building"))
    middles = [
        np.mean([(node.lon, node.lat) for node in way.nodes], axis=0)
        for way in objects
        if way.is_way() and all(node.location.valid() for node in way.nodes)
    ]
    drawn = np.random.default_rng(0).permutation(middles)[:BUILDINGS]
    return pd.DataFrame(drawn, columns=["lon", "lat"])


def engines_times(python: str, extract: Path, sites: np.ndarray, customers: np.ndarray) -> dict:
    """Seconds [sites, customers] by mode and engine."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        places = {"sites": sites.tolist(), "customers": customers.tolist()}
        (folder / "places.json").write_text(json.dumps(places))
        subprocess.run([python, "-P", HERE / "routers_peer.py", extract, folder], check=True)
        return json.loads((folder / "times.json").read_text())


def compare(setting: dict, engines: dict[str, list]) -> Iterator[list[str]]:
    """One plan, made on our times, is scored on each engine's. So is a plan made on that engine's times."""
    radius = MINUTES[setting["mode"]]
    problem = read_problem(p=P, r=R, radius=f"{radius}min", **setting)
    plan = solve(problem)
    ours = np.full(problem.cover.shape, np.inf)
    for site, customers, minutes in problem._travel.rows(np.inf):
        ours[site, customers] = minutes
    for engine, seconds in engines.items():
        theirs = np.nan_to_num(np.array(seconds, float) / 60, nan=np.inf)
        # The trips that matter are those that either router has within the radius.
        shorter, longer = np.minimum(ours, theirs), np.maximum(ours, theirs)
        compared = (shorter > 0) & (shorter <= radius) & np.isfinite(longer)
        low, median, high = np.percentile(ours[compared] / theirs[compared], [10, 50, 90])
        on_theirs = Problem(cover=sparse.csr_array(theirs <= radius), weights=problem.weights, p=P, r=R)
        scored = audit(on_theirs, plan.sites)
        after_loss = plan.post, scored.post
        yield [
            f"{setting['mode']}, {radius} min" + ", free flow" * ("free_flow" in setting),
            engine,
            f"{median:.2f} ({low:.2f} to {high:.2f})",
            *(f"{weight / problem.weights.sum():.0%}" for weight in after_loss),
            f"{scored.objective / solve(on_theirs).objective:.2f}",
        ]


if __name__ == "__main__":
    main()

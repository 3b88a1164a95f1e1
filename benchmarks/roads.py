"""Routing: beside OSMnx and NetworkX on a real extract, and on a made-up network of two million nodes.

python -m venv osmnx-env && osmnx-env/bin/pip install osmnx scikit-learn
python -m benchmarks.roads --data=FOLDER --osmnx=osmnx-env/bin/python

Without --data the real extract is the example's Helsinki.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import osmium
import pandas as pd

from benchmarks.report import print_table
from dadrl_jax import read_problem

HERE = Path(__file__).parent
METRES = 2000  # of the reach that both programs compute
CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary", "residential", "unclassified")
SIDE, SPACING = 1415, 0.0005  # nodes along the made-up grid, and degrees between them: 55 m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="a folder with porto_alegre/")
    parser.add_argument("--osmnx", help="an interpreter that has osmnx")
    args = parser.parse_args()
    points, extract = HERE.parent / "examples/helsinki.csv", HERE.parent / "examples/helsinki.osm.pbf"
    if args.data:
        points, extract = (args.data / "porto_alegre" / name for name in ("poa_hexgrid.csv", "poa_osm.pbf"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.osmnx:
            beside_osmnx(args.osmnx, points, extract, folder)
        # A command's peak memory counts that of the process that starts it, so this one must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_grid, folder).result()
        grid = [folder / "customers.csv", f"--sites={folder / 'sites.csv'}", f"--roads={folder / 'grid.pbf'}"]
        commands = {
            extract.name: [points, f"--roads={extract}"],
            "2 million nodes, 100,000 customers, 2,000 sites": grid,
        }
        whole_command(commands[extract.name], folder)  # compiles the search, if this is the first run
        rows = ([title, *whole_command(words, folder)] for title, words in commands.items())
        print_table("dadrl solve --radius=8min --p=12 --r=2 --map", ["Roads", "Seconds", "Peak GB"], rows)


def beside_osmnx(python: str, points: Path, extract: Path, folder: Path) -> None:
    """Both read the same streets, place the points, and find all pairs in reach. Imports are not timed."""
    streets = folder / "streets.osm"
    write_streets(extract, streets)
    peer = subprocess.run(
        [python, "-P", HERE / "osmnx_peer.py", streets, points, str(METRES)],
        stdout=subprocess.PIPE,
        check=True,
    )
    theirs = json.loads(peer.stdout)
    start = time.perf_counter()
    read_problem(points, 1, 0, f"{METRES}m", roads=streets)
    seconds = time.perf_counter() - start

    junctions = pd.DataFrame(theirs["junctions"], columns=["lon", "lat"])
    problem = read_problem(junctions, 1, 0, "1000km", roads=streets)
    lengths = np.full(problem.cover.shape, np.inf)
    for site, customers, kilometres in problem._travel.rows(problem._reaches):
        lengths[site, customers] = 1000 * kilometres
    apart = ~np.eye(len(lengths), dtype=bool)
    worst = np.abs(lengths[apart] / np.array(theirs["lengths"])[apart] - 1).max()
    header = ["OSMnx (s)", "dadrl (s)", "Times sooner", "Pairs of junctions", "Largest difference in length"]
    row = [
        f"{theirs['seconds']:.1f}",
        f"{seconds:.2f}",
        f"{theirs['seconds'] / seconds:.1f}",
        f"{apart.sum():,}",
        f"{worst:.4%}",
    ]
    print_table(f"{extract.name}, {METRES} m by car, beside OSMnx {theirs['version']}", header, [row])


def write_streets(extract: Path, path: Path) -> None:
    """OSMnx reads only XML, and takes every way in it for a street, whatever its class and access."""
    with osmium.BackReferenceWriter(path, ref_src=extract, remove_tags=True) as writer:
        for way in osmium.FileProcessor(extract, osmium.osm.WAY):
            if way.tags.get("highway", "").removesuffix("_link") in CLASSES:
                tags = {key: way.tags[key] for key in ("oneway", "junction") if key in way.tags}
                writer.add_way(way.replace(tags=tags | {"highway": "residential"}))


def write_grid(folder: Path) -> None:
    """Streets of ten segments each, with every twentieth a main road, and a tenth of the others one-way."""
    rng = np.random.default_rng(0)
    ids = 1 + np.arange(SIDE**2).reshape(SIDE, SIDE)
    xy = 1 + SPACING * (np.argwhere(ids) + rng.uniform(-0.3, 0.3, (ids.size, 2)))
    with osmium.SimpleWriter(folder / "grid.pbf") as writer:
        for node, location in enumerate(xy.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=location))
        ways = (
            (row, line[start : start + 11])
            for row, line in enumerate([*ids, *ids.T])
            for start in range(0, SIDE - 1, 10)
        )
        for number, (row, nodes) in enumerate(ways, 1):
            tags = {"highway": "residential", "oneway": "yes" if rng.random() < 0.1 else "no"}
            tags = tags if row % 20 else {"highway": "primary"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes.tolist(), tags=tags))
    for name, count in ("customers", 100_000), ("sites", 2_000):
        places = pd.DataFrame(1 + SPACING * (SIDE - 1) * rng.random((count, 2)), columns=["lon", "lat"])
        places.to_csv(folder / f"{name}.csv", index=False)


def whole_command(words: list, folder: Path) -> list[str]:
    flags = ["--radius=8min", "--p=12", "--r=2", f"--map={folder / 'plan.html'}"]
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "dadrl_jax", "solve", *words, *flags], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("dadrl solve failed")
    return [f"{time.perf_counter() - start:.1f}", f"{usage.ru_maxrss / 1e6:.2f}"]


if __name__ == "__main__":
    main()

"""Plain maximal covering (r = 0) on SJC818 with `exact`, beside PySAL's spopt on HiGHS in the same run.

python -m venv spopt-env && spopt-env/bin/pip install spopt highspy
python -m benchmarks.spopt_peer SJC818.txt spopt-env/bin/python

Both clocks start with the points in memory and stop at the proven optimum.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

RADIUS = 800
FACILITIES = (5, 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, help="a line of counts, then x, y and demand on each line")
    parser.add_argument("python", help="an interpreter that has spopt and highspy")
    args = parser.parse_args()
    if not args.file.is_file():
        parser.error(f"there is no file {args.file}")

    # Imported here, because the peer's interpreter runs this file too and has no dadrl_jax.
    from benchmarks.report import print_table
    from dadrl_jax import Problem, solve

    xy, weights = _read(args.file)
    lines = []
    for p in FACILITIES:
        peer = _ask_peer(args.python, args.file, p)
        start = time.perf_counter()
        solution = solve(Problem.from_points(xy, p, 0, RADIUS, weights), "exact")
        seconds = time.perf_counter() - start
        if not solution.optimal or solution.pre != peer["covered"]:
            sys.exit(f"p={p}: spopt covers {peer['covered']}, but exact gave {solution}")
        times = (f"{peer['seconds']:.2f}", f"{seconds:.2f}", f"{peer['seconds'] / seconds:.1f}")
        lines.append([str(p), f"{solution.pre:,}", *times])
    title = f"{args.file.stem}, weighted, radius {RADIUS}, beside spopt {peer['version']}"
    print_table(title, ["p", "Covered, by both", "spopt (s)", "exact (s)", "Times sooner"], lines)


def _read(file: Path) -> tuple[np.ndarray, np.ndarray]:
    columns = np.loadtxt(file, skiprows=1)
    return columns[:, :2], columns[:, 2]


def _ask_peer(python: str, file: Path, p: int) -> dict:
    try:
        peer = subprocess.run(
            [python, "-P", __file__, "--peer", file, str(p)], capture_output=True, text=True
        )
    except OSError as error:
        sys.exit(f"cannot run {python}: {error.strerror}")
    if peer.returncode:
        sys.exit(f"spopt failed under {python}: {peer.stderr.strip().rpartition(chr(10))[2]}")
    return json.loads(peer.stdout.splitlines()[-1])


def _run_spopt(file: Path, p: int) -> None:
    import pulp
    import spopt
    from scipy.spatial.distance import cdist
    from spopt.locate import MCLP

    xy, weights = _read(file)
    start = time.perf_counter()
    distances = cdist(xy, xy)
    model = MCLP.from_cost_matrix(distances, weights, service_radius=RADIUS, p_facilities=p)
    model.solve(pulp.HiGHS(msg=False), results=False)
    seconds = time.perf_counter() - start
    opened = [variable.value() > 0.5 for variable in model.fac_vars]
    covered = weights @ (distances[:, opened] <= RADIUS).any(1)
    print(json.dumps({"covered": covered, "seconds": seconds, "version": spopt.__version__}))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        _run_spopt(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()

"""Maximal covering and set covering (r = 0) on SJC818 with `exact`, beside PySAL's spopt on HiGHS.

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
QUESTIONS = {
    "Most covered by 5": 5,
    "Most covered by 10": 10,
    "Fewest that cover all": 0,
}  # p, if it is given


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, help="a line of counts, then x, y and demand on each line")
    parser.add_argument("python", help="an interpreter that has spopt and highspy")
    args = parser.parse_args()
    if not args.file.is_file():
        parser.error(f"there is no file {args.file}")

    # Imported here, because the peer's interpreter runs this file too and has no dadrl_jax.
    from benchmarks.report import print_table
    from dadrl_jax import Problem, fewest_sites, solve

    xy, weights = _read(args.file)
    lines = []
    for question, p in QUESTIONS.items():
        peer = _ask_peer(args.python, args.file, p)
        start = time.perf_counter()
        problem = Problem.from_points(xy, p or 1, 0, RADIUS, weights)
        found = solve(problem, "exact") if p else fewest_sites(problem, 1, "exact")
        seconds = time.perf_counter() - start
        answer, proven = (found.pre, found.optimal) if p else (found.p, found.proven)
        if not proven or answer != peer["answer"]:
            sys.exit(f"{question}: spopt says {peer['answer']}, but exact gave {found}")
        times = (f"{peer['seconds']:.2f}", f"{seconds:.2f}", f"{peer['seconds'] / seconds:.1f}")
        lines.append([question, f"{answer:,}", *times])
    title = f"{args.file.stem}, weighted, radius {RADIUS}, beside spopt {peer['version']}"
    print_table(title, ["Question", "Answer of both", "spopt (s)", "exact (s)", "Times sooner"], lines)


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
    from spopt.locate import LSCP, MCLP

    xy, weights = _read(file)
    start = time.perf_counter()
    distances = cdist(xy, xy)
    if p:
        model = MCLP.from_cost_matrix(distances, weights, service_radius=RADIUS, p_facilities=p)
    else:
        model = LSCP.from_cost_matrix(distances, service_radius=RADIUS)
    model.solve(pulp.HiGHS(msg=False), results=False)
    seconds = time.perf_counter() - start
    opened = [variable.value() > 0.5 for variable in model.fac_vars]
    answer = weights @ (distances[:, opened] <= RADIUS).any(1) if p else sum(opened)
    print(json.dumps({"answer": answer, "seconds": seconds, "version": spopt.__version__}))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        _run_spopt(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()

"""OR-Library's 40 p-median problems, beside FasterPAM's plans and spopt's proofs of the first ten.

python -m venv peers && peers/bin/pip install kmedoids spopt highspy
python -m benchmarks.medians FOLDER peers/bin/python
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

PROBLEMS, PROOFS, STARTS = 40, 10, 10


def read(folder: Path, number: int) -> tuple[np.ndarray, int]:
    """All distances, and p. An edge that is listed twice has its last length."""
    path = next(folder.glob(f"pmed{number}.*"))
    rows = np.loadtxt(path, dtype=int)
    lengths = np.zeros((rows[0, 0], rows[0, 0]))
    for start, end, length in rows[1:]:
        lengths[start - 1, end - 1] = lengths[end - 1, start - 1] = length
    return shortest_path(lengths), int(rows[0, 2])


def measure(folder: Path, count: int, total_travel) -> list[tuple[float, float]]:
    """The total travel and the seconds for each problem, after one call that may compile."""
    total_travel(*read(folder, 1))
    results = []
    for number in range(1, count + 1):
        distances, p = read(folder, number)
        start = time.perf_counter()
        results.append((float(total_travel(distances, p)), time.perf_counter() - start))
    return results


def run_peers(folder: Path) -> None:
    import kmedoids
    import pulp
    from spopt.locate import PMedian

    def faster_pam(distances, p):
        return min(kmedoids.fasterpam(distances, p, random_state=seed).loss for seed in range(STARTS))

    def spopt(distances, p):
        model = PMedian.from_cost_matrix(distances, np.ones(len(distances)), p_facilities=p)
        return round(model.solve(pulp.HiGHS(msg=False), results=False).problem.objective.value())

    print(json.dumps([measure(folder, PROBLEMS, faster_pam), measure(folder, PROOFS, spopt)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="with pmed1.txt to pmed40.txt")
    parser.add_argument("python", help="an interpreter that has kmedoids, spopt and highspy")
    args = parser.parse_args()

    # Imported here, because the peers' interpreter runs this file too and has no dadrl_jax.
    from benchmarks.report import print_table
    from dadrl_jax import Problem, solve

    def ours(method):
        return lambda distances, p: (
            solve(Problem.from_distances(distances, p, 0, None, game="median"), method).pre
        )

    output = subprocess.check_output([args.python, "-P", __file__, "--peers", args.folder], text=True)
    faster_pam, spopt = json.loads(output.splitlines()[-1])
    pairs = {
        "Plans": {
            "`auto`": measure(args.folder, PROBLEMS, ours("auto")),
            f"FasterPAM, {STARTS} starts": faster_pam,
        },
        "Proofs": {"`exact`": measure(args.folder, PROOFS, ours("exact")), "spopt on HiGHS": spopt},
    }
    for title, pair in pairs.items():
        totals, seconds = np.transpose(list(pair.values()), (2, 0, 1))
        gaps = 100 * (totals / totals.min(axis=0) - 1)
        rows = [
            (name, f"{gap.mean():.3f}%", f"{np.sum(gap == 0)} of {len(gap)}", f"{each.mean():.2f}")
            for name, gap, each in zip(pair, gaps, seconds, strict=True)
        ]
        print_table(title, ["Method", "Above the better", "As good as the better", "Mean seconds"], rows)


if __name__ == "__main__":
    run_peers(Path(sys.argv[2])) if sys.argv[1:2] == ["--peers"] else main()

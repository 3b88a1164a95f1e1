"""How long whole commands take on the example: with no compiled kernels, with them, and for each question."""

import itertools
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.report import print_table
from dadrl_jax import read_problem

EXAMPLE = "examples/towns.csv"
SOLVE = f"solve {EXAMPLE} --p=15 --r=5 --radius=45km"
YARDSTICK = f"{SOLVE} --method=gm --no-compare"
WAITS = {
    "`dadrl --help`": "--help",
    "The example, with nothing compiled": SOLVE,
    "The example": SOLVE,
    "p=12, r=3, 60 km": f"solve {EXAMPLE} --p=12 --r=3 --radius=60km",
    "p=20, r=4, 35 km": f"solve {EXAMPLE} --p=20 --r=4 --radius=35km",
    "p=30, r=6, 30 km": f"solve {EXAMPLE} --p=30 --r=6 --radius=30km",
    "p=4, r=1, which is proven at once": f"solve {EXAMPLE} --p=4 --r=1 --radius=45km",
    "The example with `--time-limit=2`": f"{SOLVE} --time-limit=2",
}
_BEFORE_CTRL_C = 3.0  # seconds


def questions() -> dict[str, str]:
    largest = read_problem(EXAMPLE, 1, 0, "45km").site_ids
    today, fifty = ",".join(largest[:15]), ",".join(largest[:50])
    rest = f"{EXAMPLE} --radius=45km"
    return {
        "`--target=50% --r=2`": f"solve {rest} --target=50% --r=2",
        "`--target=40% --r=5`": f"solve {rest} --target=40% --r=5",
        "`--p=15 --r=5 --fortify=2`": f"{SOLVE} --fortify=2",
        "`--r=5 --move=3`, from the 15 largest towns": f"solve {rest} --open={today} --move=3 --r=5",
        "`sweep --p=15 --r=5 --frontier`": f"sweep {rest} --p=15 --r=5 --frontier",
        "`audit --r=5 --fortify=5`, of the 50 largest": f"audit {rest} --open={fifty} --r=5 --fortify=5",
        "`--p=15 --failure=0.2`": f"solve {rest} --p=15 --failure=0.2",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        yardstick = statistics.median(seconds(YARDSTICK) for _ in range(3))
        times = itertools.chain([("`--method=gm --no-compare`", yardstick)], measured())
        rows = ((name, f"{value:.2f}", f"{value / yardstick:.1f}") for name, value in times)
        print_table("Whole commands", ["Command", "Seconds", "Times the first"], rows)


def measured() -> Iterator[tuple[str, float]]:
    for name, line in WAITS.items():
        yield name, seconds(line)
    seconds(f"solve {EXAMPLE} --p=3 --r=1 --radius=45km --fortify=1")  # compiles the cuts
    yield "From Ctrl-C to the answer, with `--method=exact`", after_ctrl_c(f"{SOLVE} --method=exact")
    for name, line in questions().items():
        yield name, seconds(line)


def start(line: str) -> subprocess.Popen:
    command = [sys.executable, "-m", "dadrl_jax", *line.split()]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def until_end(process: subprocess.Popen) -> float:
    began = time.perf_counter()
    errors = process.communicate()[1]
    if process.returncode:
        sys.exit(errors)
    return time.perf_counter() - began


def seconds(line: str) -> float:
    return until_end(start(line))


def after_ctrl_c(line: str) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would hand on "ignore"
    process = start(line)
    time.sleep(_BEFORE_CTRL_C)
    process.send_signal(signal.SIGINT)
    return until_end(process)


if __name__ == "__main__":
    main()

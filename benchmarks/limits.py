"""Whether time limits are kept on large problems, and how long whole solves take beside another release."""

import argparse
import json
import os
import subprocess
import sys
import threading
import time

import numpy as np

from benchmarks.report import print_table
from benchmarks.workloads import LIMITED, UNLIMITED

_PATIENCE = dict.fromkeys(LIMITED, 60) | dict.fromkeys(UNLIMITED, 600)  # seconds


def measure(name: str, checkout: str, data: str) -> list[str]:
    """In a process of its own, with all its starting up."""
    command = [sys.executable, "-P", "-m", "benchmarks.workloads", name, data]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([checkout, os.getcwd()])}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    moments = [time.perf_counter()]  # and then that of each line of progress
    with subprocess.Popen(command, env=environment, **pipes) as child:
        killer = threading.Timer(_PATIENCE[name], child.kill)
        listener = threading.Thread(target=moments.extend, args=[(time.perf_counter() for _ in child.stderr)])
        killer.start()
        listener.start()
        answer = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
        killer.cancel()
        listener.join()
    moments.append(time.perf_counter())
    seconds = moments[-1] - moments[0], usage.ru_utime + usage.ru_stime, np.diff(moments).max()
    objective = f"{json.loads(answer)['objective']:,.7g}" if answer else "none"
    return [name, checkout, *(f"{each:.1f}" for each in seconds), f"{usage.ru_maxrss / 1e6:.2f}", objective]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"among {', '.join(_PATIENCE)}; the default is all")
    parser.add_argument("--data", default="", help="a folder of public data, which rail needs")
    parser.add_argument("--former", help="a checkout of another release, with its kernels compiled")
    args = parser.parse_args()

    names = args.names or [name for name in _PATIENCE if args.data or name != "rail"]
    checkouts = [".", args.former] if args.former else ["."]
    header = ["Work", "Code", "Seconds", "CPU seconds", "Longest silence", "Peak GB", "Objective"]
    rows = (measure(name, checkout, args.data) for name in names for checkout in checkouts)
    print_table("Whole processes", header, rows)


if __name__ == "__main__":
    main()

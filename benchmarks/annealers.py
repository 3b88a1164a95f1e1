"""Annealers in C++ as peers. None ships with the project."""

import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dadrl_jax import Problem


def build(source: Path, folder: Path) -> Path:
    program = folder / source.stem
    subprocess.run(["g++", "-O3", "-march=native", "-ffast-math", source, "-o", program], check=True)
    return program


def run_annealer(program: Path, problems: Sequence[Problem], moves: int) -> tuple[list[list[int]], float]:
    """For each problem, the objective and then the sites that the program prints; and the seconds for one.

    `program MOVES 1` reads each problem's sizes, its weights, and a row of 0 and 1 for each site.
    """
    lines = []
    for problem in problems:
        lines += [f"{problem.num_sites} {problem.num_customers} {problem.p} {problem.r}"]
        lines += [" ".join(map(str, problem.weights))]
        lines += [(row + ord("0")).tobytes().decode() for row in problem.cover.toarray().astype(np.uint8)]
    start = time.perf_counter()
    output = subprocess.check_output([program, str(moves), "1"], input="\n".join(lines), text=True)
    seconds = (time.perf_counter() - start) / len(problems)
    return [[round(float(word)) for word in line.split()] for line in output.splitlines()], seconds

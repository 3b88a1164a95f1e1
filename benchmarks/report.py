"""Timing, and Markdown tables."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dadrl_jax import Problem, solve


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they are measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def warm_seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of `call`, after one that may compile."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))


def objectives_and_seconds(problems: Sequence[Problem], method, seeds: int = 1) -> tuple[np.ndarray, float]:
    """Objectives [seeds, problems], and the mean seconds of a warm solve."""
    for problem in {problem.cover.shape: problem for problem in problems}.values():
        solve(problem, method)
    start = time.perf_counter()
    values = np.array(
        [[solve(problem, method, seed).objective for problem in problems] for seed in range(seeds)]
    )
    return values, (time.perf_counter() - start) / values.size


def gap(values: np.ndarray, best: np.ndarray) -> float:
    """Percent below `best`, over all problems together."""
    return float(100 * (1 - np.mean(values) / np.mean(best)))

"""Per-instance results as the figures of a table, beside those quoted from the paper."""

import csv
import functools
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np

from dadrl_jax.experiments.measure import Measured
from dadrl_jax.experiments.suites import Suite

Record = dict[str, Any]
_QUOTED_FIELDS = ("pre", "post", "objective", "seconds")


def summarise(suite: Suite, rows: Sequence[Measured]) -> list[Record]:
    """A record for each row. As in the paper, the gap is to the row with the best mean.

    Where rows differ in their number of instances, they are compared on those that they share.
    """
    sign = suite.problem(0).service.sign  # a cost is better when it is lower
    objectives = [_column(measured, "objective") for measured in rows]
    fewest = min(map(len, objectives))
    best = max(objectives, key=lambda values: (sign * values[:fewest].sum(), len(values)))
    records = []
    for measured, values in zip(rows, objectives, strict=True):
        shared = min(len(values), len(best))
        behind = sign * (best[:shared] - _by_seed(measured, "objective")[:, :shared])
        gaps = 100 * behind / (abs(best[:shared].mean()) or math.nan)  # [seeds, instances]
        gaps = np.where(behind == 0, 0.0, gaps)
        records.append(
            _identity(suite, measured)
            | {name: _column(measured, name).mean() for name in ("pre", "post", "objective")}
            | {
                "standard_error": _standard_error(values),
                "gap_percent": gaps.mean(),
                "gap_standard_error": _standard_error(gaps.mean(axis=0)),
                "seeds": len(gaps),
                "gap_seed_spread": gaps.mean(axis=1).std(ddof=1) if len(gaps) > 1 else None,
                "proven": int(_by_seed(measured, "optimal").all(axis=0).sum()),
                "estimated": int(_by_seed(measured, "estimated").any(axis=0).sum()),
            }
            | _times(measured)
            | _quoted(suite, measured.row.quoted)
        )
    return records


def gain_over(suite: Suite, measured: Measured, greedy: Measured) -> Record:
    """What sampling adds to the greedy plan, instance by instance."""
    pairs = zip(_column(measured, "objective"), _column(greedy, "objective"), strict=False)
    gains = np.array([sampled - plain for sampled, plain in pairs])
    figures = {"instances": len(gains), "gain": gains.mean(), "standard_error": _standard_error(gains)}
    return _identity(suite, measured) | figures | _times(measured)


def _identity(suite: Suite, measured: Measured) -> Record:
    counts = {"nodes": suite.nodes, "instances": len(measured.results)}
    return {"suite": suite.name, "method": measured.row.label} | counts


def _times(measured: Measured) -> Record:
    return {
        "seconds": _column(measured, "seconds").mean(),
        "compile_seconds": _column(measured, "compile_seconds").sum(),
        "device": "; ".join(dict.fromkeys(result.device for result in measured.results)),
    }


def _column(measured: Measured, name: str) -> np.ndarray:
    """[instances]: the mean over any seeds."""
    return _by_seed(measured, name).mean(axis=0)


def _by_seed(measured: Measured, name: str) -> np.ndarray:
    seeds = measured.results, *measured.others
    return np.array([[getattr(result, name) for result in results] for results in seeds], float)


def _standard_error(values: np.ndarray) -> float | None:
    return values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else None


def _quoted(suite: Suite, method: str | None) -> Record:
    if suite.real and method and method.startswith("DADRL"):
        # Table V does not name its sample size. Its times are those of 1,280 samples.
        method = method.removesuffix("-1280")
    line = _paper().get((suite.name, method), {})
    figures = {f"quoted_{name}": float(line[name]) if line.get(name) else None for name in _QUOTED_FIELDS}
    return {"quoted_method": line.get("method")} | figures


@functools.cache
def _paper() -> dict[tuple[str, str | None], dict[str, str]]:
    """Tables III to V of Miao et al., arXiv:2605.26763, without the Beijing instances."""
    text = resources.files("dadrl_jax.experiments").joinpath("quoted.csv").read_text(encoding="utf-8")
    return {(line["suite"], line["method"]): line for line in csv.DictReader(text.splitlines())}

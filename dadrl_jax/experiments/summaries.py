"""Per-instance results as the figures of a table, beside those quoted from the paper."""

import csv
import functools
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np

from dadrl_jax.experiments.measure import Measured
from dadrl_jax.experiments.suites import Suite

Record = dict[str, Any]
_QUOTED_FIELDS = ("pre", "post", "objective", "seconds")


def summarise(suite: Suite, rows: Sequence[Measured]) -> list[Record]:
    """A record for each row. As in the paper, the gap is to the row with the highest mean.

    Where rows differ in their number of instances, they are compared on those that they share.
    """
    objectives = [_column(measured, "objective") for measured in rows]
    fewest = min(map(len, objectives))
    best = max(objectives, key=lambda values: (values[:fewest].sum(), len(values)))
    records = []
    for measured, values in zip(rows, objectives, strict=True):
        shared = min(len(values), len(best))
        records.append(
            _identity(suite, measured)
            | {name: _column(measured, name).mean() for name in ("pre", "post", "objective")}
            | {
                "standard_error": _standard_error(values),
                "gap_percent": 100 * (1 - values[:shared].sum() / best[:shared].sum()),
                "proven": int(_column(measured, "optimal").sum()),
            }
            | _times(measured)
            | _quoted(suite, measured.row.quoted)
        )
    return records


def gain_over(suite: Suite, measured: Measured, greedy: Measured) -> Record:
    """What sampling adds to the greedy plan, instance by instance."""
    pairs = zip(measured.results, greedy.results, strict=False)
    gains = np.array([sampled.objective - plain.objective for sampled, plain in pairs])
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
    return np.array([getattr(result, name) for result in measured.results], float)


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

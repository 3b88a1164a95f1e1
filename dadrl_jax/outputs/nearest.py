"""Who serves whom: each customer's nearest open site, before and after the worst loss."""

from typing import Any

import numpy as np

from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.inputs import units
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.solution import Solution

_DECIMALS = 6  # a millimetre in a kilometre


def nearest_columns(problem: LabelledProblem, solution: Solution) -> dict[str, np.ndarray]:
    """The columns of --out-customers. A cell is None where no open site has a way to the customer."""
    if not problem._routes.measured:
        return {}
    columns = {}
    for when, (site, cost) in _nearest(problem, solution).items():
        found = np.isfinite(cost)
        columns[f"nearest_{when}"] = np.where(found, problem.site_ids[site].astype(object), np.array(None))
        columns[cost_header(problem, when)] = np.where(found, cost.round(_DECIMALS), np.array(None))
    return columns


def travel_figures(problem: LabelledProblem, solution: Solution) -> dict[str, Any] | None:
    """The mean and the 90th percentile of the covered customers' costs, by weight."""
    if not problem._routes.measured:
        return None
    counts = count_cover(problem, solution)
    figures: dict[str, Any] = {"unit": problem._routes.unit}
    for when, (_, cost) in _nearest(problem, solution).items():
        counted = (getattr(counts, when) > 0) & (problem.weights > 0) & np.isfinite(cost)
        figures[when] = _spread(cost[counted], problem.weights[counted]) if counted.any() else None
    return figures


def cost_header(problem: LabelledProblem, *words: str) -> str:
    """Such as time_min, or with a word between, distance_before_km."""
    unit = problem._routes.unit
    kind = "time" if unit and units.measures(unit) == "time" else "distance"
    return "_".join(filter(None, [kind, *words, unit]))


def _nearest(problem: LabelledProblem, solution: Solution) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    before = after = problem._routes.nearest(np.array(solution.sites))
    standing = np.setdiff1d(solution.sites, solution.attack)
    if not len(standing):
        after = before[0], np.full(problem.num_customers, np.inf)
    elif solution.attack:
        after = problem._routes.nearest(standing)
    return {"before": before, "after": after}


def _spread(costs: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = np.average(costs, weights=weights)
    high = np.percentile(costs, 90, weights=weights, method="inverted_cdf")
    return {"mean": round(float(mean), _DECIMALS), "percentile_90": round(float(high), _DECIMALS)}

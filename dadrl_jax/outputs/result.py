"""A result as plain data in the user's ids. It is what `--json` prints, and what the other outputs word."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.details import details_of
from dadrl_jax.outputs.files import geojson
from dadrl_jax.outputs.groups import groups_result
from dadrl_jax.outputs.layers import site_columns, sites_layer
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.spreadsheet import csv_text
from dadrl_jax.problem.limits import cost_of
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.run import Run
from dadrl_jax.support.versions import FORMATS, __version__

Record = dict[str, Any]

_DECIMALS = 6  # a millimetre in a kilometre; it also hides the binary rounding of a sum


def plan_result(outcome: Outcome, today: Outcome | None, run: Run) -> Record:
    problem = outcome.problem
    result = {
        "format_version": FORMATS["result"],
        **figures(outcome),
        "p": len(outcome.solution.sites),
        "r": problem.r,
        **_setting(problem),
        "facilities": facilities(outcome),
        "lose_cover": problem.customer_ids[outcome.cut_off].tolist(),
        "travel": _travel(outcome) if problem._is_measured else None,
    }
    for details in details_of(outcome):
        result |= details.figures()
    if _has_stations(outcome):  # whose ids alone would mean nothing to --open
        result["layer"] = json.loads(geojson(problem, sites_layer(outcome)._replace(shapes=None)))
    return result | groups_result(outcome, today, run)


def facilities(outcome: Outcome) -> list[Record]:
    columns = site_columns(outcome)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def figures(outcome: Outcome) -> Record:
    problem, solution = outcome.problem, outcome.solution
    found = {name: site_ids(problem, getattr(solution, name)) for name in ("sites", "attack", "fortified")}
    values = ("pre", "post", "objective", "optimal", "bound", "post_range")
    cost = (
        {} if problem.site_costs is None else {"cost": round(cost_of(problem, solution.sites), 2 * _DECIMALS)}
    )
    return found | {name: getattr(solution, name) for name in values} | {"backup": outcome.backup} | cost


def loss_result(outcome: Outcome) -> Record:
    """One row of an audit."""
    found = {
        name: value for name, value in figures(outcome).items() if name in ("attack", "post", "post_range")
    }
    return {
        "r": outcome.problem.r,
        **found,
        "lose_cover": outcome.problem.customer_ids[outcome.cut_off].tolist(),
    }


def move_result(plan: Outcome, today: Outcome, order: Sequence[int]) -> Record:
    problem, was, will_be = plan.problem, today.in_reach["before"], plan.in_reach["before"]
    return {
        "closes": site_ids(problem, [site for site in problem.open if site not in plan.solution.sites]),
        "opens": site_ids(problem, order),
        "gain_cover": problem.customer_ids[will_be & ~was].tolist(),
        "lose_cover": problem.customer_ids[was & ~will_be].tolist(),
    }


def sweep_result(outcomes: Sequence[Outcome], run: Run) -> Record:
    rows = []
    for done, outcome in enumerate(outcomes):
        groups = groups_result(outcome, None, run.part(1 / (len(outcomes) - done)))
        rows.append({**sweep_setting(outcome), **figures(outcome), **groups})
    radii = ", ".join(dict.fromkeys(row["radius"] for row in rows))
    return {
        "format_version": FORMATS["result"],
        "plans": rows,
        **_setting(outcomes[0].problem),
        "radius": radii,
    }


def sweep_setting(outcome: Outcome) -> Record:
    problem = outcome.problem
    budget = {} if problem.budget is None else {"budget": problem.budget}
    return {"p": len(outcome.solution.sites), "r": problem.r, "radius": problem.reach, **budget}


def sweep_file(result: Record) -> str:
    """A row for each plan. `post_low` differs from `post` only where that is unproven."""
    plans = result["plans"]
    names = ("p", "r", "pre", "post", "objective", "optimal", "bound", "backup")
    columns = {name: [plan[name] for plan in plans] for name in names}
    columns["post_proven"] = [not plan["post_range"] for plan in plans]
    columns["post_low"] = [(plan["post_range"] or [plan["post"]])[0] for plan in plans]
    columns |= {name: ["; ".join(plan[name]) for plan in plans] for name in ("sites", "attack")}
    # These columns are there only where they tell plans apart.
    if len({plan["radius"] for plan in plans}) > 1:
        columns["radius"] = [plan["radius"] for plan in plans]
    if any(plan["fortified"] for plan in plans):
        columns["fortified"] = ["; ".join(plan["fortified"]) for plan in plans]
    return csv_text(
        columns | {name: [plan[name] for plan in plans] for name in ("budget", "cost") if name in plans[0]}
    )


def inputs_result(*digests: dict[Path, str]) -> list[Record]:
    """The files that were read, each once."""
    files = {path: digest for some in digests for path, digest in some.items()}
    return [{"file": str(path), "sha256": digest} for path, digest in files.items()]


def site_ids(problem: Problem, sites: Sequence[int]) -> list[str]:
    return [problem.site_ids[site] for site in sites]


def _has_stations(outcome: Outcome) -> bool:
    """Whether some of its sites were no candidates."""
    return not set(origin_of(outcome.problem).stations).isdisjoint(outcome.solution.sites)


def _setting(problem: Problem) -> Record:
    return {
        "game": problem.kind,
        "radius": problem.reach,
        **({} if problem.budget is None else {"budget": problem.budget}),
        "pre_weight": problem.pre_weight,
        "post_weight": problem.post_weight,
        "total_weight": problem.weights.sum().item(),
        "num_customers": problem.num_customers,
        "num_sites": problem.num_sites,
        "understood": problem.understood,
        "inputs": inputs_result(origin_of(problem).digests),
        "version": __version__,
    }


def _travel(outcome: Outcome) -> Record:
    """The trips of those who are served, by weight. After the worst case, it is those of the same people."""
    weights, before, after = outcome.served("before"), outcome.trips("before"), outcome.trips("after")
    weights = weights * np.isfinite(before)
    still = weights * np.isfinite(after)
    return {
        "unit": outcome.problem._routes.unit,
        "before": _spread(before, weights),
        "after": _spread(after, still),
        "no_trip_after": round(float((weights - still).sum()), _DECIMALS),
        "others_before": _spread(before, still),
    }


def _spread(trips: np.ndarray, weights: np.ndarray) -> dict[str, float] | None:
    if not weights.any():
        return None
    trips, weights = trips[weights > 0], weights[weights > 0]
    mean = np.average(trips, weights=weights)
    high = np.percentile(trips, 90, weights=weights, method="inverted_cdf")
    return {"mean": round(float(mean), _DECIMALS), "percentile_90": round(float(high), _DECIMALS)}

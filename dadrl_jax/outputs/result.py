"""A command's result as plain data in the user's ids: what `--json` prints, and what the summary words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.solution import Solution
from dadrl_jax.outputs.nearest import travel_figures
from dadrl_jax.planning.frontier import Frontier
from dadrl_jax.planning.relocation import Relocation
from dadrl_jax.planning.target import Fewest
from dadrl_jax.support.version import RESULT_FORMAT, __version__

Record = dict[str, Any]


def solve_result(problem: LabelledProblem, solution: Solution, ordinary: Solution | None) -> Record:
    """A plan beside the `ordinary` one, whose `optimal` and `bound` are about coverage alone."""
    compared = None if ordinary is None else _figures(problem, ordinary)
    return _plan_result(problem, solution) | {"coverage_only": compared}


def target_result(share: float, fewest: Fewest) -> Record:
    return {"target": {"share": share, "proven": fewest.proven, "at_least": fewest.at_least}}


def relocation_result(problem: LabelledProblem, change: Relocation) -> Record:
    moves = {
        "closes": _site_ids(problem, change.closes),
        "opens": _site_ids(problem, change.opens),
        "gain_cover": problem.customer_ids[change.gain_cover].tolist(),
        "lose_cover": problem.customer_ids[change.lose_cover].tolist(),
    }
    return {"today": _figures(problem, change.today), "move": moves}


def audit_result(
    problem: LabelledProblem, profile: Sequence[Solution], fortified: Sequence[Solution], seed: int
) -> Record:
    """A network under its worst loss of 0, 1, ... r facilities, and with 0, 1, ... of them `fortified`."""
    losses = [
        {
            "r": r,
            "attack": _site_ids(problem, solution.attack),
            "post": solution.post,
            "post_range": solution.post_range,
            "lose_cover": problem.customer_ids[count_cover(problem, solution).dropped].tolist(),
        }
        for r, solution in enumerate(profile)
    ]
    result = _plan_result(problem, (fortified or profile)[-1]) | {"losses": losses[1:]}
    if fortified:
        result["fortification"] = [_figures(problem, solution) for solution in fortified]
    return result | problem._rules.threat.simulation(problem._rules.service, profile[-1], seed)


def sweep_result(variants: Sequence[LabelledProblem], plans: Sequence[Solution]) -> Record:
    """A plan for each variant, or for the first few."""
    rows = [
        {"p": variant.p, "r": variant.r, "radius": variant.reach, **_figures(variant, plan)}
        for variant, plan in zip(variants, plans, strict=False)
    ]
    radii = ", ".join(dict.fromkeys(variant.reach for variant in variants))
    return {"format_version": RESULT_FORMAT, "plans": rows, **_setting(variants[0]), "radius": radii}


def frontier_result(problem: LabelledProblem, found: Frontier) -> Record:
    return sweep_result([problem] * len(found.plans), found.plans) | {"complete": found.complete}


def facility_rows(problem: LabelledProblem, solution: Solution) -> list[Record]:
    """Each open facility, and how much rests on it."""
    counts, sites = count_cover(problem, solution), solution.sites
    columns: Record = {
        "id": problem.site_ids[sites],
        "name": problem.site_names[sites],
        "kept": np.isin(sites, problem.keep),
        "hardened": np.isin(sites, problem.hardened),
        "lost": np.isin(sites, solution.attack),
        "covers": counts.reached,
        "covers_alone": counts.alone,
    }
    if problem.fortify:
        columns["fortified"] = np.isin(sites, solution.fortified)
    if problem.open and set(sites) != set(problem.open):
        columns["new"] = ~np.isin(sites, problem.open)
    for part in problem._rules.parts:
        columns |= part.site_columns(solution)
    return rows_of(columns)


def rows_of(columns: Record) -> list[Record]:
    """A record for each row of some arrays of one length."""
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


def _plan_result(problem: LabelledProblem, solution: Solution) -> Record:
    counts = count_cover(problem, solution)
    result = {
        "format_version": RESULT_FORMAT,
        **_figures(problem, solution),
        "p": len(solution.sites),
        "r": problem.r,
        **_setting(problem),
        "facilities": facility_rows(problem, solution),
        "lose_cover": problem.customer_ids[counts.dropped].tolist(),
        "travel": travel_figures(problem, solution),
    }
    for part in problem._rules.parts:
        result |= part.figures(problem._rules.service, solution)
    return result


def _figures(problem: LabelledProblem, solution: Solution) -> Record:
    return {
        "sites": _site_ids(problem, solution.sites),
        "attack": _site_ids(problem, solution.attack),
        "fortified": _site_ids(problem, solution.fortified),
        "pre": solution.pre,
        "post": solution.post,
        "objective": solution.objective,
        "optimal": solution.optimal,
        "bound": solution.bound,
        "post_range": solution.post_range,
        "backup": count_cover(problem, solution).backup,
    }


def _setting(problem: LabelledProblem) -> Record:
    return {
        "game": problem._rules.name,
        "radius": problem.reach,
        "pre_weight": problem.pre_weight,
        "post_weight": problem.post_weight,
        "total_weight": problem.weights.sum().item(),
        "num_customers": problem.num_customers,
        "num_sites": problem.num_sites,
        "understood": problem.understood,
        "version": __version__,
    }


def _site_ids(problem: LabelledProblem, sites: list[int]) -> list[str]:
    return [problem.site_ids[site] for site in sites]

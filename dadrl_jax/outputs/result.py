"""A command's result as plain data in the user's ids: what `--json` prints, and what the summary words."""

from collections.abc import Sequence
from typing import Any

from dadrl_jax.game.solution import Solution
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.solvers.cover_counts import count_cover
from dadrl_jax.version import RESULT_FORMAT, __version__

Record = dict[str, Any]


def solve_result(problem: LabelledProblem, solution: Solution, ordinary: Solution | None) -> Record:
    """A plan beside the `ordinary` one, whose `optimal` and `bound` are about coverage alone."""
    compared = None if ordinary is None else _figures(problem, ordinary)
    return _plan_result(problem, solution) | {"coverage_only": compared}


def audit_result(problem: LabelledProblem, profile: Sequence[Solution]) -> Record:
    """A network under its worst loss of 0, 1, ... r facilities."""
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
    return _plan_result(problem, profile[-1]) | {"losses": losses[1:]}


def sweep_result(problem: LabelledProblem, plans: dict[tuple[int, int], Solution]) -> Record:
    """A plan for each p and r."""
    rows = [{"p": p, "r": r, **_figures(problem, solution)} for (p, r), solution in plans.items()]
    return {"format_version": RESULT_FORMAT, "plans": rows, **_setting(problem)}


def facility_rows(problem: LabelledProblem, solution: Solution) -> list[Record]:
    """Each open facility, and how much rests on it."""
    counts = count_cover(problem, solution)
    return [
        {
            "id": problem.site_ids[site],
            "name": problem.site_names[site],
            "kept": site in problem.keep,
            "hardened": site in problem.hardened,
            "lost": site in solution.attack,
            "covers": reached,
            "covers_alone": alone,
        }
        for site, reached, alone in zip(
            solution.sites, counts.reached.tolist(), counts.alone.tolist(), strict=True
        )
    ]


def _plan_result(problem: LabelledProblem, solution: Solution) -> Record:
    return {
        "format_version": RESULT_FORMAT,
        **_figures(problem, solution),
        "p": len(solution.sites),
        "r": problem.r,
        **_setting(problem),
        "facilities": facility_rows(problem, solution),
        "lose_cover": problem.customer_ids[count_cover(problem, solution).dropped].tolist(),
    }


def _figures(problem: LabelledProblem, solution: Solution) -> Record:
    return {
        "sites": _site_ids(problem, solution.sites),
        "attack": _site_ids(problem, solution.attack),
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
        "radius": problem.reach,
        "post_weight": problem.post_weight,
        "total_weight": problem.weights.sum().item(),
        "num_customers": problem.num_customers,
        "num_sites": problem.num_sites,
        "understood": problem.understood,
        "version": __version__,
    }


def _site_ids(problem: LabelledProblem, sites: list[int]) -> list[str]:
    return [problem.site_ids[site] for site in sites]

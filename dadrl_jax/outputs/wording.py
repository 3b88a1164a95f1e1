"""The parts of a result that several summaries word alike."""

import numpy as np

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.outputs.columns import table
from dadrl_jax.outputs.result import Record
from dadrl_jax.support.phrases import amount, clipped, counted, covered, percent_above, some_of

_MAX_NAMED = 8  # customers named among those who gain or lose cover
_ROLES = {
    "new": "new",
    "kept": "kept",
    "hardened": "hardened",
    "fortified": "fortified",
    "lost": "in the worst loss",
}
_FIGURES = {
    "covers": "Covers",
    "covers_alone": "Covers alone",
    "failure": "Chance to fail",
    "capacity": "Capacity",
    "load_before": "Load",
    "load_after": "Load after the loss",
}


def facilities(result: Record) -> list[str]:
    """A row for each open site, the most needed first."""
    sites = sorted(result["facilities"], key=lambda site: -site["covers_alone"])
    labels = ["id", "name"] if any(site["name"] != site["id"] for site in sites) else ["id"]
    figures = [name for name in _FIGURES if name in sites[0] and (result["r"] or name != "load_after")]
    rows = [
        [
            *(clipped(site[label], 60 if label == "id" else 32) for label in labels),
            *(amount(site[name]) for name in figures),
            ", ".join(text for role, text in _ROLES.items() if site.get(role)),
        ]
        for site in sites
    ]
    header = [*map(str.capitalize, labels), *(_FIGURES[name] for name in figures), ""]
    return table(header, rows, left=(*range(len(labels)), len(header) - 1))


def before_title(problem: LabelledProblem) -> str:
    return problem._rules.service.title


def after_title(problem: LabelledProblem, result: Record) -> str:
    return problem._rules.threat.title(result.get("r"))


def post(plan: Record, total: float) -> str:
    return covered(plan["post"], total, plan["post_range"])


def proof(plan: Record) -> str:
    """How far from the best `plan` can be."""
    if plan["post_range"]:
        return "an estimate, since a limit stopped the search for the worst loss"
    if plan["optimal"]:
        return "proven optimal"
    if plan["bound"] is None:
        return "not proven optimal"
    if not plan["objective"]:
        return f"not proven optimal; no plan is above {amount(plan['bound'])}"
    return (
        f"not proven optimal; no plan is more than {percent_above(plan['bound'], plan['objective'])} better"
    )


def site_names(problem: LabelledProblem, ids: list[str], most: int = 12) -> str:
    names = dict(zip(problem.site_ids.tolist(), problem.site_names.tolist(), strict=True))
    return some_of((clipped(names[site], 24) for site in ids), most)


def customers(problem: LabelledProblem, ids: list[str]) -> str:
    """Their number, and the heaviest by name."""
    wanted = set(ids)
    chosen = np.flatnonzero([customer in wanted for customer in problem.customer_ids])
    heaviest = chosen[np.argsort(-problem.weights[chosen], kind="stable")]
    names = some_of((clipped(name, 24) for name in problem.customer_names[heaviest]), _MAX_NAMED)
    return f"{counted(len(ids), 'customer')}: {names}"


def travel(result: Record) -> list[str]:
    """How far the covered are from their nearest site."""
    figures = result["travel"]
    if not figures or not figures["before"]:
        return []
    unit = f" {figures['unit']}" if figures["unit"] else ""

    def spread(when: str) -> str:
        mean, high = (amount(float(f"{figures[when][name]:.3g}")) for name in ("mean", "percentile_90"))
        return f"mean {mean}{unit}, 90th percentile {high}{unit}"

    after = f"; after the worst loss, {spread('after')}" if result["attack"] and figures["after"] else ""
    return [f"To the nearest site, for those covered: {spread('before')}{after}."]


def who_goes_without(problem: LabelledProblem, result: Record) -> list[str]:
    lines = []
    if result["lose_cover"]:
        lines.append(f"The worst loss cuts off {customers(problem, result['lose_cover'])}.")
    titles = {"before": "Not served"}
    if result["r"]:
        titles["after"] = "After the worst loss"
    for when, title in titles.items():
        if unserved := result.get("unserved", {}).get(when):
            beyond, crowded = (
                covered(unserved[why], result["total_weight"]) for why in ("out_of_reach", "no_room")
            )
            lines.append(f"{title}: {beyond} out of reach, and {crowded} in reach but with no room.")
    return lines

"""A plan's sites as a table for a reader, with those that call for action first."""

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.columns import Table
from dadrl_jax.outputs.result import Record, facilities
from dadrl_jax.support.phrases import clipped, like_amounts

_ROLES = {
    "new": "new",
    "kept": "kept",
    "hardened": "hardened",
    "fortified": "fortified",
    "lost": "lost in the worst case",
    "closes": "closes",
}
_FIGURES = {
    "nearest_for": "Nearest for",
    "covers": "Reaches",
    "covers_alone": "Only site for",
    "backs_up": "Backs up",
    "site_cost": "Cost",
    "failure": "Chance to fail",
    "capacity": "Capacity",
    "load_before": "Load",
    "load_after": "Load afterwards",
}


def ranked_sites(answer: Answer) -> list[int]:
    """The new sites in order, and those that close; then those to protect, at risk, and most needed."""
    rows = dict(zip(answer.outcome.solution.sites, answer.result["facilities"], strict=True))
    has_kept = any(row["kept"] for row in rows.values())

    def rank(site: int) -> tuple:
        row = rows[site]
        need = row.get("nearest_for", row["covers_alone"])
        return has_kept and row["kept"], not row.get("fortified"), not row["lost"], -need

    return [
        *answer.order,
        *_closing(answer),
        *sorted(rows.keys() - set(answer.order), key=lambda site: (rank(site), site)),
    ]


def _closing(answer: Answer) -> dict[int, Record]:
    """The rows of the sites that close, with what rests on them until then."""
    today, staying = answer.today, set(answer.outcome.solution.sites)
    if today is None or staying >= set(today.solution.sites):
        return {}
    rows = zip(today.solution.sites, facilities(today), strict=True)
    return {site: row | {"closes": True, "lost": False} for site, row in rows if site not in staying}


def site_table(answer: Answer) -> Table:
    problem, outcome = answer.problem, answer.outcome
    by_site = dict(zip(outcome.solution.sites, answer.result["facilities"], strict=True))
    by_site |= _closing(answer)
    rows = [
        by_site[site] | {"backs_up": by_site[site]["covers"] - by_site[site]["covers_alone"]}
        for site in ranked_sites(answer)
    ]
    columns = {
        "No.": [str(number + 1) for number in range(len(rows))],
        "Id": [clipped(row["id"], 60) for row in rows],
    }
    if any(row["name"] != row["id"] for row in rows):
        columns["Name"] = [clipped(row["name"], 36) for row in rows]
    if any("street" in row for row in rows):
        columns["Street"] = [clipped(row.get("street", ""), 36) for row in rows]
    labels = len(columns)
    idle = () if problem.has_radius else ("covers", "covers_alone", "backs_up")
    for key, title in _FIGURES.items():
        if key in rows[0] and key not in idle and (outcome.lost or key != "load_after"):
            columns[title] = like_amounts([row[key] for row in rows])
    columns[""] = [", ".join(words for role, words in _ROLES.items() if row.get(role)) for row in rows]
    return Table(columns, left=(*range(1, labels), len(columns) - 1))

"""What each site is to a plan, which decides its marker on every map."""

from dadrl_jax.outputs.outcome import Outcome

# The words of the legend.
ROLES = {
    "plain": "Facility",
    "kept": "Existing facility",
    "new": "New facility",
    "safe": "Protected facility",
    "closed": "Closed facility",
    "lost": "Lost facility",
    "rival": "The rival's site",
}


def roles_of(outcome: Outcome) -> dict[int, str]:
    """By site, before anything is lost."""
    problem, solution = outcome.problem, outcome.solution
    existing = set(problem.open + problem.keep)
    if set(problem.open) == set(solution.sites) or not existing:
        roles = dict.fromkeys(solution.sites, "kept" if existing else "plain")
    else:
        roles = {site: "kept" if site in existing else "new" for site in solution.sites}
    protected = {
        *solution.fortified,
        *(site for site in problem.hardened if roles.get(site) in ("kept", "plain")),
    }
    return dict.fromkeys(problem.open, "closed") | roles | dict.fromkeys(protected, "safe")


def sites_in_play(outcomes: list[Outcome]) -> list[int]:
    return sorted({site for outcome in outcomes for site in (*roles_of(outcome), *outcome.built)})

"""What an answer takes for granted, for a reader who did not set the question."""

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.support.phrases import amount, counted


def assumptions(answer: Answer) -> list[str]:
    problem, rules = answer.problem, answer.problem._rules
    places = f"{counted(problem.num_customers, 'place')} of demand, weighing {amount(problem.weights.sum())}"
    lines = [f"There are {places} in all, and {counted(problem.num_sites, 'candidate site')}."]
    lines += [rules.service.meaning(problem.reach if problem._has_radius else None), rules.threat.meaning()]
    if problem.fortify:
        lines.append(f"Of the open sites, {problem.fortify:,} can be fortified, and then cannot be lost.")
    for sites, rule in (
        (problem.hardened, "cannot be lost"),
        (problem.keep, "must be open"),
        (problem.barred, "may not open"),
    ):
        if sites:
            lines.append(f"{counted(len(sites), 'site')} {rule}.")
    if problem.open and answer.question != "audit":
        closing = f"at most {problem.move:,}" if problem.move else "none"
        lines.append(f"Of today's {counted(len(problem.open), 'site')}, {closing} may close.")
    if problem.budget is not None and "target" not in answer.result:
        lines.append(f"All the open sites together may cost {amount(problem.budget)}.")
    return [
        *lines,
        "Demand and travel do not change with the hour or the season, and nobody waits in a queue.",
    ]

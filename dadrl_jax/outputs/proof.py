"""What is proven of an answer, in plain words."""

from dadrl_jax.outputs.answer import Answer, ordinary_title
from dadrl_jax.outputs.result import Record
from dadrl_jax.problem.limits import count_plans
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.phrases import amount, counted, percent_above, quoted

_TIGHTEN = "To tighten it, give more time, as with --time-limit=60; --method=exact goes on to a full proof."
_WIDEST_GAP = 0.25  # of the objective; searches come far closer, so a wider bound says nothing about a plan


def proof_lines(answer: Answer) -> list[str]:
    result = answer.result
    if answer.question == "study":
        chosen = {name: part.result for name, part in answer.parts.items() if part.question == "solve"}
        return [f"The plan of {quoted(name)}: {gap_words(plan)}." for name, plan in chosen.items()]
    if answer.question == "frontier":
        if result["complete"]:
            return [
                "The frontier is complete: every other plan is matched or beaten on both counts by one here."
            ]
        return ["These are the best plans found; others may lie between or beyond them."]
    if answer.question == "sweep":
        return (
            [_objective(answer)] if any(each.problem.has_losses for each in answer.outcomes.values()) else []
        )
    if result["post_range"]:
        return ["A limit stopped the search for the worst case, so the figures after it are an estimate."]
    if answer.question == "audit":
        return _of_audit(answer)
    lines = [
        *_of_target(result),
        *([_objective(answer)] if answer.problem.has_losses else []),
        *_of_plan(answer.problem, result),
    ]
    if (ordinary := result["coverage_only"]) and has_choice(answer.problem) and not ordinary["optimal"]:
        lines.append(f"The {ordinary_title(answer.problem).lower()} is the best of its kind that was found.")
    return lines


def has_choice(problem: Problem) -> bool:
    """Whether the limits allow more than one answer."""
    return count_plans(problem) > 1 or 0 < problem.fortify < problem.p


def gap_words(plan: Record) -> str:
    """How far from the best `plan` can be."""
    if plan["post_range"]:
        return "an estimate"
    if plan["optimal"]:
        return "proven optimal"
    if not _has_useful_bound(plan):
        return "not proven optimal"
    return f"no plan is more than {percent_above(plan['bound'], plan['objective'])} better"


def _has_useful_bound(plan: Record) -> bool:
    objective = plan["objective"]
    return plan["bound"] is not None and abs(plan["bound"] - objective) < _WIDEST_GAP * abs(objective)


def _objective(answer: Answer) -> str:
    outcome = answer.outcome
    weights = {
        f"before {outcome.threat.event}": answer.result["pre_weight"],
        "afterwards": answer.result["post_weight"],
    }
    terms = (
        f"{f'{weight:g} times ' * (weight != 1)}the {outcome.words.noun} {when}"
        for when, weight in weights.items()
        if weight
    )
    return f"Plans are ranked by {' plus '.join(terms)}."


def _of_plan(problem: Problem, result: Record) -> list[str]:
    if not has_choice(problem):
        return ["There was no choice: the limits allow only this plan."]
    if result["optimal"]:
        return ["This plan is proven optimal."]
    if not _has_useful_bound(result):
        return ["This plan is the best that was found, and is not proven optimal."]
    advice = "A longer time limit tightens it." if result.get("method") == "exact" else _TIGHTEN
    return [
        f"It is proven that {gap_words(result)} than this one.",
        f"That is a limit of the proof, and the plan may well be the best. {advice}",
    ]


def _of_target(result: Record) -> list[str]:
    if not (target := result.get("target")):
        return []
    if "least_cost" in target:
        floor = f"No plan that costs less than {amount(target['least_cost'])} reaches the target."
        return ["It is proven that no cheaper plan reaches the target." if target["proven"] else floor]
    if target["proven"]:
        return ["It is proven that no fewer sites reach the target."]
    return [f"Fewer sites may reach the target, but it takes at least {counted(target['at_least'], 'site')}."]


def _of_audit(answer: Answer) -> list[str]:
    result, threat = answer.result, answer.outcome.threat
    lines = [threat.proof]
    if "fortification" not in result:
        return lines if answer.problem.has_losses else []
    if result["optimal"]:
        return [*lines, "The choice of sites to fortify is proven best."]
    bound = f", and {gap_words(result).replace('plan', 'choice')}" if _has_useful_bound(result) else ""
    return [*lines, f"The choice of sites to fortify is the best that was found{bound}."]

"""What is proven of an answer, in plain words."""

from dadrl_jax.outputs.answer import Answer, ordinary_title
from dadrl_jax.outputs.result import Record
from dadrl_jax.support.phrases import amount, counted, percent_above

_TIGHTEN = "To tighten it, give more time, as with --time-limit=60; --method=exact goes on to a full proof."


def proof_lines(answer: Answer) -> list[str]:
    result = answer.result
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
        *_of_plan(result),
    ]
    if (ordinary := result["coverage_only"]) and not ordinary["optimal"]:
        lines.append(f"The {ordinary_title(answer.problem).lower()} is the best of its kind that was found.")
    return lines


def gap_words(plan: Record) -> str:
    """How far from the best `plan` can be."""
    if plan["post_range"]:
        return "an estimate"
    if plan["optimal"]:
        return "proven optimal"
    if plan["bound"] is None or not plan["objective"]:
        return "not proven optimal"
    return f"no plan is more than {percent_above(plan['bound'], plan['objective'])} better"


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


def _of_plan(result: Record) -> list[str]:
    if result["optimal"]:
        return ["This plan is proven optimal."]
    if result["bound"] is None or not result["objective"]:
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
    lines = ["The expected value is exact." if threat.is_random else "It is proven that no case is worse."]
    if "fortification" not in result:
        return lines if answer.problem.has_losses else []
    if result["optimal"]:
        return [*lines, "The choice of sites to fortify is proven best."]
    bound = "" if result["bound"] is None else f", and {gap_words(result).replace('plan', 'choice')}"
    return [*lines, f"The choice of sites to fortify is the best that was found{bound}."]

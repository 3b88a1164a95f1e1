"""The answer in three plain sentences: what to do, what that gains, and what the worst case is."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.origin import names_for_readers
from dadrl_jax.outputs.answer import AUDITED, TODAY, Answer
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.scenarios import study_headline
from dadrl_jax.outputs.site_table import ranked_sites
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.phrases import amount, clipped, counted, listed, quoted

_LOOKED_UP = 1000  # customers, the heaviest, whose names or streets are added up
_LONGEST_NAME = 48  # letters, with room for a street and an id


def headline(answer: Answer) -> list[str]:
    if answer.question == "study":
        return study_headline(answer)
    if answer.question in ("sweep", "frontier"):
        return _of_several(answer)
    action = _to_protect(answer) if answer.question == "audit" else _to_build(answer)
    return [action, _gain(answer), _worst_case(answer)]


def named(outcome: Outcome, sites: Sequence[int], most: int = 5) -> str:
    return listed([clipped(outcome.site_names[site], _LONGEST_NAME) for site in sites], most)


def heaviest(problem: Problem, amounts: np.ndarray, most: int = 5) -> str:
    """Where the `amounts` [customers] lie, as the end of a sentence."""
    chosen = np.flatnonzero(amounts > 0)
    largest = chosen[np.argsort(-amounts[chosen], kind="stable")[:_LOOKED_UP]]
    sums = (
        pd.Series(amounts[largest]).groupby(names_for_readers(problem, "customer", largest), sort=False).sum()
    )
    names = [clipped(name, _LONGEST_NAME) for name in sums.nlargest(most).index]
    return f"{'chiefly ' * (len(sums) > most or len(chosen) > _LOOKED_UP)}at {listed(names, most)}"


def within(problem: Problem) -> str:
    """The radius, as the end of a clause."""
    if not problem.has_radius:
        return ""
    if problem.service.sign < 0:
        return f", where a trip counts {problem.reach} at most"
    return f" within {problem.reach}" + (", with a part for those further off" if problem.fade else "")


def _to_build(answer: Answer) -> str:
    plan, problem, result = answer.outcome, answer.problem, answer.result
    sites = plan.solution.sites
    new = list(answer.order) or [
        site for site in ranked_sites(answer) if site not in problem.open + problem.keep
    ]
    closed = [site for site in problem.open if site not in sites]
    staying = counted(len(sites) - len(new), "site")
    if not new:
        steps = [f"keep {staying}" if sites else "open no site"]
    elif len(new) == len(sites):
        steps = [f"open {counted(len(new), 'site')}: {named(plan, new)}"]
    else:
        steps = [f"keep {staying} and build {len(new):,} more: {named(plan, new)}"]
    if closed:
        steps.append(f"close {named(plan, closed)}")
    if plan.solution.fortified:
        steps.append(f"fortify {named(plan, plan.solution.fortified)}")
    if "cost" in result:
        budget = (
            ""
            if problem.budget is None or "target" in result
            else f" of the budget of {amount(problem.budget)}"
        )
        steps.append(f"the cost is {amount(result['cost'])}{budget}")
    text = "; ".join(steps)
    if "target" in result:
        text = f"to reach the target of {100 * result['target']['share']:g}%, {text}"
    return f"{text[0].upper()}{text[1:]}."


def _to_protect(answer: Answer) -> str:
    plan = answer.outcome
    network = counted(len(plan.solution.sites), "open site")
    if plan.solution.fortified:
        return f"Of the {network}, fortify {named(plan, plan.solution.fortified)}."
    if plan.lost:
        return f"Of the {network}, the worst case strikes {named(plan, plan.lost)}."
    return f"The network has {network}: {named(plan, plan.solution.sites)}."


def _gain(answer: Answer) -> str:
    plan, today = answer.outcome, answer.today
    subject = "The network" if answer.question == "audit" else "The plan"
    text = f"{subject} {plan.words.clause(plan.solution.pre)}{within(plan.problem)}"
    if today is None or answer.question == "audit":
        return f"{text}."
    before = "today's sites" if answer.before == TODAY else quoted(answer.before)
    return f"{text}; beside {before}, it {plan.words.change(plan.solution.pre - today.solution.pre)}."


def _worst_case(answer: Answer) -> str:
    plan, today = answer.outcome, answer.today
    solution, words = plan.solution, plan.words
    if not plan.problem.has_losses:
        return "No loss of sites was considered, since r is 0."
    opening = plan.threat.worst_case(solution, lambda sites: named(plan, sites))
    text = f"{opening} it {words.clause(solution.post, solution.post_range)}"
    if solution.post_range:
        return f"{text}, but a limit stopped the search for a worse case."
    if today is None:
        return f"{text}."
    when = {TODAY: "today", AUDITED: "with none fortified"}.get(
        answer.before, f"after {quoted(answer.before)}"
    )
    text += f", against {words.words(today.solution.post, today.solution.post_range)} {when}"
    ours, theirs = (each.threat.case(each.solution, functools.partial(named, each)) for each in (plan, today))
    return f"{text}, when the worst case is {theirs}." if ours != theirs else f"{text}."


def _of_several(answer: Answer) -> list[str]:
    (low_title, low), *_ = items = sorted(answer.outcomes.items(), key=lambda item: _merit(item[1], answer))
    high_title, high = items[-1]
    if answer.question == "frontier":
        ends = ("The plan that is best with nothing lost", low), ("The plan that is safest", high)
        opening = (
            f"There {'is 1 plan' if len(items) == 1 else f'are {len(items):,} plans'} that no other beats"
        )
        opening += f" both before and after {low.threat.event}."
    else:
        ends = (f"With {low_title}, the plan", low), (f"With {high_title}, the plan", high)
        opening = f"The sweep has {counted(len(items), 'plan')}."
    return [opening, *(_in_short(*end) for end in ends[: len(items)])]


def _merit(outcome: Outcome, answer: Answer) -> float:
    solution = outcome.solution
    return outcome.service.sign * (solution.post if answer.question == "frontier" else solution.objective)


def _in_short(subject: str, plan: Outcome) -> str:
    solution, words = plan.solution, plan.words
    text = f"{subject} {words.clause(solution.pre)}"
    if not plan.problem.has_losses:
        return f"{text}."
    return f"{text}, and {words.words(solution.post, solution.post_range)} {plan.threat.title().lower()}."

"""The scenarios of a study side by side, and what each opens and closes."""

import collections
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dadrl_jax.inputs.chosen.stations import same_place
from dadrl_jax.inputs.origin import names_for_readers, origin_of
from dadrl_jax.outputs.answer import TODAY, Answer
from dadrl_jax.outputs.columns import Section, Table
from dadrl_jax.outputs.groups import group_cells
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.result import Record, inputs_result, site_ids
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.phrases import amount, clipped, listed, quoted
from dadrl_jax.support.versions import FORMATS, __version__

_TERMS = ("game", "radius", "r", "total_weight")  # scenarios that differ in these cannot be ranked
_MOST_NAMED = 8  # sites that open or close; the workbook has them all


class Changes(NamedTuple):
    """From the sites that a plan is set `beside`."""

    beside: str | None
    opens: list[int]
    former: Problem  # in which those sites are numbered
    closes: list[int]


def study_answer(parts: dict[str, Answer], left_out: Sequence[str], digests: dict[Path, str]) -> Answer:
    """`left_out` names the scenarios that Ctrl-C came before, and `digests` are of the study's own file."""
    outcomes = {name: part.outcome for name, part in parts.items()}
    scenarios = []
    for name, part in parts.items():
        change = changes_of(name, outcomes[name], parts)
        opens, closes = site_ids(part.problem, change.opens), site_ids(change.former, change.closes)
        scenarios.append(
            {"name": name, **part.result, "beside": change.beside, "opens": opens, "closes": closes}
        )
    result = {
        "format_version": FORMATS["result"],
        "version": __version__,
        "inputs": inputs_result(digests, *(origin_of(part.problem).digests for part in parts.values())),
        "scenarios": scenarios,
        "left_out": list(left_out),
    }
    return Answer(question="study", outcomes=outcomes, result=result, parts=parts)


def changes_of(name: str, plan: Outcome, parts: dict[str, Answer]) -> Changes:
    """Beside the sites that it starts from, or else beside the first scenario, if that is an audit."""
    problem, sites, part = plan.problem, plan.solution.sites, parts.get(name)
    if problem.open and (part is None or part.question != "audit"):
        opens = [site for site in (part and part.order) or sites if site not in problem.open]
        closes = [site for site in problem.open if site not in sites]
        return Changes(part.before if part else TODAY, opens, problem, closes)
    after = part.result["after"] if part else None
    first_name, first = (after, parts[after]) if after else next(iter(parts.items()), (None, None))
    if first is None or first is part or (first.question != "audit" and not after):
        return Changes(None, [] if problem.open else list(sites), problem, [])
    return Changes(first_name, _others(plan, first.outcome), first.problem, _others(first.outcome, plan))


def _others(plan: Outcome, other: Outcome) -> list[int]:
    """Its sites that `other` lacks. Two files may call one station by different ids, so places decide."""
    sites, theirs = np.array(plan.solution.sites, int), np.array(other.solution.sites, int)
    xy, their_xy, space = plan.problem.site_xy, other.problem.site_xy, origin_of(plan.problem).space
    if xy is None or their_xy is None or space is None:
        return sites[~np.isin(plan.problem.site_ids[sites], other.problem.site_ids[theirs])].tolist()
    return sites[KDTree(their_xy[theirs]).query(xy[sites], p=np.inf)[0] > same_place(space)].tolist()


def study_headline(study: Answer) -> list[str]:
    count, left_out = len(study.outcomes), study.result["left_out"]
    lines = [f"The study compares {count:,} scenarios." if count > 1 else "The study has one result."]
    if left_out:
        lines.append(f"It was interrupted before {listed(list(map(quoted, left_out)))}.")
    results = study.result["scenarios"]
    alike = {
        name: plan
        for (name, plan), result in zip(study.outcomes.items(), results, strict=True)
        if all(result[term] == results[0][term] for term in _TERMS)
    }
    if len(alike) > 1:
        name, best = max(alike.items(), key=lambda item: item[1].service.sign * item[1].solution.post)
        among = (
            "Of them"
            if len(alike) == count
            else f"Of the {len(alike)} with the same radius, threat and demand as the first"
        )
        when = f" {best.threat.title().lower()}" * best.problem.has_losses
        clause = best.words.clause(best.solution.post, best.solution.post_range)
        lines.append(f"{among}, none does better{when} than {quoted(name)}, which {clause}.")
    return lines


def scenarios_section(study: Answer) -> Section:
    plans, results = list(study.outcomes.values()), study.result["scenarios"]
    columns = {
        "Scenario": list(map(clipped, study.outcomes)),
        "Sites": [f"{each['p']:,}" for each in results],
    }
    if len({each["radius"] for each in results}) > 1:
        columns["Radius"] = [each["radius"] for each in results]
    if any("cost" in each for each in results):
        columns["Cost"] = [amount(each["cost"]) if "cost" in each else "-" for each in results]
    before = _common([plan.words.title for plan in plans], "With all open")
    columns[before] = [plan.words.bare(plan.solution.pre) for plan in plans]
    if threats := [plan.threat.title(plan.problem.r) for plan in plans if plan.problem.has_losses]:
        columns[_common(threats, "After its own threat")] = list(map(_after, plans))
    if any("groups" in each for each in results):
        columns["Worst off"] = list(map(_worst_off, plans, results))
    lines = [_change_line(name, plan, study.parts) for name, plan in study.outcomes.items()]
    if len(set(threats)) > 1:
        meanings = collections.defaultdict(list)
        for name, plan in study.outcomes.items():
            meanings[plan.threat.meaning()].append(quoted(name))
        lines += [f"In {listed(names)}: {meaning}" for meaning, names in meanings.items()]
    if any(each.get("after") and "cost" in each for each in results):
        lines.append("The cost of a later phase is that of the sites that it adds.")
    left = (0, len(columns) - 1) if "Worst off" in columns else (0,)
    return Section("The scenarios", list(filter(None, lines)), Table(columns, left))


def districts_section(study: Answer) -> Section | None:
    """In the order of the first scenario that has any."""
    cells = {}
    for (name, plan), result in zip(study.outcomes.items(), study.result["scenarios"], strict=True):
        if groups := result.get("groups"):
            names = [group["name"] for group in groups]
            cells[name] = dict(zip(names, group_cells(plan, groups, _worst_key(groups[0])), strict=True))
    if not (names := list(dict.fromkeys(group for each in cells.values() for group in each))):
        return None
    columns = {"District ": list(map(clipped, names))}
    columns |= {name: [own.get(group, "-") for group in names] for name, own in cells.items()}
    line = "Each figure is for the case that harms that district most, or under failures for the mean."
    return Section("The districts", [line], Table(columns))


def _common(titles: list[str], otherwise: str) -> str:
    return titles[0] if len(set(titles)) == 1 else otherwise


def _after(plan: Outcome) -> str:
    return plan.words.bare(plan.solution.post, plan.solution.post_range) if plan.problem.has_losses else "-"


def _worst_key(group: Record) -> str:
    return "own_post" if "own_post" in group else "pre"


def _worst_off(plan: Outcome, result: Record) -> str:
    if not (groups := result.get("groups")):
        return "-"
    return f"{clipped(groups[0]['name'])}: {group_cells(plan, groups[:1], _worst_key(groups[0]))[0]}"


def _change_line(name: str, plan: Outcome, parts: dict[str, Answer]) -> str:
    change, steps = changes_of(name, plan, parts), []
    for verb, problem, sites in (
        ("opens", plan.problem, change.opens),
        ("closes", change.former, change.closes),
    ):
        if sites:
            names = names_for_readers(problem, "site", np.array(sites))
            steps.append(f"{verb} {listed(list(map(clipped, names)), _MOST_NAMED)}")
    if change.beside is None:
        return f"{quoted(name)} {steps[0]}." if steps else ""
    beside = "today's sites" if change.beside == TODAY else quoted(change.beside)
    return f"Beside {beside}, {quoted(name)} {', and '.join(steps) or 'has the same sites'}."

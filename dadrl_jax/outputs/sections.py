"""The parts of an answer, in words and tables. The terminal's summary and the report both show them."""

import sys
from collections.abc import Sequence

from dadrl_jax.outputs.answer import PLAN, TODAY, Answer, ordinary_title, sweep_settings
from dadrl_jax.outputs.columns import Section, Table, aligned
from dadrl_jax.outputs.groups import groups_lines, groups_table
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.proof import gap_words, proof_lines
from dadrl_jax.outputs.result import Record
from dadrl_jax.outputs.scenarios import districts_section, scenarios_section
from dadrl_jax.outputs.sentences import headline, heaviest, named
from dadrl_jax.outputs.since import since_section
from dadrl_jax.outputs.site_table import site_table
from dadrl_jax.support.phrases import amount, clipped, like_amounts, one_line
from dadrl_jax.wording.kinds import demand_words
from dadrl_jax.wording.values import Shares

_MOST_ROWS = 20  # of a table of places, so that the answer above it stays on the screen
_OF_PLACES = ("sites", "groups", "districts", "hazards")


def sections(answer: Answer) -> dict[str, Section]:
    """By name, in the order of reading."""
    makers = {"study": _OF_STUDY, "sweep": _OF_SEVERAL, "frontier": _OF_SEVERAL}.get(answer.question, _OF_ONE)
    made = {maker.__name__.lstrip("_").removesuffix("_section"): maker(answer) for maker in makers}
    return {name: section for name, section in made.items() if section and (section.lines or section.table)}


def _value_columns(outcomes: Sequence[Outcome], r: int | None) -> dict[str, list[str]]:
    plan = outcomes[0]
    columns = {plan.words.title: plan.words.column([each.solution.pre for each in outcomes])}
    if any(each.problem.has_losses for each in outcomes):
        columns[plan.threat.title(r)] = _posts(plan.words, [vars(each.solution) for each in outcomes])
    return columns


def _posts(words: Shares, plans: Sequence[Record]) -> list[str]:
    cells = words.column([plan["post"] for plan in plans])
    return [
        words.bare(plan["post"], plan["post_range"]) if plan.get("post_range") else cell
        for plan, cell in zip(plans, cells, strict=True)
    ]


def _weights(plan: Outcome) -> Shares:
    return demand_words(plan.problem)


def _names(plan: Outcome, ids: Sequence[str], most: int = 5) -> str:
    by_id = {plan.problem.site_ids[site]: site for site in plan.site_names}
    return named(plan, [by_id[each] for each in ids], most)


def _comparison(answer: Answer) -> Section | None:
    plan, result = answer.outcome, answer.result
    titles = sorted(answer.outcomes, key=lambda title: not title.startswith(answer.before))
    outcomes = [answer.outcomes[title] for title in titles]
    columns = {"": titles} | _value_columns(outcomes, plan.problem.r)
    if plan.problem.has_radius:
        columns["In reach of two sites"] = _weights(plan).column([each.backup for each in outcomes])
    lines = [*_changes(answer), *_price(answer)]
    if slower := result.get("slower"):
        post = plan.words.words(slower["post"], slower["post_range"])
        after = f", and {post} {plan.threat.title().lower()}"
        clause = plan.words.clause(slower["pre"]) + after * plan.problem.has_losses
        lines.append(f"The speeds are defaults. At {slower['speed_factor']:.0%} of them, it {clause}.")
    return Section("The figures", lines, Table(columns))


def _changes(answer: Answer) -> list[str]:
    plan, result, lines = answer.outcome, answer.result, []
    if "move" not in result:
        return []
    if len(answer.order) > 1:
        lines.append(f"Build in this order: {named(plan, answer.order, most=20)}.")
    assert answer.today is not None
    was, will_be = answer.today.in_reach["before"], plan.in_reach["before"]
    gained, lost = plan.served("before") * (will_be & ~was), answer.today.served("before") * (was & ~will_be)
    verbs = "brings {} into reach", "takes {} out of reach"
    if plan.service.pairs is not plan.problem.cover or plan.service.capacities() is not None:
        verbs = "serves {} who were out of reach", "takes {} who were served out of reach"
    for weights, verb in zip((gained, lost), verbs, strict=True):
        if weights.any():
            who = heaviest(plan.problem, weights)
            lines.append(f"The change {verb.format(_weights(plan).words(weights.sum()))}, {who}.")
    if fortified := result.get("today_fortified"):
        alone = plan.words.change(fortified["post"] - result["today"]["post"])
        moved = plan.words.change(result["post"] - fortified["post"])
        lines.append(
            f"{plan.threat.title()}, the network as it stands {alone} once it is fortified. "
            f"With the change of sites too, it {moved} than that."
        )
    return lines


def _price(answer: Answer) -> list[str]:
    plan, result = answer.outcome, answer.result
    if not (ordinary := result.get("coverage_only")):
        return []
    before, after = (plan.words.change(result[value] - ordinary[value]) for value in ("pre", "post"))
    about = ", by an estimate" if result["post_range"] or ordinary["post_range"] else ""
    title, event = ordinary_title(plan.problem).lower(), plan.threat.event
    return [
        f"The {title} is the best if nothing ever goes wrong, as an ordinary location model would give it.",
        f"Beside it, {PLAN.lower()} {before} before {event}, and {after} afterwards{about}.",
    ]


def _losses(answer: Answer) -> Section | None:
    plan, losses = answer.today or answer.outcome, answer.result.get("losses", [])
    if len(losses) < 2:
        return None
    columns = {
        plan.threat.counts: [str(loss["r"]) for loss in losses],
        plan.words.title: _posts(plan.words, losses),
        "Worst sites to lose": [_names(plan, loss["attack"]) for loss in losses],
    }
    return Section("Each number of losses", table=Table(columns, left=(2,)))


def _fortification(answer: Answer) -> Section | None:
    plan = answer.outcome
    if not (steps := answer.result.get("fortification")):
        return None
    columns = {
        "Fortified": [str(count) for count in range(len(steps))],
        plan.threat.title(plan.problem.r): _posts(plan.words, steps),
        "Best sites to fortify": [_names(plan, step["fortified"]) for step in steps],
    }
    return Section("What protection buys", table=Table(columns, left=(2,)))


def _hazards(answer: Answer) -> Section | None:
    plan, result = answer.outcome, answer.result
    if not (hazards := result.get("hazards")):
        return None
    columns = {"Hazard, if it strikes alone": [clipped(hazard["name"]) for hazard in hazards]}
    columns[plan.words.title] = _posts(plan.words, hazards)
    columns["Worse by"] = plan.words.column([abs(hazard["post"] - result["pre"]) for hazard in hazards])
    lines = []
    if "expected" in result:
        columns["Chance"] = [
            f"{text}%" for text in like_amounts([100 * hazard["chance"] for hazard in hazards])
        ]
        lines.append(f"On average over those chances, it {plan.words.clause(result['expected'])}.")
    columns["Sites lost"] = [_names(plan, hazard["sites"], 3) or "none" for hazard in hazards]
    return Section("What each hazard would cost", lines, Table(columns, left=(0, len(columns) - 1)))


def _simulation(answer: Answer) -> Section | None:
    words = answer.outcome.words
    if not (simulated := answer.result.get("simulated")):
        return None
    ranks = simulated["percentiles"]
    columns = {"In the worst": [f"{rank}% of draws" for rank in ranks]}
    columns[f"{words.title}, at best"] = words.column(list(ranks.values()))
    method = f"These are estimates from {simulated['draws']:,} simulated draws (seed {simulated['seed']})."
    return Section("The spread under failures", [method], Table(columns, left=()))


def _people(answer: Answer) -> Section:
    plan, result = answer.outcome, answer.result
    problem, weights, lines = plan.problem, _weights(plan), []
    if (out := problem.weights * ~plan.in_reach["before"]).any():
        lines.append(f"No site reaches {weights.words(out.sum())}, {heaviest(problem, out)}.")
    if (cut := plan.served("before") * plan.cut_off).any():
        lines.append(f"The worst case cuts off {weights.words(cut.sum())}, {heaviest(problem, cut)}.")
    for when, unserved in result.get("unserved", {}).items():
        if unserved["no_room"] and (when == "before" or plan.lost):
            opening = "With every site open" if when == "before" else "In the worst case"
            lines.append(f"{opening}, {weights.words(unserved['no_room'])} are in reach and find no room.")
    return Section("Who is left out", lines)


def _travel(answer: Answer) -> Section | None:
    plan, travel = answer.outcome, answer.result["travel"]
    if not travel or not travel["before"]:
        return None

    def length(value: float) -> str:
        return f"{amount(float(f'{value:.3g}'))} {travel['unit'] or ''}".strip()

    before, after, others = travel["before"], travel["after"], travel["others_before"]
    mean, high = length(before["mean"]), length(before["percentile_90"])
    lines = [f"Those who are served travel {mean} on average, and nine in ten of them at most {high}."]
    if after and (plan.lost or plan.is_rerouted):
        if stranded := travel["no_trip_after"]:
            opening = f"In the worst case, {amount(stranded)} of them get to no site, and the others' mean"
            lines.append(f"{opening} goes from {length(others['mean'])} to {length(after['mean'])}.")
        else:
            lines.append(f"In the worst case, the same people travel {length(after['mean'])} on average.")
    return Section("Travel", lines)


def _groups(answer: Answer) -> Section | None:
    plan, groups = answer.outcome, answer.result.get("groups")
    if not groups:
        return None
    by = answer.result["by"]
    title = f"By {clipped(by)}, the worst off first"
    return Section(title, groups_lines(plan, groups), groups_table(plan, by, groups, answer.before == TODAY))


def _sites(answer: Answer) -> Section:
    if not answer.outcome.solution.sites:
        return Section("The sites", ["It is best to open no site."])
    return Section("The sites", table=site_table(answer))


def _proof(answer: Answer) -> Section:
    return Section("What is proven", proof_lines(answer))


def _plans(answer: Answer) -> Section:
    outcomes, plans = list(answer.outcomes.values()), answer.result["plans"]
    if answer.question == "frontier":
        columns = {"Plan": [str(number + 1) for number in range(len(plans))]}
    else:
        settings = sweep_settings(answer.result)
        columns = {name: [setting[name] for setting in settings] for name in settings[0]}
    if "cost" in plans[0]:
        columns["Cost"] = like_amounts([plan["cost"] for plan in plans])
    columns |= _value_columns(outcomes, None)
    if answer.question == "frontier":
        columns["Sites"] = [named(outcome, outcome.solution.sites) for outcome in outcomes]
    else:
        columns["Proof"] = [gap_words(plan) for plan in plans]
    if "groups" in plans[0]:
        columns["Worst off"] = [clipped(plan["groups"][0]["name"]) for plan in plans]
    words = range(len(columns) - 1 - ("groups" in plans[0]), len(columns))
    return Section("The plans", _of_today(outcomes[-1], plans), Table(columns, left=words))


def _of_today(plan: Outcome, plans: Sequence[Record]) -> list[str]:
    todays = {(each["r"], each["radius"]): each["today"] for each in plans if "today" in each}
    lines = []
    for (r, radius), today in todays.items():
        setting = f" with r={r} and radius={radius}" * (len(todays) > 1)
        after = f", and {plan.words.words(today['post'], today['post_range'])} {plan.threat.title().lower()}"
        lines.append(
            f"Today's network{setting} {plan.words.clause(today['pre'])}{after * plan.problem.has_losses}."
        )
    return lines


_OF_ONE = (
    _comparison,
    since_section,
    _losses,
    _fortification,
    _hazards,
    _simulation,
    _people,
    _travel,
    _groups,
    _sites,
    _proof,
)
_OF_SEVERAL = (_plans, since_section, _proof)
_OF_STUDY = (scenarios_section, since_section, districts_section, _proof)


def summary(answer: Answer) -> str:
    title, answer = answer.result.get("title"), answer.simplest
    lines = [*([title, ""] if title else ()), *headline(answer)]
    for name, section in sections(answer).items():
        table = (
            aligned(section.table, _MOST_ROWS if name in _OF_PLACES else sys.maxsize) if section.table else []
        )
        for block in filter(None, (table, section.lines)):
            lines += ["", *block]
    return "\n".join(map(one_line, lines))

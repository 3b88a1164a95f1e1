"""A plan's values by district or group, as the result holds them and as a reader is shown them."""

from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.columns import Table
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.cover import Cover
from dadrl_jax.solvers.replies.by_group import own_worst
from dadrl_jax.solvers.run import Run
from dadrl_jax.support.phrases import clipped, counted, like_amounts, share

_DECIMALS = 6  # a millimetre in a kilometre; it also hides the binary rounding of a sum
_SEARCH_SHARE = 0.85  # of a time limit; the rest proves the groups' own worst cases


def before_groups(problem: Problem, run: Run) -> Run:
    """The part of `run` that leaves time for the groups, if there are any."""
    return run.part(_SEARCH_SHARE) if origin_of(problem).districts and problem.has_losses else run


def groups_result(outcome: Outcome, today: Outcome | None, run: Run) -> dict[str, Any]:
    """The worst off in its own worst case comes first."""
    problem = outcome.problem
    if (districts := origin_of(problem).districts) is None:
        return {}
    group, names = pd.factorize(districts.of_customer)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    weights = [problem.weights[customers].sum().round(_DECIMALS) for customers in members]
    columns = {"name": names, "weight": weights} | _values(outcome, members, run.part(0.5 if today else 1))
    if today:
        columns |= {f"today_{name}": values for name, values in _values(today, members, run).items()}
    columns["left_out"] = _sums(problem.weights - outcome.served("before"), members)

    groups = pd.DataFrame(columns)
    ranks = outcome.service.sign * groups.filter(["own_post", "post", "pre"]).div(groups["weight"], axis=0)
    order = ranks.assign(size=-groups["weight"]).sort_values([*ranks.columns, "size"]).index
    return {"by": districts.title, "groups": groups.loc[order].to_dict("records")}


def _values(plan: Outcome, members: list[np.ndarray], run: Run) -> dict[str, Any]:
    """A value with no parts gives way to the weight in reach."""
    before, after = plan.values["before"], plan.values["after"]
    if before is None:
        before, after = plan.served("before"), plan.served("after")
        if plan.is_a_mean:
            after = plan.problem.follower.by_customer(Cover(plan.problem), plan.solution)
    if after is None:
        return {"pre": _sums(before, members)}
    post = _sums(after, members)
    ends = np.column_stack([post, post])
    if plan.has_worst_case:
        # The worst case of all is one of the replies, whether or not a limit stopped the search.
        sign = plan.service.sign
        ends = (
            sign
            * np.minimum(own_worst(plan.problem, plan.solution, members, run), sign * post[:, None]).round(
                _DECIMALS
            )
            + 0.0
        )
    unproven = [None if least == found else sorted([least, found]) for least, found in ends.tolist()]
    return {"pre": _sums(before, members), "post": post, "own_post": ends[:, 1], "own_post_range": unproven}


def _sums(values: np.ndarray, members: list[np.ndarray]) -> np.ndarray:
    return np.array([values[customers].sum() for customers in members]).round(_DECIMALS)


def groups_table(plan: Outcome, by: str, groups: list[dict[str, Any]], is_today: bool) -> Table:
    """`is_today` says whether the sites that it starts from are today's."""
    before = plan.words.title if plan.values["before"] is not None else "In reach"
    titles = {"today_pre": "Today", "pre": before}
    if plan.is_a_mean:
        titles = {"today_pre": "Today", "today_post": "Today, expected", "pre": before, "post": "Expected"}
    elif plan.problem.has_losses:
        own = {"own_post": "Own worst case", "today_own_post": "Own worst, today"}
        titles = own | {"pre": before, "today_pre": f"{before} today", "post": "In the overall worst"}
    if not is_today:
        titles = {
            key: text.replace("today", "before").replace("Today", "Before") for key, text in titles.items()
        }
    columns = {clipped(by).capitalize() + " ": [clipped(group["name"]) for group in groups]}
    columns[plan.problem.labels.counting.capitalize() or "Demand"] = like_amounts(
        [group["weight"] for group in groups]
    )
    columns |= {title: group_cells(plan, groups, key) for key, title in titles.items() if key in groups[0]}
    if any(group["left_out"] for group in groups):
        columns["Left out"] = like_amounts([group["left_out"] for group in groups])
    return Table(columns)


def group_cells(plan: Outcome, groups: list[dict[str, Any]], key: str) -> list[str]:
    """Shares or mean trips. A group with no weight has neither."""
    words = plan.words

    def worded(values: list[float], weights: list[float]) -> list[str]:
        pairs = zip(values, weights, strict=True)
        if words.scale == "mean":
            return words.column([value * words.total / (weight or 1) for value, weight in pairs])
        return [share(*pair) for pair in pairs]

    cells = worded([group[key] for group in groups], [group["weight"] for group in groups])
    for row, group in enumerate(groups):
        if unproven := group.get(f"{key}_range"):
            cells[row] = "unproven: {} to {}".format(*worded(unproven, [group["weight"]] * 2))
        elif not group["weight"]:
            cells[row] = "-"
    return cells


def groups_lines(plan: Outcome, groups: list[dict[str, Any]]) -> list[str]:
    """What the columns of the table mean."""
    lines = []
    if plan.has_worst_case:
        lines.append(
            "A row's own worst case is the one that harms that row most, so they do not all happen at once. "
            "The overall worst is the one case that harms the whole region most."
        )
    if plan.values["before"] is None:
        lines.append(
            "This game's value has no part for each place, so these figures are the demand in reach."
        )
    if count := sum(bool(each.get("own_post_range") or each.get("today_own_post_range")) for each in groups):
        rows = counted(count, "row")
        lines.append(
            f"A limit stopped the search for the own worst case of {rows}; --time-limit gives it longer."
        )
    return lines

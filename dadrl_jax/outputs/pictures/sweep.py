"""The plans of a sweep against p, the budget, r or the radius, and those of a frontier against each other."""

import collections
import itertools
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK
from dadrl_jax.support.phrases import clipped
from dadrl_jax.wording.values import Shares

FIGURE_SIZE = (7.5, 4.6)
_AXES = {"budget": "Budget", "p": "Facilities open, p", "r": "Facilities lost, r", "radius": "Radius"}
_MAX_NUMBERED = 30  # plans; more numbers would hide each other
_COLOURS = (COVERED, DROPPED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)


def plot_plans(answer: Answer, ax: Axes) -> None:
    if answer.question == "study":
        _plot_scenarios(answer, ax)
        return
    (_plot_frontier if answer.question == "frontier" else _plot_sweep)(answer, ax)
    tidy(ax, answer.outcome.words)


def tidy(ax: Axes, words: Shares | None = None) -> None:
    """With `words`, the upright axis shows the game's values."""
    if words is not None and words.scale == "share":
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)


def _plot_scenarios(answer: Answer, ax: Axes) -> None:
    """A pair of bars for each. A scenario of another game has no place on the axis, and says so."""
    words, plans = answer.outcome.words, list(answer.outcomes.values())
    bars = [("pre", COVERED, "With all open"), ("post", DROPPED, "After its worst case")]
    if any(plan.is_a_mean for plan in plans):
        bars[1] = "post", DROPPED, "After its threat"
    bars = bars[: 1 + any(plan.problem.has_losses for plan in plans)]
    for place, (value, colour, label) in enumerate(bars):
        lengths, texts = [], []
        for plan in plans:
            number, fits = (
                getattr(plan.solution, value),
                plan.words.axis == words.axis or plan.words.scale == words.scale == "share",
            )
            lengths.append(plan.words.on_axis([number])[0] if fits else 0)
            unproven = ", unproven" * bool(value == "post" and plan.solution.post_range)
            texts.append(plan.words.briefly(number) + unproven + ", on another scale" * (not fits))
        rows = np.arange(len(plans)) + 0.4 * (place - (len(bars) - 1) / 2)
        ax.bar_label(ax.barh(rows, lengths, 0.38, color=colour, label=label), texts, padding=3, fontsize=8)
    ax.set_yticks(range(len(plans)), [textwrap.fill(clipped(name, 48), 18) for name in answer.outcomes])
    ax.invert_yaxis()
    ax.margins(x=0.15, y=0.02)
    ax.set_xlabel(words.axis)
    if words.scale == "share":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    tidy(ax)
    ax.grid(axis="y", visible=False)


def _plot_sweep(answer: Answer, ax: Axes) -> None:
    """Whichever setting has most values runs along the axis; the others get colours."""
    plans, words, threat = answer.result["plans"], answer.outcome.words, answer.outcome.threat
    counts = {name: len({plan[name] for plan in plans}) for name in _AXES if name in plans[0]}
    if "budget" in counts:  # p then follows from it
        counts["p"] = len({int(each.problem.p) for each in answer.outcomes.values()}) * (
            counts["budget"] == 1
        )
    along = max(counts, key=lambda name: counts[name])
    series = collections.defaultdict(list)
    for plan, outcome in zip(plans, answer.outcomes.values(), strict=True):
        name = ", ".join(f"{name}={plan[name]}" for name in counts if name != along and counts[name] > 1)
        series[name].append((plan[along], outcome))

    for (name, points), colour in zip(series.items(), itertools.cycle(_COLOURS)):
        steps, outcomes = zip(*points, strict=True)
        before, after = (
            words.on_axis([getattr(each.solution, value) for each in outcomes]) for value in ("pre", "post")
        )
        prefix = f"{name}, " * bool(name)
        ax.plot(steps, before, "o-", color=colour, label=f"{prefix}before {threat.event}")
        if any(each.problem.has_losses for each in outcomes):
            ax.plot(steps, after, "o--", color=colour, mfc="white", label=prefix + threat.title().lower())
    _plot_today(answer, along, ax)
    if unproven := [
        (plan[along], *words.on_axis(plan["post_range"])) for plan in plans if plan["post_range"]
    ]:
        ax.vlines(
            *zip(*unproven, strict=True),
            color=INK,
            lw=3,
            alpha=0.4,
            label="unproven: the range of the true value",
        )

    ax.set_xlabel(_AXES[along])
    within = answer.problem.has_radius and counts["radius"] == 1 and words.scale == "share"
    ax.set_ylabel(words.axis + f" within {answer.problem.reach}" * within)
    if words.scale != "value":
        ax.set_ylim(0, 1.03 if words.scale == "share" else None)
    if along != "radius":
        ax.xaxis.set_major_locator(MaxNLocator(integer=along != "budget"))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
    ax.legend(frameon=False, fontsize=9)


def _plot_today(answer: Answer, along: str, ax: Axes) -> None:
    """At their own cost or number, or beside each plan where the sweep is of r or of the radius."""
    plans, words = [plan for plan in answer.result["plans"] if "today" in plan], answer.outcome.words
    if not plans:
        return
    own = {"budget": plans[0]["today"].get("cost"), "p": len(plans[0]["today"]["sites"])}
    steps = [own.get(along, plan[along]) for plan in plans]
    before, after = (words.on_axis([plan["today"][value] for plan in plans]) for value in ("pre", "post"))
    ax.plot(steps, before, "s", color=INK, label="today", clip_on=False)
    if (before != after).any():
        ax.plot(
            steps,
            after,
            "s",
            color=INK,
            mfc="white",
            label=f"today, {answer.outcome.threat.title().lower()}",
            clip_on=False,
        )


def _plot_frontier(answer: Answer, ax: Axes) -> None:
    """Each plan's `post` against its `pre`, under its number in the summary."""
    plans, words = answer.result["plans"], answer.outcome.words
    before, after = (words.on_axis([plan[value] for plan in plans]) for value in ("pre", "post"))
    ax.plot(before, after, "o-", color=COVERED, drawstyle="steps-post")
    for number, point in enumerate(zip(before, after, strict=True) if len(plans) <= _MAX_NUMBERED else (), 1):
        ax.annotate(str(number), point, (5, 5), textcoords="offset points", fontsize=9, color=INK)
    unproven = ", worst case unproven" * any(plan["post_range"] for plan in plans)
    complete = answer.result["complete"]
    ax.set_title(
        "The frontier, proven complete" if complete else f"The best plans found{unproven}", fontsize=10
    )
    ax.set_xlabel(words.axis)
    ax.set_ylabel(answer.outcome.threat.title())
    if words.scale == "share":
        ax.xaxis.set_major_formatter(PercentFormatter(1))

"""Coverage before and after the worst loss, against p, r or the radius, and against each other."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.solution import Solution
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK
from dadrl_jax.planning.frontier import Frontier

FIGURE_SIZE = (7.5, 4.6)
_AXES = {"p": "Facilities open, p", "r": "Facilities lost, r", "radius": "Radius"}
_MAX_NUMBERED = 30  # plans; more numbers would hide each other
_COLOURS = (COVERED, DROPPED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)


def plot_sweep(variants: Sequence[LabelledProblem], plans: Sequence[Solution], ax: Axes) -> None:
    """Whichever of p, r and the radius has most values runs along the axis; the others get colours."""
    settings: list[dict[str, Any]] = [
        {"p": variant.p, "r": variant.r, "radius": variant.reach} for variant in variants
    ]
    counts = {name: len({setting[name] for setting in settings}) for name in _AXES}
    along = max(counts, key=lambda name: counts[name])
    named = [name for name in _AXES if name != along and (name != "radius" or counts[name] > 1)]
    series = collections.defaultdict(list)
    for setting, variant, plan in zip(settings, variants, plans, strict=False):
        series[", ".join(f"{name}={setting[name]}" for name in named)].append((setting[along], variant, plan))

    problem = variants[0]
    total = problem.weights.sum() or 1
    for (name, points), colour in zip(series.items(), itertools.cycle(_COLOURS)):
        steps = [step for step, _, _ in points]
        before, after = np.array([(plan.pre, plan.post) for _, _, plan in points]).T / total
        losses = any(variant.has_losses for _, variant, _ in points)
        ax.plot(steps, before, "o-", color=colour, label=f"{name}, before the loss" if losses else name)
        if losses:
            ax.plot(steps, after, "o--", color=colour, mfc="white", label=f"{name}, {_after(problem)}")
    unproven = [
        (setting[along], *np.divide(plan.post_range, total))
        for setting, plan in zip(settings, plans, strict=False)
        if plan.post_range
    ]
    if unproven:
        ax.vlines(
            *zip(*unproven, strict=True),
            color=INK,
            lw=3,
            alpha=0.4,
            label="unproven: the range of the true value",
        )
    ax.set_xlabel(_AXES[along])
    ax.set_ylabel("Weight covered" + f" within {problem.reach}" * (counts["radius"] == 1), parse_math=False)
    ax.set_ylim(0, 1.03)
    if along != "radius":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _tidy(ax)
    ax.legend(frameon=False, fontsize=9)


def plot_frontier(problem: LabelledProblem, found: Frontier, ax: Axes) -> None:
    """Each plan's `post` against its `pre`, under its number in the summary."""
    points = np.array([(plan.pre, plan.post) for plan in found.plans]) / (problem.weights.sum() or 1)
    ax.plot(*points.T, "o-", color=COVERED, drawstyle="steps-post")
    for number, point in enumerate(points if len(points) <= _MAX_NUMBERED else (), 1):
        ax.annotate(str(number), point, (5, 5), textcoords="offset points", fontsize=9, color=INK)
    unproven = ", worst loss unproven" * any(plan.post_range is not None for plan in found.plans)
    ax.set_title(
        "The frontier, proven complete" if found.complete else f"The best plans found{unproven}", fontsize=10
    )
    ax.set_xlabel(f"Weight covered within {problem.reach}", parse_math=False)
    ax.set_ylabel(_after(problem).capitalize())
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _tidy(ax)


def _after(problem: LabelledProblem) -> str:
    return problem._rules.threat.title(None).lower()


def _tidy(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)

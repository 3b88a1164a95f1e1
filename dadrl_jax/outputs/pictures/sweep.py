"""Coverage before and after the worst loss, against p or r."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dadrl_jax.game.solution import Solution
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.outputs.scene import COVERED, DROPPED, INK

FIGURE_SIZE = (7.5, 4.6)
_COLOURS = (COVERED, DROPPED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)


def plot_sweep(problem: LabelledProblem, plans: dict[tuple[int, int], Solution], ax: Axes) -> None:
    """Whichever of p and r has more values runs along the axis, with a colour for each value of the other."""
    settings = np.array(list(plans))
    along = int(len(set(settings[:, 1])) > len(set(settings[:, 0])))
    total = problem.weights.sum() or 1
    for fixed, colour in zip(np.unique(settings[:, 1 - along]), itertools.cycle(_COLOURS)):
        chosen = settings[settings[:, 1 - along] == fixed]
        steps, series = chosen[:, along], [plans[p, r] for p, r in chosen]
        name = f"{'rp'[along]}={fixed}"
        before = [plan.pre / total for plan in series]
        ax.plot(
            steps,
            before,
            "o-",
            color=colour,
            label=f"{name}, before the loss" if chosen[:, 1].any() else name,
        )
        if chosen[:, 1].any():
            after = [plan.post / total for plan in series]
            ax.plot(steps, after, "o--", color=colour, mfc="white", label=f"{name}, after the worst loss")
    if unproven := [
        (key[along], *np.divide(plan.post_range, total)) for key, plan in plans.items() if plan.post_range
    ]:
        ax.vlines(
            *np.transpose(unproven), color=INK, lw=3, alpha=0.4, label="unproven: the range of the true value"
        )
    ax.set_xlabel(("Facilities open, p", "Facilities lost, r")[along])
    ax.set_ylabel(f"Weight covered within {problem.reach}")
    ax.set_ylim(0, 1.03)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9)

"""The report's charts. Each caption says what its chart leaves out."""

import textwrap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dadrl_jax.outputs.answer import Answer, meaningful, ordinary_title
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.pictures.sweep import tidy
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK, UNCOVERED
from dadrl_jax.outputs.site_table import ranked_sites
from dadrl_jax.planning.audit import by_gain, under_each_severity, with_protected
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.phrases import clipped, share

_MOST_STEPS = 20  # of building; with more new sites, each step has several
_LONGEST_SHOWN = 99  # percentile of trips; the longest would squeeze all the others together
_RADII_SHOWN = 2.5  # at most, so that the trips near the radius can be told apart
_POINTS = 200  # along a curve


class Chart(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Axes], None]


def charts(answer: Answer, run: Run) -> list[Chart]:
    """Worst cases that `run` leaves no time to prove are left out."""
    steps = _steps(answer, run.part(0.5))
    made = _losses(answer, run), _trips(answer), steps, _price(answer)
    return [chart for chart in made if chart is not None]


def _compared(answer: Answer) -> dict[str, tuple[Outcome, str]]:
    """The plans that charts compare, each with its colour."""
    colours = {
        answer.before: INK,
        ordinary_title(answer.problem): UNCOVERED,
        next(iter(answer.outcomes)): COVERED,
    }
    return {
        title: (answer.outcomes[title], colour)
        for title, colour in colours.items()
        if title in answer.outcomes
    }


def _losses(answer: Answer, run: Run) -> Chart | None:
    plan, plans, curves = answer.outcome, _compared(answer), {}
    for done, (title, (outcome, colour)) in enumerate(reversed(plans.items())):
        points = {0.0: outcome.solution.pre}
        for severity, found in under_each_severity(
            outcome.problem, outcome.solution, run.part(1 / (len(plans) - done))
        ):
            if (shown := meaningful(outcome.problem, found)) is None:
                break
            points[severity] = shown.solution.post
        if outcome.problem.r and not outcome.solution.post_range:
            points[outcome.problem.r] = outcome.solution.post
        curves[title] = dict(sorted(points.items())), colour
    if max(len(points) for points, _ in curves.values()) < 2:
        return None
    is_cut = any(
        outcome.problem.follower.severities(len(outcome.solution.sites)).keys() - curves[title][0].keys()
        for title, (outcome, _) in plans.items()
    )
    missing = " Points are left out where that was not proven in time, or has no meaning." * is_cut

    def draw(ax: Axes) -> None:
        for width, (title, (points, colour)) in enumerate(curves.items()):
            values = plan.words.on_axis(list(points.values()))
            ax.plot(
                list(points),
                values,
                "o-" if not width else "o--",
                color=colour,
                ms=4,
                lw=1.2 if width else 2.5,
                label=clipped(title),
            )
        ax.set(xlabel=plan.threat.counts, ylabel=plan.words.axis)
        ax.xaxis.set_major_locator(MaxNLocator(integer=not plan.is_a_mean))
        ax.legend(frameon=False)
        tidy(ax, plan.words)

    return Chart(
        f"The {plan.words.noun} as the threat grows",
        f"Each point is {plan.threat.post} for the same sites.{missing}",
        draw,
    )


def _trips(answer: Answer) -> Chart | None:
    plan, problem = answer.outcome, answer.problem
    if not problem._is_measured or not problem.weights.any():
        return None
    curves = {next(iter(answer.outcomes)): (plan.nearest["before"][1], COVERED, "-")}
    if plan.lost or plan.is_rerouted:
        curves["In its worst case"] = plan.nearest["after"][1], DROPPED, "--"
    if answer.today and answer.question != "audit":
        curves[answer.before] = answer.today.nearest["before"][1], INK, ":"
    finite = np.concatenate(
        [trips[np.isfinite(trips) & (problem.weights > 0)] for trips, _, _ in curves.values()]
    )
    if not finite.any():
        return None
    longest, unit = np.percentile(finite, _LONGEST_SHOWN) or finite.max(), problem._routes.unit
    marks = np.linspace(0, min(longest, _RADII_SHOWN * np.max(problem._reaches) or longest), _POINTS)

    def draw(ax: Axes) -> None:
        for title, (trips, colour, style) in curves.items():
            weights = np.bincount(np.searchsorted(marks, trips), problem.weights, _POINTS + 1)
            ax.plot(marks, np.cumsum(weights[:-1]) / weights.sum(), style, color=colour, label=clipped(title))
        if problem.has_radius and np.ndim(problem._reaches) == 0 and problem._reaches <= marks[-1]:
            ax.axvline(float(problem._reaches), color=UNCOVERED, lw=1, label="The radius")
        ax.set(
            xlabel="Trip to the nearest site" + f" ({unit})" * bool(unit),
            ylabel="Share within it",
            ylim=(0, 1.02),
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(frameon=False, loc="lower right")
        tidy(ax)

    beyond = max(problem.weights[trips > marks[-1]].sum() for trips, _, _ in curves.values())
    caption = "Everyone is counted, so a curve further to the left is better."
    if beyond:
        most = share(beyond, problem.weights.sum())
        caption += f" Up to {most} travel further than the axis goes, or reach no site."
    return Chart("The spread of trips", caption, draw)


def _steps(answer: Answer, run: Run) -> Chart | None:
    plan, problem = answer.outcome, answer.problem
    standing = [site for site in plan.solution.sites if site in problem.open + problem.keep]
    order = list(answer.order) or by_gain(problem, standing, sorted(set(plan.solution.sites) - set(standing)))
    order = [site for site in order if site not in standing]
    if answer.question == "audit" or not order:
        return None
    counts = np.unique(np.linspace(0 if standing else 1, len(order), _MOST_STEPS + 1).round().astype(int))
    sites, protected = np.array(standing + order), with_protected(problem, plan.solution)
    before = plan.service.values(sites, np.arange(len(sites)) >= len(standing) + counts[:, None])
    after = {len(order): plan.solution.post} if problem.has_losses and not plan.solution.post_range else {}
    for count in counts[:-1].tolist() if after else ():
        found = (
            None
            if run.stopped()
            else meaningful(problem, score(protected, sites[: len(standing) + count], run.stopped))
        )
        if found and not found.solution.post_range:
            after[count] = found.solution.post
    numbers = {site: number for number, site in enumerate(ranked_sites(answer), 1)}
    each = len(order) <= _MOST_STEPS

    def draw(ax: Axes) -> None:
        ax.plot(
            counts,
            plan.words.on_axis(plan.service.sign * before),
            "o-",
            color=COVERED,
            ms=4,
            label="With all open",
        )
        if after:
            values = plan.words.on_axis([after[count] for count in sorted(after)])
            ax.plot(sorted(after), values, "o--", color=DROPPED, ms=4, label=plan.threat.title())
            ax.legend(frameon=False)
        if each:
            ax.set_xticks(counts, [f"{numbers[order[count - 1]]}" if count else "none" for count in counts])
        ax.set(
            xlabel="The site that is added, by its number" if each else "New sites", ylabel=plan.words.axis
        )
        tidy(ax, plan.words)

    caption = "Each is added to those before it, and to those that stay."
    if problem.has_losses and len(after) < len(counts):
        caption += " A worst case is left out where it was not proven in time, or has no meaning."
    return Chart("What each new site adds", caption, draw)


def _price(answer: Answer) -> Chart | None:
    plans, plan = _compared(answer), answer.outcome
    if len(plans) < 2 or not answer.problem.has_losses:
        return None

    def draw(ax: Axes) -> None:
        bars = ("pre", -0.2, COVERED, "With all open"), ("post", 0.2, DROPPED, plan.threat.title())
        for value, offset, colour, label in bars:
            values = [getattr(outcome.solution, value) for outcome, _ in plans.values()]
            drawn = ax.bar(
                np.arange(len(plans)) + offset, plan.words.on_axis(values), 0.38, color=colour, label=label
            )
            ax.bar_label(
                drawn, [plan.words.briefly(value).split()[0] for value in values], fontsize=7, padding=1
            )
        ax.set_xticks(
            range(len(plans)),
            [textwrap.fill(clipped(title), 14) for title in plans],
        )
        ax.set_ylabel(plan.words.axis)
        ax.legend(
            frameon=False,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=2,
            columnspacing=1,
            handlelength=1,
        )
        tidy(ax, plan.words)
        ax.grid(axis="x", visible=False)

    unproven = " A limit left some of them unproven." * any(
        each.solution.post_range for each, _ in plans.values()
    )
    title = (
        "The price of robustness"
        if ordinary_title(answer.problem) in plans
        else "Beside the sites that stand"
    )
    return Chart(title, f"Each plan meets its own worst case.{unproven}", draw)

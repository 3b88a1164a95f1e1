"""The report's pictures: maps of today and of the plan, and charts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dadrl_jax.outputs.answer import TODAY, Answer, meaningful, ordinary_title
from dadrl_jax.outputs.outcome import WHEN, Outcome
from dadrl_jax.outputs.pictures.canvas import label_sites, picture_file
from dadrl_jax.outputs.pictures.plan import draw_plan, notable
from dadrl_jax.outputs.pictures.sweep import tidy
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK, UNCOVERED
from dadrl_jax.outputs.scenery.scene import scene_of, sites_in_play
from dadrl_jax.outputs.site_table import ranked_sites
from dadrl_jax.planning.audit import by_gain, under_each_severity, with_protected
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score

# Inches. The picture fits under the opening sentences on the first page, of A4 and of Letter.
_WIDTH, _MOST_HEIGHT, _LEGEND, _TITLE = 7.2, 6.6, 0.55, 0.25
_FLATTEST = 0.5  # of a map's height to its width
_MOST_NUMBERS = 30  # more would hide the map
_DPI = 200

_MOST_STEPS = 20  # of building; with more new sites, each step has several
_LONGEST_SHOWN = 99  # percentile of trips; the longest would squeeze all the others together
_RADII_SHOWN = 2.5  # at most, so that the trips near the radius can be told apart
_POINTS = 200  # along a curve


def maps_picture(answer: Answer) -> bytes:
    """A PNG file. Its numbers are those of the table of sites."""
    plans = {title: outcome for title, outcome in answer.outcomes.items() if outcome is answer.outcome}
    plans = ({TODAY: answer.today} if answer.today else {}) | plans
    whens = WHEN if answer.outcome.has_worst_case else WHEN[:1]
    panels = [(title, outcome, when) for title, outcome in plans.items() for when in whens]
    rows, columns = max(len(panels) // 2, 1), min(len(panels), 2)
    sites = sites_in_play(list(plans.values()))
    scene = scene_of(answer.problem, sites)
    numbers = {site: str(number) for number, site in enumerate(ranked_sites(answer), 1)}

    def draw(figure: Figure) -> None:
        axes = figure.subplots(rows, columns, squeeze=False).ravel()
        keys: dict[str, Artist] = {}
        for ax, (title, outcome, when) in zip(axes, panels, strict=True):
            keys |= draw_plan(ax, scene, sites, outcome, when)
            solution, words = outcome.solution, outcome.words
            caption = f"{title}: {words.briefly(solution.pre)}"
            if when == "after":
                unproven = ", unproven" * bool(solution.post_range)
                caption = (
                    f"{outcome.threat.title(outcome.problem.r)}: {words.briefly(solution.post)}{unproven}"
                )
            ax.set_title(caption, fontsize=9, color=INK, loc="left")
        figure.legend(
            list(keys.values()), list(keys), loc="outside lower center", ncols=4, frameon=False, fontsize=8
        )
        for ax, (_, outcome, _) in zip(axes, panels, strict=True):
            shown = [site for site in notable(outcome, _MOST_NUMBERS) if site in numbers]
            label_sites(
                ax, scene, {sites.index(site): numbers[site] for site in shown}, answer.problem.weights
            )

    across, up = np.ptp(np.vstack([scene.customers, scene.facilities]), axis=0) / [scene.frame.aspect, 1]
    shape = max(up / across if across else 1, _FLATTEST)
    height = min(rows * (shape * _WIDTH / columns + _TITLE) + _LEGEND, _MOST_HEIGHT)
    return picture_file(draw, (_WIDTH, height), ".png", _DPI)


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
    colours = {TODAY: INK, ordinary_title(answer.problem): UNCOVERED, next(iter(answer.outcomes)): COVERED}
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
                label=title,
            )
        ax.set(xlabel=plan.threat.counts, ylabel=plan.words.axis)
        ax.xaxis.set_major_locator(MaxNLocator(integer=not plan.is_a_mean))
        ax.legend(frameon=False)
        tidy(ax, plan.words)

    return Chart(
        f"The {plan.words.noun} as the threat grows",
        f"Each point is {plan.threat.post} for the same sites.",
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
        curves[TODAY] = answer.today.nearest["before"][1], INK, ":"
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
            ax.plot(marks, np.cumsum(weights[:-1]) / weights.sum(), style, color=colour, label=title)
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

    return Chart(
        "The spread of trips", "Everyone is counted, so a curve further to the left is better.", draw
    )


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

    return Chart("What each new site adds", "Each is added to those before it, and to those that stay.", draw)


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
            [title.replace(" ignores", "\nignores").replace(" plan", "\nplan") for title in plans],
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
    title = "The price of robustness" if ordinary_title(answer.problem) in plans else "Beside today"
    return Chart(title, f"Each plan meets its own worst case.{unproven}", draw)

"""A picture of a plan under its worst loss."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.games.problem import Problem
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.solution import Solution
from dadrl_jax.outputs.pictures.ground import draw_ground
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK, UNCOVERED
from dadrl_jax.outputs.scenery.scene import Scene, scene_of
from dadrl_jax.support.phrases import clipped

FIGURE_SIZE = (7.5, 7.0)
_MAX_LABELS = 40
_MAX_VECTOR_POINTS = 20_000  # more customers than this are embedded in an SVG as an image
_LABEL_OFFSETS = ((7, 5), (7, -7), (-7, 5), (-7, -7), (0, 10), (0, -11))  # points, in order of preference


def plot_plan(problem: Problem, solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the open facilities, the worst loss and who loses cover, on `ax` or on a new figure.

    The axes are in the problem's own coordinates, so other layers can be drawn on them.
    """
    scene = scene_of(problem, solution.sites)
    if ax is None:
        from matplotlib import pyplot  # starts a window system, which a caller with axes may not want

        ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]
    lost = np.isin(solution.sites, solution.attack)
    draw_ground(ax, scene, lost)
    keys = _draw_facilities(ax, scene, lost, np.isin(solution.sites, solution.fortified))
    keys += _draw_customers(ax, scene, problem, solution)
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8)
    ax.set_title(_title(problem, solution), fontsize=10, color=INK)
    ax.set_aspect(scene.frame.aspect, adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(UNCOVERED)
    if isinstance(problem, LabelledProblem) and len(solution.sites) <= _MAX_LABELS:
        _label_facilities(ax, scene, problem.site_names[solution.sites], problem.weights)
    return ax


def _title(problem: Problem, solution: Solution) -> str:
    service, threat = problem._rules.service, problem._rules.threat
    within = f" within {problem.reach}" if isinstance(problem, LabelledProblem) else ""
    title = f"{service.title}{within}: {service.words(solution.pre)}"
    if problem.has_losses:
        title += f"\n{threat.title(problem.r)}: {service.words(solution.post, solution.post_range)}"
    return title


def _draw_facilities(ax: Axes, scene: Scene, lost: np.ndarray, fortified: np.ndarray) -> list[Line2D]:
    if len(scene.circles):
        fill, edge = to_rgba(COVERED, 0.07), to_rgba(COVERED, 0.5)
        ax.add_collection(PolyCollection(list(scene.circles[~lost]), fc=fill, ec=edge, lw=0.7))
        ax.add_collection(PolyCollection(list(scene.circles[lost]), fc="none", ec=DROPPED, lw=0.8, ls="--"))
    keys = []
    for label, chosen, marker, colour in (
        ("Facility", ~lost & ~fortified, "^", INK),
        ("Fortified facility", fortified, "s", INK),
        ("Lost facility", lost, "X", "#8f1d00"),
    ):
        if chosen.any():
            x, y = scene.facilities[chosen].T
            keys += ax.plot(x, y, marker, color=colour, ms=9, mec="white", mew=0.8, label=label, zorder=4)
    return keys


def _draw_customers(ax: Axes, scene: Scene, problem: Problem, solution: Solution) -> list[Line2D]:
    counts = count_cover(problem, solution)
    # Area follows weight, and the dots shrink as they multiply so that they stay apart.
    typical = float(np.clip(9000 / problem.num_customers, 0.6, 24))
    areas = np.maximum(typical * np.clip(problem.weights / (problem.weights.mean() or 1), 0.25, 25), 0.8)
    still = "Keeps cover" if problem.r else "Covered"
    groups = (
        (still if problem._rules.service.capacities() is None else "In reach", counts.after > 0, COVERED),
        ("Loses cover", counts.dropped, DROPPED),
        ("Out of reach", counts.before == 0, UNCOVERED),
    )
    keys = []
    for label, chosen, colour in groups:
        if chosen.any():
            x, y = scene.customers[chosen].T
            raster = problem.num_customers > _MAX_VECTOR_POINTS
            ax.scatter(
                x, y, areas[chosen], colour, alpha=0.75, lw=0, label=label, rasterized=raster, zorder=2
            )
            keys.append(Line2D([], [], marker="o", ls="", color=colour, label=label))
    return keys


def _label_facilities(ax: Axes, scene: Scene, names: np.ndarray, weights: np.ndarray) -> None:
    """Put each name where it hides the least weight, and leave it out if it would hide a marker or a name."""
    ax.autoscale_view()
    ax.apply_aspect()
    half = 4 * ax.figure.dpi / 72
    taken = [Bbox([centre - half, centre + half]) for centre in ax.transData.transform(scene.facilities)]
    dots = ax.transData.transform(scene.customers)
    for name, position in zip(names, scene.facilities, strict=True):
        free = []
        for offset in _LABEL_OFFSETS:
            trial = _label(ax, name, position, offset)
            box = trial.get_window_extent()
            trial.remove()
            if not box.count_overlaps(taken):
                low, high = box.padded(half).get_points()
                free.append((weights @ ((low < dots) & (dots < high)).all(axis=1), offset, box))
        if free:
            _, offset, box = min(free, key=lambda place: place[0])
            taken.append(box)
            _label(ax, name, position, offset)


def _label(ax: Axes, name: str, position: np.ndarray, offset: tuple[int, int]) -> Annotation:
    return ax.annotate(
        clipped(name, 24),
        tuple(position),
        offset,
        textcoords="offset points",
        ha=("right", "center", "left")[np.sign(offset[0]) + 1],
        va="center",
        fontsize=8,
        color=INK,
        parse_math=False,
        bbox={"fc": "white", "ec": "none", "alpha": 0.7, "boxstyle": "round,pad=0.12"},
        in_layout=False,
        zorder=5,
    )

"""A picture of a plan, before or after its worst case."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch

from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.pictures.canvas import draw_ground, frame_on, label_districts, label_sites, path_of
from dadrl_jax.outputs.scenery import colours
from dadrl_jax.outputs.scenery.scene import (
    ROLES,
    Scene,
    frame_of,
    roles_of,
    scene_of,
    sites_in_play,
    struck_rings,
)
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.wording.values import Fate

FIGURE_SIZE = (7.5, 7.0)
_MOST_NAMES = 15  # more would hide the map
_MOST_REACHES = 25  # facilities whose reach is drawn; more circles would hide each other
_MOST_SIZED = 20_000  # customers; more are drawn at one size, which is far quicker, and as an image in an SVG
_MANY_SITES = 30  # beyond which the markers of those that need no action shrink
_FATE_COLOURS = (colours.COVERED, colours.CROWDED, colours.REFUSED, colours.DROPPED, colours.UNCOVERED)
# By role: the marker, its colour, its edge, and its size in points.
_MARKERS = {
    "kept": ("o", colours.INK, "white", 6),
    "plain": ("^", colours.INK, "white", 9),
    "closed": ("v", "white", colours.INK, 8),
    "safe": ("s", colours.INK, "white", 8),
    "new": ("*", colours.NEW, "white", 16),
    "lost": ("X", colours.LOST, "white", 10),
    "rival": ("D", colours.HAZARD, "white", 7),
}


def plot_plan(problem: Problem, solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw a plan under its worst case: its sites, those that are lost, and who loses by it.

    Args:
        problem: The problem, which needs coordinates.
        solution: A plan for it, from `solve` or `audit`.
        ax: Matplotlib's axes to draw on. By default they are those of a new figure.

    Returns:
        The axes. They are in the problem's own coordinates, so other layers can be drawn on them.

    Raises:
        InputError: If the problem has no coordinates.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [5, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> print(dadrl_jax.plot_plan(problem, dadrl_jax.audit(problem, [0, 2])).get_title())
        Covered within 1.5: 3 (75.0%)
        After the worst loss of 1: 1 (25.0%)
    """
    outcome = Outcome(problem, solution)
    sites = sites_in_play([outcome])
    scene = scene_of(outcome.problem, sites, frame_of([outcome]))
    if ax is None:
        from matplotlib import pyplot  # starts a window system, which a caller with axes may not want

        ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]
    keys = draw_plan(ax, scene, sites, outcome, "after")
    ax.legend(
        keys.values(), keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8
    )
    ax.set_title(_title(outcome), fontsize=10, color=colours.INK, parse_math=False)
    if problem._labels is not None:  # it was read, so its names are more than numbers
        names = {sites.index(site): outcome.site_names[site] for site in notable(outcome, _MOST_NAMES)}
        label_sites(ax, scene, names, range(len(sites)))
        label_districts(ax, scene)
    return ax


def notable(outcome: Outcome, most: int) -> list[int]:
    """The sites that deserve a label: all, if they are few, or else those that change or are lost."""
    roles, solution = roles_of(outcome), outcome.solution
    changing = [site for site, role in roles.items() if role in ("new", "closed")]
    sites = list(dict.fromkeys([*changing, *solution.fortified, *solution.attack]))
    every = list(dict.fromkeys([*sites, *roles]))
    return every if len(every) <= most else sites[:most]


def draw_plan(ax: Axes, scene: Scene, sites: list[int], outcome: Outcome, when: str) -> dict[str, Artist]:
    """On a `scene` of these `sites`. Returns the legend's keys, by their words."""
    roles, lost = roles_of(outcome), outcome.lost if when == "after" else []
    roles |= dict.fromkeys(lost, "lost")
    standing = outcome.states[when].sites.tolist()
    if len(roles) > _MOST_REACHES or scene.polygons:
        standing = [site for site in standing if roles[site] == "new"]
    if len(standing) > _MOST_REACHES or (when == "after" and outcome.is_rerouted):
        standing = lost = []
    shown, gone = ([sites.index(site) for site in each[:_MOST_REACHES]] for each in (standing, lost))
    draw_ground(ax, scene, shown, gone)
    if len(scene.circles):
        fill, edge = to_rgba(colours.COVERED, 0.06), to_rgba(colours.COVERED, 0.5)
        ax.add_collection(PolyCollection(list(scene.circles[shown]), fc=fill, ec=edge, lw=0.6), autolim=False)
        dashed = PolyCollection(list(scene.circles[gone]), fc="none", ec=colours.DROPPED, lw=0.8, ls="--")
        ax.add_collection(dashed, autolim=False)

    by_role = {role: [site for site in roles if roles[site] == role] for role in _MARKERS}
    by_role["rival"] = outcome.built if when == "after" else []
    keys = _draw_sites(
        ax, {role: scene.facilities[np.isin(sites, own)] for role, own in by_role.items() if own}
    )
    keys |= _draw_customers(ax, scene, outcome, when)
    if scene.streets and scene.streets.reached[shown].any():
        keys["Streets in reach"] = Line2D([], [], color=colours.STREET_REACHED)
    if scene.streets and scene.streets.reached[gone].any():
        keys["Streets that lose it"] = Line2D([], [], color=colours.STREET_LOST)
    if when == "after" and (rings := struck_rings(outcome, scene.frame)):
        style: dict[str, Any] = {"fc": to_rgba(colours.HAZARD, 0.15), "ec": colours.HAZARD, "lw": 1}
        ax.add_artist(PathPatch(path_of(rings), zorder=3, in_layout=False, **style))
        keys["Area that is struck"] = Patch(**style)
    corners = scene.frame.corners
    if scene.polygons:
        corners = np.vstack(
            [
                corners,
                *(
                    ring
                    for ring, owner in zip(*scene.polygons, strict=True)
                    if outcome.problem.weights[owner]
                ),
            ]
        )
    frame_on(ax, corners.min(axis=0), corners.max(axis=0))
    ax.set_aspect(scene.frame.aspect, adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(colours.UNCOVERED)
    return keys


def _title(outcome: Outcome) -> str:
    problem, solution, words = outcome.problem, outcome.solution, outcome.words
    within = f" within {problem.reach}" * (problem.has_radius and words.scale == "share")
    title = f"{words.title}{within}: {words.words(solution.pre)}"
    if problem.has_losses:
        title += f"\n{outcome.threat.title(problem.r)}: {words.words(solution.post, solution.post_range)}"
    return title


def _draw_sites(ax: Axes, positions: dict[str, np.ndarray]) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    for role, xy in positions.items():
        marker, colour, edge, size = _MARKERS[role]
        shrunk = size * (0.6 if len(xy) > _MANY_SITES else 1)
        [keys[ROLES[role]]] = ax.plot(
            *xy.T, marker, color=colour, ms=shrunk, mec=edge, mew=0.7, label=ROLES[role], zorder=4
        )
    return keys


def _draw_customers(ax: Axes, scene: Scene, outcome: Outcome, when: str) -> dict[str, Artist]:
    weights, fates, words = (
        outcome.problem.weights,
        outcome.fates(when),
        outcome.threat.fates(),
    )
    # Area follows weight, and the dots shrink as they multiply so that they stay apart.
    scale = ax.bbox.width * ax.bbox.height / (FIGURE_SIZE[0] * ax.figure.dpi) ** 2
    typical = float(np.clip(14_000 * scale**0.5 / len(weights), 0.4, 24))
    areas = np.maximum(typical * np.clip(weights / (weights.mean() or 1), 0.25, 25), 0.8)
    keys: dict[str, Artist] = {}
    kinds = [("no demand", colours.WEIGHTLESS, weights == 0)]
    for fate in (Fate.OUT, *list(Fate)[:-1]):
        kinds.append((words[fate], _FATE_COLOURS[fate], (fates == fate) & (weights > 0)))
    for kind, colour, chosen in kinds:
        if not chosen.any():
            continue
        label, (x, y) = kind.capitalize(), scene.customers[chosen].T
        if scene.polygons:
            rings = [ring for ring, owner in zip(*scene.polygons, strict=True) if chosen[owner]]
            edge = min(0.5, 200 / len(weights))
            ax.add_artist(
                PathPatch(
                    path_of(rings),
                    fc=to_rgba(colour, 0.55),
                    ec="white",
                    lw=edge,
                    zorder=0.35,
                    in_layout=False,
                )
            )
        elif len(weights) > _MOST_SIZED:
            ax.plot(x, y, "s", color=colour, ms=typical**0.5, mew=0, label=label, rasterized=True, zorder=2)
        else:
            ax.scatter(x, y, areas[chosen], colour, alpha=0.7, lw=0, label=label, zorder=2)
        keys[label] = Line2D([], [], marker="s" if scene.polygons else "o", ls="", color=colour, alpha=0.7)
    return keys

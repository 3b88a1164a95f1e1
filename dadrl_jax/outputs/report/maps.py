"""The report's maps. Each is a picture of its own, so that a phone can show them one under another."""

import functools
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.outcome import WHEN, Outcome
from dadrl_jax.outputs.pictures.canvas import label_districts, label_sites, picture_file
from dadrl_jax.outputs.pictures.plan import draw_plan, notable
from dadrl_jax.outputs.scenery.scene import frame_of, roles_of, scene_of, sites_in_play
from dadrl_jax.outputs.site_table import ranked_sites
from dadrl_jax.support.phrases import counted

_WIDTH = 3.6  # inches, so that two fit across A4 and Letter
_SHAPES = 0.55, 0.82  # of a map's height to its width; two rows of the tallest fit on the first page
_LEGEND_ROW, _LEGEND_COLUMNS = 0.19, 2  # inches, and how many
_MOST_NUMBERS = 24  # more would hide the map
_DPI = 260


class Maps(NamedTuple):
    panels: list[tuple[str, bytes]]  # each title and its PNG file
    legends: list[bytes]  # side by side on paper
    caption: str


def maps_of(answer: Answer) -> Maps:
    """Today's sites and the plan, before and after the worst case. The numbers are the table of sites'."""
    plans = {answer.before: answer.today} if answer.today else {}
    plans[next(iter(answer.outcomes))] = answer.outcome
    whens = WHEN if answer.outcome.has_worst_case else WHEN[:1]
    sites = sites_in_play(list(plans.values()))
    scene = scene_of(answer.problem, sites, frame_of(plans.values()))
    numbers = {site: number for number, site in enumerate(ranked_sites(answer), 1)}
    keys: dict[str, Artist] = {}
    unseen: set[int] = set()

    def draw(outcome: Outcome, when: str, figure: Figure) -> None:
        figure.set_layout_engine("none")
        ax = figure.add_axes((0.003, 0.003, 0.994, 0.994))
        keys.update(draw_plan(ax, scene, sites, outcome, when))
        # The table has the sites that call for action first, so its top rows always get their numbers.
        named = sorted(
            (site for site in notable(outcome, len(sites)) if site in numbers), key=numbers.__getitem__
        )
        if len(named) > _MOST_NUMBERS:
            acting = {*notable(outcome, len(named) - 1), *named[:1]}
            named = [site for site in named if site in acting][:_MOST_NUMBERS]
        drawn = [sites.index(site) for site in roles_of(outcome)]
        label_sites(ax, scene, {sites.index(site): str(numbers[site]) for site in named}, drawn)
        label_districts(ax, scene)
        unseen.update(index for index in drawn if not ax.viewLim.contains(*scene.facilities[index]))

    across, up = scene.frame.extent / [scene.frame.aspect, 1]
    size = _WIDTH, _WIDTH * float(np.clip(up / across if across else 1, *_SHAPES))
    panels = [
        (
            _title(title, outcome, when),
            picture_file(functools.partial(draw, outcome, when), size, ".png", _DPI),
        )
        for title, outcome in plans.items()
        for when in whens
    ]
    caption = "The numbers are those of the table of sites, as far as there is room."
    if unseen:
        caption += f" The maps frame the demand, and leave out {counted(len(unseen), 'site')} beyond it."
    items, half = list(keys.items()), -(-len(keys) // 2)
    return Maps(panels, [_legend(dict(part), half) for part in (items[:half], items[half:]) if part], caption)


def _title(title: str, outcome: Outcome, when: str) -> str:
    solution, words = outcome.solution, outcome.words
    if when == "before":
        return f"{title}: {words.briefly(solution.pre)}"
    unproven = ", unproven" * bool(solution.post_range)
    return f"{outcome.threat.title(outcome.problem.r)}: {words.briefly(solution.post)}{unproven}"


def _legend(keys: dict[str, Artist], room: int) -> bytes:
    def draw(figure: Figure) -> None:
        style = {"ncols": _LEGEND_COLUMNS, "frameon": False, "fontsize": 8, "columnspacing": 1.5}
        figure.legend(list(keys.values()), list(keys), loc="upper left", borderaxespad=0, **style)

    rows = -(-room // _LEGEND_COLUMNS)
    return picture_file(draw, (_WIDTH, _LEGEND_ROW * rows + 0.05), ".png", _DPI)

"""The report's maps: today and the plan, before and after the worst case."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dadrl_jax.outputs.answer import TODAY, Answer
from dadrl_jax.outputs.outcome import WHEN
from dadrl_jax.outputs.pictures.files import picture_file
from dadrl_jax.outputs.pictures.labels import label_sites
from dadrl_jax.outputs.pictures.plan import draw_plan, notable
from dadrl_jax.outputs.scenery.colours import INK
from dadrl_jax.outputs.scenery.roles import sites_in_play
from dadrl_jax.outputs.scenery.scene import scene_of
from dadrl_jax.outputs.site_table import ranked_sites

# Inches. The picture fits under the opening sentences on the first page, of A4 and of Letter.
_WIDTH, _MOST_HEIGHT, _LEGEND, _TITLE = 7.2, 6.6, 0.55, 0.25
_FLATTEST = 0.5  # of a map's height to its width
_MOST_NUMBERS = 30  # more would hide the map
_DPI = 200


def maps_picture(answer: Answer) -> bytes:
    """A PNG file. Its numbers are those of the table of sites."""
    plans = {title: outcome for title, outcome in answer.outcomes.items() if outcome is answer.outcome}
    plans = ({TODAY: answer.today} if answer.today else {}) | plans
    whens = WHEN if answer.problem.has_losses and not answer.outcome.threat.is_random else WHEN[:1]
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

"""The paper's Figures 4 to 6, as PNG files."""

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dadrl_jax.experiments.curves import PANEL_SIZE, Log, draw_training
from dadrl_jax.experiments.measure import Measured
from dadrl_jax.experiments.suites import Suite
from dadrl_jax.experiments.summaries import Record
from dadrl_jax.outputs.pictures.plan import plot_plan
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK
from dadrl_jax.questions import audit

_RANKING_COLOURS = (DROPPED, COVERED, "#56b4e9", INK)


def training_figure(logs: Sequence[tuple[str, Log]]) -> bytes:
    """Figure 4: a line of two panels for each named run."""
    figure = Figure(figsize=(PANEL_SIZE[0], PANEL_SIZE[1] * len(logs)), layout="constrained")
    for (name, log), axes in zip(logs, figure.subplots(len(logs), 2, squeeze=False), strict=True):
        draw_training(log, name, axes)
    return _png(figure)


def instances_figure(plans: Sequence[tuple[Suite, Measured]]) -> bytes:
    """Figure 5: the first instance of each suite, with a method's plan under its worst loss."""
    columns = min(3, len(plans))
    lines = math.ceil(len(plans) / columns)
    figure = Figure(figsize=(4.8 * columns, 5.5 * lines), layout="constrained")
    for panel, (suite, measured) in enumerate(plans, 1):
        ax, problem = figure.add_subplot(lines, columns, panel), suite.problem(0)
        plot_plan(problem, audit(problem, measured.results[0].sites), ax)
        heading = f"{suite.name}, {suite.nodes:,} points, by {measured.row.label}"
        ax.set_title(f"{heading}\n{ax.get_title()}", fontsize=10, color=INK, parse_math=False)
    return _png(figure)


def ablation_figure(records: Sequence[Record]) -> bytes:
    """Figure 6: for each set of agents, the gain and the time of each way to rank the samples."""
    families = list(dict.fromkeys(record["agents"] for record in records))
    figure = Figure(figsize=(PANEL_SIZE[0], PANEL_SIZE[1] * len(families) + 0.4), layout="constrained")
    for family, (gains, times) in zip(
        families, figure.subplots(len(families), 2, squeeze=False), strict=True
    ):
        own = [record for record in records if record["agents"] == family]
        _bars(gains, own, "gain", errors=True)
        _bars(times, own, "seconds", errors=False)
        gains.set_ylabel("Objective gained (± standard error)")
        times.set_ylabel("Seconds for an instance")
        for ax, title in ((gains, "gain over the greedy plan"), (times, "time")):
            ax.set_title(f"{family}, 128 samples: {title}", fontsize=10, color=INK, parse_math=False)
    keys = figure.axes[0].get_legend_handles_labels()
    figure.legend(*keys, title="Plans ranked by", loc="outside lower center", ncols=4, frameon=False)
    return _png(figure)


def _bars(ax: Axes, records: Sequence[Record], field: str, errors: bool) -> None:
    suites, rankings = (
        list(dict.fromkeys(record[key] for record in records)) for key in ("suite", "ranking")
    )
    width = 0.8 / len(rankings)
    for offset, ranking in enumerate(rankings):
        own = [record for record in records if record["ranking"] == ranking]
        ax.bar(
            np.array([suites.index(record["suite"]) for record in own]) - 0.4 + (offset + 0.5) * width,
            [record[field] for record in own],
            width,
            yerr=[record["standard_error"] or 0 for record in own] if errors else None,
            color=_RANKING_COLOURS[offset],
            ecolor="#7b8794",
            label=ranking,
        )
    ax.axhline(0, color=INK, lw=0.8)
    ax.set_xticks(range(len(suites)), suites)
    ax.set_xlim(len(suites) / 2 - 2, len(suites) / 2 + 1)  # bars of one width for one to three suites
    ax.spines[["top", "right"]].set_visible(False)


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()

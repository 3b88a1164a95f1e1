"""Both agents' training curves from a run's log: the paper's Figure 4."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dadrl_jax.experiments.grids import by_setting, runs_in
from dadrl_jax.outputs.scenery.colours import COVERED, DROPPED, INK
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import in_bucket, local_or_bucket
from dadrl_jax.support.versions import upgraded
from dadrl_jax.training.log import FILE_NAME

PANEL_SIZE = (10.0, 3.3)  # inches, for the two agents of one run
_SAMPLED = "#a3b1be"
_VALIDATION_FIELDS = ("update", "objective", "post")
_EXACT_FIELDS = ("exact_objective", "follower_gap")  # absent where a registered game has too many attacks

Folder = str | os.PathLike[str]
Log = dict[str, list[dict[str, Any]]]


def plot_training(workdir: Folder | Sequence[Folder]) -> Figure:
    """The training curves of a run, which may still be going.

    Each agent's greedy decisions on the validation instances are drawn beside the truth, so the distance
    between two lines is what the learned follower misses.

    Args:
        workdir: A training folder. A list of them, or the folder that `launch/grid.py` filled, gives the runs
            together. Runs whose names differ only by `seed=N` are drawn as their mean, in a band of one
            standard deviation.

    Returns:
        A new figure, whose `axes` are the two agents' panels. `train_agents` has an example.

    Raises:
        InputError: A folder has no log of training.
    """
    from matplotlib import pyplot  # starts a window system, which `dadrl evaluate` does not want

    runs = _runs(workdir)
    settings = {name: list(map(read_log, folders)) for name, folders in by_setting(runs).items()}
    figure, axes = pyplot.subplots(1, 2, figsize=PANEL_SIZE, layout="constrained")
    if len(runs) == 1:
        [[log]] = settings.values()
        draw_training(log, next(iter(runs)), axes)
    else:
        _draw_together(settings, figure, axes)
    return figure


def _runs(workdir: Folder | Sequence[Folder]) -> dict[str, Path]:
    """The training folders by their names, or by their paths where two have one name."""
    given = [workdir] if isinstance(workdir, str | os.PathLike) else workdir
    runs: list[tuple[str, Path]] = []
    for folder in (local_or_bucket("workdir", each) for each in given):
        name = (folder if in_bucket(folder) else folder.resolve()).name
        runs += runs_in(folder, FILE_NAME).items() or [(name, folder)]
    if not runs:
        raise InputError("workdir names no training folder")
    return dict(runs) if len(dict(runs)) == len(runs) else {str(folder): folder for _, folder in runs}


def _draw_together(settings: dict[str, list[Log]], figure: Figure, axes: Sequence[Axes]) -> None:
    """A line for each setting: the true objective, and what its follower misses."""
    keys = {}
    for number, (setting, logs) in enumerate(settings.items()):
        title = " ".join(filter(None, [setting, f"({len(logs)} seeds)" * (len(logs) > 1)]))
        tables = [
            pd.DataFrame(log["validation"]).set_index("update").reindex(columns=_EXACT_FIELDS) for log in logs
        ]
        for ax, field in zip(axes, _EXACT_FIELDS, strict=True):
            # Only as far as all the seeds have come, so that the mean is always of the same ones.
            seeds = pd.concat([table[field] for table in tables], axis=1, join="inner")
            mean, spread = seeds.mean(axis=1), seeds.std(axis=1)
            [keys[title]] = ax.plot(mean.index, mean, ".-", color=f"C{number}", ms=3, lw=1)
            if len(logs) > 1:
                ax.fill_between(mean.index, mean - spread, mean + spread, color=f"C{number}", alpha=0.2, lw=0)
    for ax, quantity in zip(
        axes, ("True objective (higher is better)", "What the follower misses"), strict=True
    ):
        _label(ax, quantity)
    figure.legend(keys.values(), keys, loc="outside right upper", frameon=False, fontsize=8)


def _label(ax: Axes, quantity: str) -> None:
    ax.set(xlabel="Updates", ylabel=quantity)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.spines[["top", "right"]].set_visible(False)


def read_log(workdir: str | os.PathLike[str]) -> Log:
    """The records of a training folder, by kind."""
    path = local_or_bucket("workdir", workdir) / FILE_NAME
    if not path.is_file():
        raise InputError(f"{os.fspath(workdir)} is not a training folder: it has no {FILE_NAME}")
    needed = {"validation": _VALIDATION_FIELDS} | dict.fromkeys(
        ("location", "interdiction"), ("update", "reward")
    )
    log: Log = {kind: [] for kind in needed}
    for line in path.read_bytes().splitlines():
        try:
            record = upgraded("metrics", json.loads(line), path)
            kind = str(record["kind"])
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            continue  # the line that is being written, or that a kill cut short
        if kind in log and all(isinstance(record.get(name), int | float) for name in needed[kind]):
            log[kind].append(record)
    if not log["validation"]:
        raise InputError(f"{path} has no validation results yet")
    return log


def draw_training(log: Log, name: str, axes: Sequence[Axes]) -> None:
    """The location agent on the first of `axes`, and the interdiction agent on the second."""
    updates, objective, post, exact, gap = (
        [record.get(field, math.nan) for record in log["validation"]]
        for field in _VALIDATION_FIELDS + _EXACT_FIELDS
    )
    true_post = [left - missed for left, missed in zip(post, gap, strict=True)]
    panels = (
        ("location", 1, "Pre. + Post. (higher is better)", objective, exact),
        ("interdiction", -1, "Post. (lower is better)", post, true_post),
    )
    for ax, (agent, sign, quantity, learned, true) in zip(axes, panels, strict=True):
        if batches := log[agent]:
            rewards = [sign * record["reward"] for record in batches]
            steps = [record["update"] for record in batches]
            ax.plot(steps, rewards, ".", color=_SAMPLED, ms=3, label="Sampled, in training")
        ax.plot(updates, learned, ".-", color=DROPPED, ms=3, label="Learned follower")
        ax.plot(updates, true, ".-", color=COVERED, ms=3, label="True worst case")
        ax.set_title(f"{name}: {agent} agent", fontsize=10, color=INK, parse_math=False)
        _label(ax, quantity)
        ax.legend(frameon=False, fontsize=8)

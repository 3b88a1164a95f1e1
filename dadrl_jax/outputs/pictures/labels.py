"""Names beside the markers of a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from dadrl_jax.outputs.scenery.colours import INK
from dadrl_jax.outputs.scenery.scene import Scene
from dadrl_jax.support.phrases import clipped

_LABEL_OFFSETS = ((8, 5), (8, -7), (-8, 5), (-8, -7), (0, 12), (0, -13))  # points, in order of preference
_SAMPLE = 5000  # customers, who stand for the rest


def label_sites(ax: Axes, scene: Scene, names: dict[int, str], weights: np.ndarray) -> None:
    """Name some of the scene's facilities, each where that hides the least weight, and no other name."""
    ax.autoscale_view()
    ax.apply_aspect()
    half = 4 * ax.figure.dpi / 72
    positions, some = scene.facilities[list(names)], slice(None, None, len(weights) // _SAMPLE + 1)
    taken = [Bbox([centre - half, centre + half]) for centre in ax.transData.transform(positions)]
    dots, weights = ax.transData.transform(scene.customers[some]), weights[some]
    for name, position in zip(names.values(), positions, strict=True):
        free = []
        for offset in _LABEL_OFFSETS:
            trial = _label(ax, name, position, offset)
            box = trial.get_window_extent()
            trial.remove()
            if not box.count_overlaps(taken) and ax.bbox.count_contains(box.get_points()) == 2:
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
        bbox={"fc": "white", "ec": "none", "alpha": 0.85, "boxstyle": "round,pad=0.12"},
        in_layout=False,
        zorder=5,
    )

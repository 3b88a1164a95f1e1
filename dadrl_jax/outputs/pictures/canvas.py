"""What every picture of a map needs: the ground under it, names beside its markers, and a file."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from dadrl_jax.inputs.notices import warn
from dadrl_jax.outputs.scenery import colours
from dadrl_jax.outputs.scenery.colours import INK
from dadrl_jax.outputs.scenery.ground import Streets, scale_bar
from dadrl_jax.outputs.scenery.scene import Scene
from dadrl_jax.support.phrases import clipped

_STYLE: Any = {
    "svg.fonttype": "none",  # an SVG keeps its text as text, so the viewer's fonts supply any script
    "text.parse_math": False,  # users' text stays text
    "path.simplify_threshold": 0.5,  # pixels
}

_MAX_VECTOR_LINES = 20_000  # more streets than this are embedded in an SVG as an image
_BAR_SHARE = 0.25  # of the places' width, at most

_LABEL_OFFSETS = ((8, 5), (8, -7), (-8, 5), (-8, -7), (0, 12), (0, -13))  # points, in order of preference
_SAMPLE = 5000  # customers, who stand for the rest


def picture_file(
    draw: Callable[[Figure], object], size: tuple[float, float], suffix: str, dpi: int = 150
) -> bytes:
    """What `draw` puts on a figure, in the format of `suffix`."""
    file = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        figure.savefig(file, format=suffix.removeprefix("."), dpi=dpi)
    if suffix != ".svg" and any("missing from" in str(warning.message) for warning in caught):
        warn(
            "the picture's font lacks some letters of the names; an .svg picture or the map's page shows them"
        )
    return file.getvalue()


def draw_ground(ax: Axes, scene: Scene, standing: list[int], lost: list[int]) -> None:
    """None of it widens the axes' limits, and all of it lies under any layer that the user adds.

    The streets are coloured that these of the scene's facilities reach.
    """
    if scene.land:
        ax.set_facecolor(colours.SEA)
        ax.add_artist(PathPatch(path_of(scene.land), fc=colours.LAND, ec=colours.BORDER, lw=0.6, zorder=0.1))
    if scene.areas:
        ax.add_artist(PathPatch(path_of(scene.areas), fc=colours.AREA, ec=colours.BORDER, lw=0.6, zorder=0.1))
    ax.add_collection(LineCollection(scene.borders, colors=colours.BORDER, lw=0.6, zorder=0.4), autolim=False)
    if scene.streets:
        _draw_streets(ax, scene.streets, standing, lost)
    frame = scene.frame
    if frame.side:
        length, label = scale_bar(_BAR_SHARE * frame.side, frame.metres)
        style = {"frameon": False, "pad": 0.8, "color": colours.INK, "fontproperties": {"size": 8}}
        ax.add_artist(AnchoredSizeBar(ax.transData, length * frame.aspect, label, "lower left", **style))
    if scene.credit:
        ax.text(0.995, 0.005, scene.credit, ha="right", va="bottom", fontsize=6, transform=ax.transAxes)


def path_of(rings: Sequence[np.ndarray]) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def _draw_streets(ax: Axes, streets: Streets, standing: list[int], lost: list[int]) -> None:
    still = streets.reached[standing].any(axis=0)
    for chosen, colour, width in (
        (~streets.major, colours.STREET, 0.35),
        (streets.major, colours.STREET, 0.9),
        (streets.reached[lost].any(axis=0) & ~still, colours.STREET_LOST, 0.6),
        (still, colours.STREET_REACHED, 0.6),
    ):
        # One path with many moves draws far sooner than as many paths.
        codes = np.tile([Path.MOVETO, Path.LINETO], chosen.sum())
        patch = PathPatch(Path(streets.lines[chosen].reshape(-1, 2), codes), fill=False, ec=colour, lw=width)
        patch.set(zorder=0.3, rasterized=len(streets.lines) > _MAX_VECTOR_LINES, in_layout=False)
        ax.add_artist(patch)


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

"""What every picture of a map needs: the ground under it, names beside its markers, and a file."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import textalloc
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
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

_LONGEST_LABEL = 24  # letters
_LABEL_MARGIN, _LEADERS = 2, (3, 60)  # points: around a label, and the shortest and longest line to one
_MARKER_RADIUS = 3  # points
_MOST_AVOIDED = 300  # markers; among more, no place is clear
_DISTRICT_STYLE: Any = {
    "ha": "center",
    "va": "center",
    "fontsize": 7,
    "style": "italic",
    "color": colours.FAINT_INK,
    "path_effects": [withStroke(linewidth=2, foreground="white")],
    "parse_math": False,
    "in_layout": False,
    "zorder": 3.5,
}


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


def frame_on(ax: Axes, low: np.ndarray, high: np.ndarray) -> None:
    """Show this box, whatever has been drawn beyond it."""
    ax.ignore_existing_data_limits = True
    ax.update_datalim([low, high])
    ax.autoscale_view()


def label_sites(ax: Axes, scene: Scene, names: dict[int, str], others: Sequence[int] = ()) -> None:
    """Name some of the scene's facilities, clear of each other and of the `others`, in this order."""
    figure: Any = ax.figure
    figure.draw_without_rendering()  # which settles the limits
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    names = {index: name for index, name in names.items() if ax.viewLim.contains(*scene.facilities[index])}
    if not names:
        return
    markers = scene.facilities[[*names, *others][:_MOST_AVOIDED]]
    points = 72 / ax.figure.dpi * min(ax.bbox.size)
    *_, texts, _ = textalloc.allocate(
        ax,
        markers[: len(names), 0],
        markers[: len(names), 1],
        [clipped(name, _LONGEST_LABEL) for name in names.values()],
        x_scatter=markers[:, 0],
        y_scatter=markers[:, 1],
        scatter_sizes=[_MARKER_RADIUS * figure.dpi / 72] * len(markers),
        textsize=8,
        textcolor=INK,
        linecolor=INK,
        linewidth=0.6,
        margin=_LABEL_MARGIN / points,
        min_distance=_LEADERS[0] / points,
        max_distance=_LEADERS[1] / points,
        avoid_label_lines_overlap=True,
        draw_all=False,  # a label that has no room would hide another
        plot_kwargs={"zorder": 3.9},
        parse_math=False,
        zorder=5,
    )
    for text in (text for text in texts if isinstance(text, Text)):
        text.set(bbox={"fc": "white", "ec": INK, "lw": 0.4, "boxstyle": "round,pad=0.15"}, in_layout=False)


def label_districts(ax: Axes, scene: Scene) -> None:
    """After the sites, and only where a name hides no other."""
    taken = [text.get_window_extent() for text in ax.texts]
    for name, (x, y) in scene.districts.items():
        text = ax.text(x, y, clipped(name, _LONGEST_LABEL), **_DISTRICT_STYLE)
        box = text.get_window_extent()
        if box.count_overlaps(taken) or ax.bbox.count_contains(box.get_points()) < 2:
            text.remove()
        else:
            taken.append(box)

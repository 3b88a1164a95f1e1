"""The land, the streets and the scale bar under a picture of a plan."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from dadrl_jax.outputs.scenery import colours
from dadrl_jax.outputs.scenery.scale import scale_bar
from dadrl_jax.outputs.scenery.scene import Scene
from dadrl_jax.outputs.scenery.streets import Streets

_MAX_VECTOR_LINES = 20_000  # more streets than this are embedded in an SVG as an image
_BAR_SHARE = 0.25  # of the places' width, at most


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

"""Pictures as the bytes of a file, drawn without a window system."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dadrl_jax.inputs.notices import warn


def picture_file(draw: Callable[[Axes], object], size: tuple[float, float], suffix: str) -> bytes:
    """What `draw` puts on one set of axes, in the format of `suffix`."""
    figure = Figure(figsize=size, layout="constrained")
    file = io.BytesIO()
    # An SVG keeps its text as text, so the viewer's fonts supply the scripts that Matplotlib's lacks.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        draw(figure.add_subplot())
        figure.savefig(file, format=suffix.removeprefix("."), dpi=150)
    if suffix != ".svg" and any("missing from" in str(warning.message) for warning in caught):
        warn("the picture's font lacks some letters of the names; an .svg picture or --map shows them")
    return file.getvalue()

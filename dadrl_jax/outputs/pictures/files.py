"""Pictures as the bytes of a file, drawn without a window system."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dadrl_jax.inputs.notices import warn

_STYLE: Any = {
    "svg.fonttype": "none",  # an SVG keeps its text as text, so the viewer's fonts supply any script
    "text.parse_math": False,  # users' text stays text
    "path.simplify_threshold": 0.5,  # pixels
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
        warn("the picture's font lacks some letters of the names; an .svg picture or --map shows them")
    return file.getvalue()

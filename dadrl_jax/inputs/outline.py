"""The user's own background for maps."""

import dataclasses
import os

import numpy as np

from dadrl_jax.inputs.formats.opener import Opener, Source
from dadrl_jax.inputs.formats.shapes import Layer
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.support.errors import InputError


@dataclasses.dataclass(frozen=True)
class Outline:
    """Positions [vertices, 2] in the problem's coordinates."""

    rings: list[np.ndarray]  # of areas and of their holes
    lines: list[np.ndarray]


def read_outline(source: Source, opener: Opener, space: Space | None) -> Outline:
    if space is None:
        raise InputError("--outline is for maps, and the customers or the sites have no coordinates")
    opened = opener.file(source) if isinstance(source, str | os.PathLike) else source
    layer = Layer.of(opened, "the outline frame", space.given).only("Polygon", "LineString")
    space.check_can_take(layer.name, layer.system)
    xy, sizes, feature = layer.vertices()
    xy = layer.system.to(space.system, xy)
    if not (np.isfinite(xy).all() and space.is_near(xy)):
        warn(f"{layer.name} lies far from the customers, and may not show on the map")
    is_area = layer.frame.geom_type.str.endswith("Polygon").to_numpy()[feature]
    outline = Outline([], [])
    for part, of_area in zip(np.split(xy, np.cumsum(sizes)[:-1]), is_area, strict=True):
        if len(part) and np.isfinite(part).all():
            (outline.rings if of_area else outline.lines).append(part)
    return outline

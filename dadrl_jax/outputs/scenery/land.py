"""Coasts and borders from Natural Earth, which `examples/make_land.py` packs into land.npz."""

from importlib import resources

import numpy as np

from dadrl_jax.inputs.geodesy import PLANE, WGS84
from dadrl_jax.outputs.scenery.frame import Frame
from dadrl_jax.support.errors import check_format_version

CREDIT = "Made with Natural Earth"
FORMAT_VERSION = 1
_LEAST_SIDE = 15_000  # metres; the coasts are true to about a kilometre, which would mislead on a smaller map
_MARGIN = 4  # frames across, so that a wide screen shows no edge
_STEPS = 2000  # across the frame, to which the coasts are thinned
_EDGE_POINTS = 9  # along each side of a projected box, to find its extent in degrees


def land_around(frame: Frame) -> list[np.ndarray] | None:
    """The countries' rings near `frame`, or None where it has no place on Earth or is too small."""
    if frame.system.name == PLANE or frame.side * (frame.metres or 0) < _LEAST_SIDE:
        return None
    box = _box_in_degrees(frame)
    if box is None:
        return None
    step = (box[1, 1] - box[0, 1]) / _MARGIN / _STEPS
    lonlat, starts = _world()
    lows, highs = np.minimum.reduceat(lonlat, starts[:-1]), np.maximum.reduceat(lonlat, starts[:-1])
    rings = []
    for turn in np.array([[-360, 0], [0, 0], [360, 0]]):
        for index in np.flatnonzero(((lows + turn < box[1]) & (highs + turn > box[0])).all(axis=1)):
            ring = thinned((lonlat[starts[index] : starts[index + 1]] + turn).clip(*box), step)
            rings.append(ring if frame.system.angular else WGS84.to(frame.system, ring))
    return [ring for ring in rings if len(ring) > 3 and np.isfinite(ring).all()]


def thinned(line: np.ndarray, step: float) -> np.ndarray:
    """`line` without the inner vertices that share a cell of side `step` with the one before."""
    cells = np.floor(line / step)
    kept = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
    kept[-1] = True
    return line[kept]


def _box_in_degrees(frame: Frame) -> np.ndarray | None:
    """None for a projected frame that is too wide for its projection."""
    box = frame.box(_MARGIN)
    if frame.system.angular:
        return box.clip([frame.centre[0] - 180, -90], [frame.centre[0] + 180, 90])
    across, up = np.linspace(box[0], box[1], _EDGE_POINTS).T
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    lonlat = frame.system.to(WGS84, grid)
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(lonlat) or np.ptp(lonlat[:, 0]) > 180:
        return None
    return np.array([lonlat.min(axis=0), lonlat.max(axis=0)])


def _world() -> tuple[np.ndarray, np.ndarray]:
    """Every ring's positions end to end, and where each starts."""
    path = resources.files("dadrl_jax.outputs.scenery").joinpath("land.npz")
    with path.open("rb") as file, np.load(file) as stored:
        check_format_version(path, int(stored["format_version"]), FORMAT_VERSION)
        return np.cumsum(stored["steps"].T, axis=0) * stored["scale"] + stored["origin"], stored["starts"]

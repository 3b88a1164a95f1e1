"""Positions and the background, in the short forms that page_ground.js reads."""

import dataclasses
import re
from typing import Any

import numpy as np

from dadrl_jax.outputs.scenery.ground import Frame
from dadrl_jax.outputs.scenery.scene import Scene
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

_STEPS = 100_000  # across the places, to which positions are rounded
_FARTHEST = 1000  # times the places' width; it keeps every position within 32 bits

_WORLD, _LEAST_WORLD = 256, 0.01  # its width in Web Mercator, and what is shown around a single place
_MOST_LATITUDE = 89.0  # that projection has no poles
_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"
_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


@dataclasses.dataclass(frozen=True)
class Grid:
    """Whole-number positions at one scale for both axes, with y running down as on a screen.

    Degrees are first projected as online tiles are, in which the world is 256 units wide.
    """

    mercator: bool
    corner: np.ndarray  # [2], once projected
    step: float

    @classmethod
    def over(cls, frame: Frame) -> "Grid":
        corners = _projected(frame.corners, frame.system.angular)
        side = float(np.ptp(corners, axis=0).max()) or (_LEAST_WORLD if frame.system.angular else 1.0)
        return cls(frame.system.angular, corners.min(axis=0), side / _STEPS)

    def place(self, xy: np.ndarray) -> np.ndarray:
        limit, steps = _FARTHEST * _STEPS, (_projected(xy, self.mercator) - self.corner) / self.step
        return np.rint(np.clip(steps, -limit, limit)).astype(int)

    def steps(self, line: np.ndarray) -> list[int]:
        """The first position, and then only the changes."""
        return np.diff(self.place(line).reshape(-1, 2), axis=0, prepend=0).ravel().tolist()


def _projected(xy: np.ndarray, mercator: bool) -> np.ndarray:
    if not mercator:
        return xy * [1, -1]
    northing = np.arcsinh(np.tan(np.radians(xy[..., 1].clip(-_MOST_LATITUDE, _MOST_LATITUDE))))
    return _WORLD * np.stack([xy[..., 0] / 360 + 0.5, 0.5 - northing / (2 * np.pi)], axis=-1)


def ground_data(scene: Scene, grid: Grid, tiles: "Tiles | None") -> dict[str, Any]:
    """`pixels` places the grid at Leaflet's zoom of 0, and `unit` is its step in the scene's units of y."""
    pixels = {"step": grid.step, "corner": grid.corner.tolist()}
    size = np.maximum(grid.place(scene.frame.corners).max(axis=0), 0)
    home = np.array([[0, 0], size]) if size.any() else np.outer([-0.5, 0.5], [_STEPS, _STEPS])
    return {
        "pixels": pixels if grid.mercator else {"step": _WORLD / _STEPS, "corner": [0, 0]},
        "mercator": grid.mercator,
        "home": home.tolist(),
        "land": [grid.steps(ring) for ring in scene.land] if scene.land else None,
        "areas": [grid.steps(ring) for ring in scene.areas],
        "borders": [grid.steps(line) for line in scene.borders],
        "districts": [(name, grid.place(xy).tolist()) for name, xy in scene.districts.items()],
        "unit": grid.step * (360 / _WORLD if grid.mercator else 1),
        "metres": scene.frame.metres,
        "credit": scene.credit,
        "tiles": tiles and {"template": tiles.template, "credit": tiles.credit},
    }


def streets_data(scene: Scene, grid: Grid) -> dict[str, list[int]]:
    if scene.streets is None:
        return {"steps": [], "major": []}
    return {"steps": grid.steps(scene.streets.lines), "major": runs(scene.streets.major)}


def runs(marks: np.ndarray) -> list[int]:
    """The lengths of the stretches of `marks` that are alternately false and true."""
    changes = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return np.diff(changes, prepend=0).tolist()


@dataclasses.dataclass(frozen=True)
class Tiles:
    template: str
    credit: str
    origin: str  # the one server from which the page may load anything

    @classmethod
    def parse(cls, template: str, credit: str | None) -> "Tiles":
        if template == "osm":
            template, credit = _OSM[0], credit or _OSM[1]
        address = _ADDRESS.fullmatch(template)
        if not address or sorted(re.findall(r"{(\w*)}", template)) != ["x", "y", "z"]:
            raise InputError(
                f"{flag('tiles')} is osm, or an address with {{z}}, {{x}} and {{y}}, not {quoted(template)}"
            )
        if not credit:
            raise InputError(
                f"{flag('tiles')} needs {flag('tiles_credit')}, the attribution that their provider asks for"
            )
        return cls(template, credit, address[1])

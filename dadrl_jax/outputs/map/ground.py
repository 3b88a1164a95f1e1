"""Positions and the background, in the short forms that page_ground.js reads."""

import dataclasses
import re
from typing import Any

import numpy as np

from dadrl_jax.outputs.scenery.scene import Scene
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

_STEPS = 100_000  # across the places, to which positions are rounded
_FARTHEST = 1000  # times the places' width; it keeps every position within 32 bits

_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"
_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


@dataclasses.dataclass(frozen=True)
class Grid:
    """Whole-number positions at one scale for both axes, with y running down as on a screen."""

    corner: np.ndarray  # [2]
    step: np.ndarray  # [2], in the scene's coordinates

    @classmethod
    def over(cls, scene: Scene) -> "Grid":
        frame, points = scene.frame, np.vstack([scene.customers, scene.facilities])
        corner = np.array([points[:, 0].min(), points[:, 1].max()])
        return cls(corner, (frame.side or 1.0) / _STEPS * np.array([frame.aspect, -1]))

    def place(self, xy: np.ndarray) -> np.ndarray:
        limit = _FARTHEST * _STEPS
        return np.rint(np.clip((xy - self.corner) / self.step, -limit, limit)).astype(int)

    def steps(self, line: np.ndarray) -> list[int]:
        """The first position, and then only the changes."""
        return np.diff(self.place(line).reshape(-1, 2), axis=0, prepend=0).ravel().tolist()


def ground_data(scene: Scene, grid: Grid, tiles: "Tiles | None") -> dict[str, Any]:
    streets = scene.streets
    placing = {"corner": grid.corner.tolist(), "degrees": np.abs(grid.step).tolist()}
    return {
        "land": [grid.steps(ring) for ring in scene.land] if scene.land else None,
        "areas": [grid.steps(ring) for ring in scene.areas],
        "borders": [grid.steps(line) for line in scene.borders],
        "streets": {
            "steps": grid.steps(streets.lines) if streets else [],
            "major": runs(streets.major) if streets else [],
        },
        "unit": -grid.step[1],
        "metres": scene.frame.metres,
        "credit": scene.credit,
        "tiles": tiles and {"template": tiles.template, "credit": tiles.credit, **placing},
    }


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

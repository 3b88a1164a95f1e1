"""An online background that the page offers behind a switch."""

import dataclasses
import re

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"
_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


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
                f"--tiles is osm, or an address with {{z}}, {{x}} and {{y}}, not {quoted(template)}"
            )
        if not credit:
            raise InputError("--tiles needs --tiles-credit, the attribution that their provider asks for")
        return cls(template, credit, address[1])

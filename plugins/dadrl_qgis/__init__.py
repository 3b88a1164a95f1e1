"""dadrl in QGIS's Processing toolbox. It writes a study, and the `dadrl` command does all the work."""

from typing import Any


def classFactory(interface: Any) -> Any:
    from .provider import Plugin

    return Plugin()

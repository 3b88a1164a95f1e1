"""The flags that say how to travel along --roads."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import TypeAlias

from dadrl_jax.inputs.formats.opener import Source
from dadrl_jax.inputs.roads.access import MODES, MOTOR_MODES
from dadrl_jax.inputs.roads.rules import SPEED_NAMES, Traveller
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

Speeds: TypeAlias = float | str | Mapping[str, float]

_MOST_FACTOR = 10  # a larger one is a percentage without its sign, or a speed


@dataclasses.dataclass(frozen=True, kw_only=True)
class RoadOptions:
    source: Source
    mode: str
    speeds: Mapping[str, float]  # km/h by class of road, with "all" for every class
    speed_column: str | None
    speed_factor: float | None
    free_flow: bool  # at the limits, and with no time for junctions
    oneway_column: str | None
    timed: bool  # whether the radius is a time

    @classmethod
    def parse(
        cls,
        source: "Source | None",
        radius: Radius,
        mode: str | None,
        speeds: Speeds | None,
        oneway: str | None,
        speed_factor: float | str | None = None,
        free_flow: bool = False,
    ) -> "RoadOptions | None":
        """None without roads."""
        of_speed = {"speeds": speeds, "speed_factor": speed_factor, "free_flow": free_flow or None}
        if source is None:
            for name, value in {"mode": mode, **of_speed, "oneway": oneway}.items():
                if value is not None:
                    raise InputError(f"{flag(name)} is about roads, and needs {flag('roads')}")
            return None
        if mode is not None:
            one_of(flag("mode"), mode, MODES)
        for name, value in of_speed.items():
            if value is not None and not radius.is_time:
                raise InputError(
                    f"{flag(name)} needs a radius that is a time, such as 8min, and not {radius}"
                )
        if oneway is not None and mode == "walk":
            raise InputError(f"{flag('oneway')} would change nothing: on foot, roads go both ways")
        if free_flow and (mode or "drive") not in MOTOR_MODES:
            raise InputError(
                f"{flag('free_flow')} would change nothing: only motor vehicles lose time at junctions"
            )
        by_class = _by_class(speeds)
        if free_flow and "all" in (by_class or {}):
            raise InputError(f"{flag('free_flow')} would change nothing: one speed for all is taken as it is")
        return cls(
            source=source,
            mode=mode or "drive",
            speeds={name: _speed(name, value) for name, value in (by_class or {}).items()},
            speed_column=str(speeds) if by_class is None else None,
            speed_factor=None if speed_factor is None else _factor(speed_factor),
            free_flow=free_flow,
            oneway_column=oneway,
            timed=radius.is_time,
        )

    @functools.cached_property
    def traveller(self) -> Traveller:
        return Traveller(self.mode, self.speeds, self.timed, self.free_flow)

    @property
    def by_motor(self) -> bool:
        return self.mode in MOTOR_MODES

    @property
    def default_speeds(self) -> bool:
        """Whether a motor vehicle's times come from the file and our defaults alone."""
        chosen = self.speeds or self.speed_column is not None or self.speed_factor is not None
        return self.timed and self.by_motor and not chosen

    def refuse_columns(self, name: str) -> None:
        """For a format that says itself where its speeds and directions are."""
        if self.oneway_column is not None:
            raise InputError(f"{flag('oneway')} names a column of a layer of lines, and {name} is not one")
        if self.speed_column is not None:
            raise InputError(
                f"{name} has no columns, so {flag('speeds')} takes km/h, as in 30 or "
                f"residential=25,primary=50, and not {quoted(self.speed_column)}"
            )


def _by_class(speeds: Speeds | None) -> Mapping[str, object] | None:
    """None if `speeds` names a column."""
    if speeds is None or isinstance(speeds, Mapping):
        return speeds or {}
    if not isinstance(speeds, str) or not math.isnan(_number(speeds)):
        return {"all": speeds}
    if "=" not in speeds:
        return None
    pairs = (pair.partition("=") for pair in speeds.split(","))
    return {name.strip(): value for name, _, value in pairs}


def _speed(name: str, value: object) -> float:
    one_of(f"a class of road in {flag('speeds')}", name, SPEED_NAMES)
    if not 0 < _number(value) < math.inf:
        raise InputError(f"{flag('speeds')}: {quoted(value)} for {name} is not a number of km/h above 0")
    return _number(value)


def _factor(value: float | str) -> float:
    text = str(value).strip()
    factor = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not 0 < factor <= _MOST_FACTOR:
        raise InputError(
            f"{flag('speed_factor')} takes a number above 0 and up to {_MOST_FACTOR}, as in 0.8 or 80%, "
            f"and not {quoted(value)}"
        )
    return factor


def _number(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan

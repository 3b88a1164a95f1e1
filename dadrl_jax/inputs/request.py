"""What the user supplied, and how they asked for it to be read, checked by the table of keywords."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dadrl_jax.inputs.formats.opener import Opener, Source
from dadrl_jax.inputs.roads.options import RoadOptions
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import Where
from dadrl_jax.problem import units
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.keywords import KEYWORDS, check_keywords
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

# Each is a number or a column. `site_costs` is only another name for one of them.
SITE_VALUES = tuple(name for name, keyword in KEYWORDS.items() if keyword.per_site and name != "site_costs")
SITE_COLUMNS = ("radius", *SITE_VALUES)
CUSTOMER_COLUMNS = ("weight", "radius")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(%?)")


class Request:
    """The arguments of `read_problem`. `request[name]` is a keyword's value, or its default."""

    def __init__(self, source: Source, radius: float | str | None = None, **keywords: Any) -> None:
        check_keywords(keywords, KEYWORDS)
        given = {name: keyword.default for name, keyword in KEYWORDS.items()} | keywords
        _check(given, radius)
        if given["site_costs"] is not None:
            given["site_cost"] = given["site_costs"]
        given |= {name: _number_or_column(name, given[name]) for name in SITE_VALUES}
        self._given = given
        self.source = source
        self.radius = _no_radius(given) if radius is None else Radius.parse(radius)
        self.headers = _headers(given, self.radius)  # by each keyword that names a column
        self.skip = given["missing"] == "skip"
        self.where = Where(given["where"], self.skip, given["distances"])
        self.opener = Opener(encoding=given["encoding"], decimal=given["decimal"])
        of_roads = (given[name] for name in ("mode", "speeds", "oneway", "speed_factor", "free_flow"))
        self.roads = RoadOptions.parse(given["roads"], self.radius, *of_roads)

    def __getitem__(self, name: str) -> Any:
        return self._given[name]

    def table(self, keyword: str, source: "Source | None" = None) -> Table | None:
        """The wanted rows under their header, of `source` or of what `keyword` was given, if anything."""
        source = self[keyword] if source is None else source
        return None if source is None else self.where.rows_of(with_header(self.opener.table(source, keyword)))

    def says(self, name: str, word: str) -> bool:
        """Whether a keyword has a `word`, such as "none", in place of a column."""
        return isinstance(self[name], str) and self[name].lower() == word

    def column(self, name: str, table: Table) -> int | None:
        """The column that a keyword names, if it names one and `table` has it."""
        found = table.find(self.headers[name]) if name in self.headers else []
        if len(found) > 1:
            raise InputError(
                f"{table.name} has several columns {quoted(self.headers[name])} for {flag(name)}"
            )
        return found[0] if found else None

    def decides(self, name: str, table: Table) -> bool:
        """Whether a keyword leaves nothing to be found out in `table`."""
        return self.says(name, "none") or self.column(name, table) is not None

    def check_columns(self, **tables: Sequence[Table | None]) -> None:
        """Refuse a keyword whose column is in none of the `tables` that are listed under its name."""
        for name in (name for name in self.headers if name in tables):
            listed = [table for table in tables[name] if table is not None]
            if not listed:
                raise InputError(f"{flag(name)} names a column, but no input is of a kind that has one")
            if all(self.column(name, table) is None for table in listed):
                others = "".join(f"; {table.name} has {table.listing()}" for table in listed[1:])
                problem = f"{listed[0].name} has no column {quoted(self.headers[name])} for {flag(name)}"
                raise InputError(f"{problem}; it has {listed[0].listing()}{others}")


def _check(given: Mapping[str, Any], radius: object) -> None:
    if given["cost"] is not None and not given["distances"]:
        hint = f"for each site's price, give {flag('site_cost', str(given['cost']))} and {flag('budget')}"
        raise InputError(f"{flag('cost')} is about a distance table, and needs {flag('distances')}; {hint}")
    for name, keyword in KEYWORDS.items():
        if keyword.choices and given[name] is not None:
            one_of(flag(name), given[name], keyword.choices)
        if keyword.needs and _is_set(given[name]) and not _is_set(given[keyword.needs]):
            raise InputError(f"{flag(name)} means nothing without {flag(keyword.needs)}")
    if given["unit"] is not None and units.unit_named(str(given["unit"])) is None:
        raise InputError(f"{flag('unit')} must be one of {units.NAMES}, not {given['unit']!r}")
    if given["unit"] is not None and radius is not None and not given["distances"]:
        raise InputError(f"beside a radius, {flag('unit')} means nothing without {flag('distances')}")
    if given["distances"] and given["roads"] is not None:
        raise InputError(
            f"{flag('roads')} and {flag('distances')} both say how far places are: give one of them"
        )
    if given["site_costs"] is not None and given["site_cost"] is not None:
        raise InputError("site_costs is another name for site_cost: give one of them")
    if (given["x"] is None) != (given["y"] is None):
        raise InputError(f"{flag('x')} and {flag('y')} go together: give both or neither")


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def _headers(given: Mapping[str, Any], radius: Radius) -> dict[str, str]:
    headers = {name: given[name] for name in SITE_VALUES if isinstance(given[name], str)}
    for name, keyword in KEYWORDS.items():
        if keyword.words is None or given[name] is None:
            continue
        if not isinstance(given[name], str | int):  # a frame's columns may be numbered
            raise InputError(f"{name} must be the name of a column, not a {type(given[name]).__name__}")
        if str(given[name]).lower() not in keyword.words:
            headers[name] = str(given[name])
    return headers if radius.column is None else headers | {"radius": radius.column}


def _number_or_column(name: str, given: Any) -> Any:
    """The name of a column, or else numbers, which may be written as "0.2" or "20%"."""
    if not isinstance(given, str) or not (found := _NUMBER.fullmatch(given.strip())):
        return given
    if found[2] and name != "failure":
        raise InputError(f"{flag(name)} is an amount or a column, not a share such as {given}")
    return float(found[1]) / (100 if found[2] else 1)


def _no_radius(given: Mapping[str, Any]) -> Radius:
    """Trips are in the unit that was asked for. Otherwise, along roads they are in minutes."""
    usual = None if given["roads"] is None else "min"
    return Radius.none(usual if given["unit"] is None else units.unit_named(str(given["unit"])))

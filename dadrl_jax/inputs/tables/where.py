"""--where: the rows that the user wants, in one table or in each that has the column."""

import collections
import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import ask, skip_hint
from dadrl_jax.inputs.tables.numerals import is_missing, plain, to_number
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import SITE_LISTS
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, quoted, some_of

_TABLES = ("customers", "distances", "demand", "sites", *SITE_LISTS, "hazards", "by")
_AIM = rf"\s*(?:({'|'.join(_TABLES)})\.)?"
_EQUALITY = re.compile(_AIM + r"([^=]*[^=!<>\s])\s*(!?=)=?(.*)", re.S)
_COMPARISON = re.compile(_AIM + r"(.*\S)\s*([<>]=?)([^<>=]+)", re.S)
_BETWEEN_CONDITIONS = re.compile(r",(?=[^,=<>]*[^,=<>\s]\s*[=<>])")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _Condition(NamedTuple):
    aim: str | None  # the keyword of the only table that it is for
    header: str
    sign: str


class Where:
    """A row stays if it has one of the values after `=`, none of those after `!=`, and meets each bound."""

    def __init__(self, conditions: str | Sequence[str], skip: bool, distances: bool) -> None:
        self._skip = skip
        self._values: dict[_Condition, list[str]] = {}
        for text in conditions if isinstance(conditions, list | tuple) else [conditions]:
            for condition in _BETWEEN_CONDITIONS.split(str(text)):
                found = _EQUALITY.fullmatch(condition) or _COMPARISON.fullmatch(condition)
                if not found or (found[3] in _COMPARE and np.isnan(to_number(found[4], "."))):
                    forms = "COLUMN=VALUE, COLUMN!=VALUE or a comparison such as COLUMN>0.5"
                    raise InputError(f"{flag('where')} takes {forms}, not {quoted(condition)}")
                aim = "distances" if distances and found[1] == "customers" else found[1]
                self._values.setdefault(_Condition(aim, found[2], found[3]), []).append(found[4])
        self._idle = dict.fromkeys(self._values)
        self._tables: dict[str, str] = {}  # the name and the columns of each table that was read
        self._settled: dict[object, set[str]] = collections.defaultdict(set)  # headers, by a table's source
        self._thinned: dict[tuple[object, _Condition], set[str]] = collections.defaultdict(set)
        self._unmet: dict[tuple[_Condition, str], str | None] = {}  # the question on a value that no row has

    def aims_at(self, keyword: str) -> bool:
        return any(condition.aim == keyword for condition in self._values)

    def rows_of(self, table: Table) -> Table:
        self._tables[table.given_as] = f"{table.name} ({table.given_as}) has {table.listing()}"
        kept, headers = np.ones(len(table), bool), []
        for condition in self._values:
            for column in table.find(condition.header) if condition.aim in (None, table.given_as) else ():
                meets = self._meets(table, column, condition)
                if condition.aim is None and not meets.all():
                    self._check_aim(table, column, condition)
                kept &= meets
                headers.append(table.columns[column])
                self._idle.pop(condition, None)
                if not kept.any():
                    raise InputError(
                        f"{flag('where')} leaves no row of {table.name}, which has "
                        f"{table.showing([column], 6)}; to aim it at another table, write as in "
                        f"sites.{condition.header}"
                    )
        if not headers:
            return table
        self.settle(table, *headers)
        remark = (
            f"{kept.sum():,} of {len(table):,} rows chosen by {some_of(map(quoted, dict.fromkeys(headers)))}"
        )
        table = table.but(ordinals=np.arange(len(table)), selected_by=tuple(headers), thinned=not kept.all())
        return table.take(kept).noting(remark)

    def cells_of(self, name: str, values: np.ndarray) -> np.ndarray | None:
        """Which `values` of a raster of hazards are wanted; None if no filter is about them."""
        self._tables["hazards"] = f"{name} (hazards) has 'value'"
        ours = self._on_cells()
        kept = np.isfinite(values)
        for condition in ours:
            self._idle.pop(condition, None)
            listed = ",".join(self._values[condition]).split(",")
            numbers = np.array([to_number(value, ".") for value in listed], values.dtype)
            if condition.sign in _COMPARE:
                kept &= _COMPARE[condition.sign](values[..., None], numbers).all(axis=-1)
            elif "*" not in listed and np.isnan(numbers).any():
                raise InputError(
                    f"{flag('where')}: the cells of {name} are numbers, unlike {quoted(listed[0])}"
                )
            elif condition.sign == "=" and "*" not in listed:
                kept &= np.isin(values, numbers)
            else:  # leaving out a value, or confirming them all, does not make dry land wet
                kept &= (values > 0) & ~np.isin(values, numbers)
        return kept if ours else None

    def names_value(self, value: float) -> bool:
        """Whether a filter on a raster's cells asks for this `value`, or for all."""
        listed = [v for c in self._on_cells() if c.sign == "=" for v in ",".join(self._values[c]).split(",")]
        return any(each == "*" or to_number(each, ".") == value for each in listed)

    def settle(self, table: Table, *headers: str) -> None:
        """Note that the user has dealt with these columns, whichever keyword their file is given to."""
        self._settled[table.source].update(headers)

    def open_columns(self, table: Table) -> list[int]:
        """The spare columns that nothing has settled."""
        return [column for column in table.spare if table.columns[column] not in self._settled[table.source]]

    def check_obeyed(self) -> None:
        """Refuse a column or a value that no table had."""
        for aim, header, _ in self._idle:
            column = quoted(header if aim is None else f"{aim}.{header}")
            ask(f"no table has the column {column} of {flag('where')}: {'; '.join(self._tables.values())}")
        for question in filter(None, self._unmet.values()):
            ask(question)

    def _on_cells(self) -> list[_Condition]:
        return [c for c in self._values if c.aim in (None, "hazards") and plain(c.header) == "value"]

    def _check_aim(self, table: Table, column: int, condition: _Condition) -> None:
        """One file may hold both the candidates and today's sites, and a filter is then meant for one."""
        keywords = self._thinned[table.source, condition]
        keywords.add(table.given_as)
        if len(keywords) > 1 and not keywords.isdisjoint(SITE_LISTS):
            tail = condition.sign + ",".join(self._values[condition])
            aimed = " or ".join(table.but(given_as=each).filter(column, tail) for each in sorted(keywords))
            ask(f"{table.name} is given more than once, so say what {flag('where')} is for: {aimed}")

    def _meets(self, table: Table, column: int, condition: _Condition) -> np.ndarray:
        if condition.sign not in _COMPARE:
            return self._has_one_of(table, column, condition) == (condition.sign == "=")
        values, missing = table.values(column)
        if len(rows := np.flatnonzero(np.isnan(values) & ~(missing & self._skip))):
            ask(
                table.fault(rows[0], column)
                + f", and {flag('where')} compares it"
                + skip_hint() * int(missing[rows[0]])
            )
        bounds = [to_number(value, ".") for value in self._values[condition]]
        return _COMPARE[condition.sign](values[:, None], bounds).all(axis=1)

    def _has_one_of(self, table: Table, column: int, condition: _Condition) -> np.ndarray:
        """bool [rows], in any spelling. `*` stands for any text, 2020.0 is 2020, and NA is empty."""
        codes, texts = pd.factorize(table.texts(column))
        spelled, found = list(map(plain, texts)), np.zeros(len(texts), bool)
        for listed in self._values[condition]:
            whole = plain(as_text(listed)) in spelled  # a value may have a comma of its own
            for value in map(as_text, [listed] if whole else listed.split(",")):
                pattern = re.compile(re.escape(plain(value)).replace(r"\*", ".*") + r"(\.0+)?", re.S)
                matches = np.array(
                    [bool(pattern.fullmatch(t)) or (not value and is_missing(t)) for t in spelled]
                )
                if matches.any():
                    self._unmet[condition, value] = None
                else:
                    held = f"{table.name} has {table.showing([column], 6)}"
                    self._unmet.setdefault(
                        (condition, value), f"{flag('where')}: no row has {quoted(value)}; {held}"
                    )
                found |= matches
        return found[codes]


def how_to_choose(table: Table, column: int, example: str | None = None) -> str:
    """The end of a question about a column that a filter settles."""
    example = example or "=" + next(filter(None, table.texts(column)), "")
    some, every = table.filter(column, example), table.filter(column, "=*")
    return f"choose the rows as in {some}, or take all with {every}"


def telling_copies_apart(table: Table, keys: np.ndarray, columns: Sequence[int]) -> int | None:
    """The column, such as a year, whose few values differ between the rows that have the same key."""
    copies = pd.Index(keys).duplicated(keep=False)
    periods = table.best_for("period", columns)
    for column in [*periods, *columns] if copies.any() else ():
        cells = pd.Series(table.cells[copies, column])
        few = column in periods or 2 * cells.nunique() <= len(cells)
        if few and (cells.groupby(keys[copies]).nunique() > 1).mean() > 0.5:
            return column
    return None

"""--where: the rows that the user wants, in each table that has the column."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.spellings import plain
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, quoted, some_of

_CONDITION = re.compile(r"\s*([^=]*[^=!<>\s])\s*(!=|==?)(.*)", re.S)
_BETWEEN_CONDITIONS = re.compile(r",(?=[^,=]+=)")


class Where:
    """A row stays if each column has one of its values after `=`, and none of those after `!=`."""

    def __init__(self, conditions: str | Sequence[str] = ()) -> None:
        self._values: dict[tuple[str, bool], list[str]] = {}  # by the header, and whether they are wanted
        self._tables: dict[str, str] = {}  # the columns of each table that was read
        for text in conditions if isinstance(conditions, list | tuple) else [conditions]:
            for condition in _BETWEEN_CONDITIONS.split(str(text)):
                if not (found := _CONDITION.fullmatch(condition)):
                    raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {quoted(condition)}")
                self._values.setdefault((found[1], found[2] != "!="), []).append(found[3])
        self._idle = {header for header, _ in self._values}

    def rows_of(self, table: Table) -> Table:
        self._tables[table.name] = table.listing()
        kept, headers = np.ones(len(table), bool), []
        for (header, wanted), values in self._values.items():
            for column in table.find(header):
                kept &= _has_one_of(table, column, values) == wanted
                headers.append(table.columns[column])
                self._idle.discard(header)
                if not kept.any():
                    raise InputError(f"--where leaves no row of {table.name}: {_values_in(table, column)}")
        if not headers:
            return table
        remark = f"{kept.sum():,} of {len(table):,} rows chosen by {some_of(map(quoted, headers))}"
        table = dataclasses.replace(table, ordinals=np.arange(len(table)), selected_by=tuple(headers))
        return table.take(kept, remarks=(*table.remarks, remark))

    def check_obeyed(self) -> None:
        """Refuse a column that no table had."""
        if self._idle:
            tables = "; ".join(f"{name} has {columns}" for name, columns in self._tables.items())
            raise InputError(f"no table has the column {quoted(min(self._idle))} of --where: {tables}")


def how_to_choose(table: Table, column: int, which: str) -> str:
    """The end of a message about a column that --where could settle."""
    return (
        f"{_values_in(table, column)}: choose {which} with {flag('where', table.columns[column] + '=VALUE')}"
    )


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


def _values_in(table: Table, column: int) -> str:
    values = some_of(map(quoted, dict.fromkeys(table.texts(column))), 6)
    return f"the column {table.listing([column])} has {values}"


def _has_one_of(table: Table, column: int, values: list[str]) -> np.ndarray:
    """bool [rows], in any spelling. `*` stands for any text, and 2020.0 is 2020."""
    codes, texts = pd.factorize(table.texts(column))
    found = np.zeros(len(texts), bool)
    for listed in values:
        whole = as_text(listed).casefold() in map(str.casefold, texts)  # a value may have a comma of its own
        for value in [listed] if whole else listed.split(","):
            pattern = re.compile(
                re.escape(plain(as_text(value))).replace(r"\*", ".*") + r"(\.0+)?", re.I | re.S
            )
            matches = np.array([bool(pattern.fullmatch(plain(text))) for text in texts], bool)
            if not matches.any():
                warn(f"--where: no row of {table.name} has {quoted(value)} in {table.listing([column])}")
            found |= matches
    return found[codes]

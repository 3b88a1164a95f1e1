"""Which rows are records, and which are units, notes, totals or other statistics."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import ask, skip_hint
from dadrl_jax.inputs.tables.headers import TOPICS, TOTAL, match, match_any
from dadrl_jax.inputs.tables.numerals import CURRENCY, is_number, to_number, to_numbers
from dadrl_jax.inputs.tables.table import BLANKS, MARGIN, Table
from dadrl_jax.problem.axes import NAMED, fold
from dadrl_jax.support.phrases import as_text, counted, quoted

_SENTENCE = re.compile(r"^[*#©]|[:：。]|(\S+\s+){3}")  # unlike a name whose numbers are missing
_UNIT = re.compile(r"[(\[].*[)\]]|°.?|deg.*|grad|dd|k?m|met(er|re)s?|mi|ft|feet|s|sec|min.*|h|units?", re.I)
_STATISTICS = {  # by pandas' name
    "mean": "mean average avg mittelwert moyenne",
    "median": "median",
    "min": "min minimum",
    "max": "max maximum",
    "count": "count",
    "std": "std stdv stdev stddev standarddeviation",
    "var": "variance",
}


def records_only(table: Table, essential: Sequence[int], skip: bool = False) -> Table:
    """`table` without the rows at its top and bottom that are plainly not records.

    A record has numbers in the `essential` columns. Any other row that lacks them stays, to be reported.
    """
    first, last = 0, len(table)
    if essential and table.geometry is None and not table.indexed:
        while first < min(last - 1, MARGIN) and _is_units_or_note(table, first, essential):
            first += 1
        while last - 1 > max(first, len(table) - MARGIN) and _is_units_or_note(table, last - 1, essential):
            last -= 1
    if notes := [*range(first), *range(last, len(table))]:
        content = quoted(" ".join(map(as_text, table.cells[notes[0]])))
        more = f" and {len(notes) - 1} more" * (len(notes) > 1)
        table = table.noting(f"row {table.rows[notes[0]]} ({content}){more} skipped as a note or as units")
    table = without_summaries(table.take(slice(first, last)), essential, skip)
    _check_blanks(table)
    return table


def without_totals(table: Table) -> Table:
    """`table` without the rows that are called totals, and either have no position or add other rows up."""
    called = np.zeros(len(table), bool)
    for column in table.unused[:MARGIN]:
        called |= called_totals(table, column)
    if called.all() or not called.any():
        return table
    position = table.held("x", "y", "position")
    dropped = called & (table.cells[:, position] == "").all(axis=1) & bool(position)
    for column in table.held("weight"):
        weights = np.nan_to_num(table.glance(column))
        runs = np.bincount(np.cumsum(called), np.where(called, 0, weights))  # above, between and below them
        sums = [runs[:-1], runs[1:], np.full(called.sum(), runs.sum())]
        dropped[called] |= np.isclose(sums, weights[called], rtol=1e-6).any(axis=0) & (weights[called] > 0)
    remark = f"{counted(int(dropped.sum()), 'row')} of totals skipped"
    return table.take(~dropped).noting(remark) if dropped.any() else table


def called_totals(table: Table, column: int) -> np.ndarray:
    """bool [rows]: where the column has a label such as "North total"."""
    cells = table.cells[:, column]
    labels = [cell for cell in set(cells) if isinstance(cell, str) and TOTAL.search(cell)]
    return pd.Index(cells, dtype=object).isin(labels) if labels else np.zeros(len(table), bool)


def without_summaries(table: Table, essential: Sequence[int], skip: bool) -> Table:
    """`table` without last rows that are labelled as statistics and are. A station may be called Total."""
    numeric = [column for column in range(min(table.width, MARGIN)) if table.is_numeric(column)]
    names: list[str] = []  # from the last row up
    for cells in table.cells[:0:-1] if table.geometry is None else ():
        if not (name := next(filter(None, map(statistic_named, cells[:MARGIN])), None)):
            break
        names.append(name)
    body, end = table.take(slice(len(table) - len(names))), len(table)
    for name in names:
        cells = table.cells[end - 1]
        is_right = any(_agrees(name, body.cells[:, column], cells[column]) for column in numeric)
        if not is_right and not (essential and all(cells[column] == "" for column in essential)):
            if name == "sum" or not any(map(statistic_named, cells[[0, *numeric]])):
                break
            if not skip:
                ask(f"{table.place(end - 1)}: it looks like a summary{skip_hint()}")
        end -= 1
    if end == len(table):
        return table
    return table.take(slice(end)).noting(f"the summary from row {table.rows[end]} skipped")


def statistic_named(cell: object) -> str | None:
    """The statistic that a label such as "Grand Total" or "Mean" stands for."""
    if not isinstance(cell, str) or not cell.split():
        return None
    if match(cell.split()[-1], "total") == NAMED:
        return "sum"
    return next((name for name, words in _STATISTICS.items() if fold(cell) in words.split()), None)


def is_statistic(name: str, values: np.ndarray, shown: float | np.ndarray) -> bool:
    """Whether `shown` is that statistic of `values` along their first axis, perhaps rounded."""
    whole = name != "sum" and (np.round(shown) == shown).all()
    with np.errstate(all="ignore"):
        exact = pd.DataFrame(values).agg(name).to_numpy(float)
    return np.allclose(exact, shown, rtol=1e-3, atol=0.5 if whole else 0.005)


def _agrees(name: str, cells: np.ndarray, shown: object) -> bool:
    readings = ((to_numbers(cells, mark), to_number(shown, mark)) for mark in ".,")
    return any(is_statistic(name, v[np.isfinite(v)], figure) for v, figure in readings if figure)


def _is_units_or_note(table: Table, row: int, essential: Sequence[int]) -> bool:
    cells = table.cells[row]
    filled = [str(cell) for cell in cells if cell != ""]
    if filled and not any(map(is_number, filled)):
        footnote = len(filled) == 1 and _SENTENCE.search(filled[0])
        units = all(_UNIT.fullmatch(str(cells[column])) for column in essential)
        if footnote or units or all(c in "-%" or _UNIT.fullmatch(c) or CURRENCY.fullmatch(c) for c in filled):
            return True
        if row == 0 and any(match_any(str(cells[column]), *TOPICS) for column in essential):
            return True  # a second header, such as the labels below a census's codes
    # A row of parameters has no position, and nothing to call it by.
    labels = [column for topic in ("id", "counter", "name") for column in table.best_for(topic)]
    return len(essential) > 1 and bool(labels) and all(cells[c] == "" for c in (*essential, *labels))


def _check_blanks(table: Table) -> None:
    """Between blanks an empty cell leaves no trace, and its neighbours move into its place."""
    if table.separator != BLANKS or (table.cells != "").all():
        return
    widths = (table.cells != "").sum(axis=1)
    usual = np.bincount(widths).argmax()
    expected = usual if (widths != usual).any() else len(table.columns)
    row = int(np.argmax(widths != expected))
    hint = skip_hint() if any(map(statistic_named, table.cells[row])) else ""
    raise table.error(row, None, f"it has {widths[row]} cells between blanks, not {expected}{hint}")

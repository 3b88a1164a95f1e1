"""Which rows are records, and which are units, notes, totals or other statistics."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dadrl_jax.inputs.notices import SKIP_HINT, warn
from dadrl_jax.inputs.tables.headers import TOPICS, match, match_any
from dadrl_jax.inputs.tables.numerals import is_number, to_number, to_numbers
from dadrl_jax.inputs.tables.table import BLANKS, MARGIN, Table, as_text
from dadrl_jax.model.axes import NAMED, fold
from dadrl_jax.support.phrases import counted, quoted

Statistic = Callable[..., Any]  # of values and an axis
_SENTENCE = re.compile(r"^[*#©]|[:：。]|(\S+\s+){3}")  # unlike a name whose numbers are missing
_UNIT = re.compile(r"[(\[].*[)\]]|°.?|deg.*|grad|dd|k?m|met(er|re)s?|mi|ft|feet|s|sec|min.*|h|units?", re.I)
_STATISTICS: dict[str, Statistic] = {
    "mean|average|avg|mittelwert|moyenne|media": np.mean,
    "median": np.median,
    "min|minimum": np.min,
    "max|maximum": np.max,
    "count": lambda values, axis: np.ones_like(values).sum(axis),
    "std|sd|stde?v|stddev|standarddeviation": lambda values, axis: np.std(values, axis, ddof=1),
    "var|variance": lambda values, axis: np.var(values, axis, ddof=1),
}


def records_only(table: Table, essential: Sequence[int]) -> Table:
    """`table` without the rows at its top and bottom that are plainly not records.

    A record has numbers in the `essential` columns. Any other row that lacks them stays, to be reported.
    """
    first, last = 0, len(table)
    if essential and table.geometry is None and not table.indexed:
        while first < min(last - 1, MARGIN) and _is_units_or_note(table, first, essential):
            first += 1
        while last - 1 > max(first, len(table) - MARGIN) and _is_units_or_note(table, last - 1, essential):
            last -= 1
    for row in (*range(first), *range(last, len(table))):
        content = quoted(" ".join(map(as_text, table.cells[row])))
        warn(f"{table.name}, row {table.rows[row]}: skipped {content} as a note or as units")
    table = _without_summaries(table.take(slice(first, last)), essential)
    _check_blanks(table)
    return table


def without_labelled_summaries(table: Table) -> Table:
    """`table` without last rows that have a word such as "mean" where the others have a number."""
    numeric = [column for column in range(min(table.width, MARGIN)) if table.is_numeric(column)]
    end = len(table)
    while end > 1 and any(statistic_named(cell) for cell in table.cells[end - 1, numeric]):
        end -= 1
    if end < len(table):
        warn(f"{table.name}: {counted(len(table) - end, 'summary row')} left out, from row {table.rows[end]}")
    return table.take(slice(end))


def above_summary(table: Table, end: int) -> Table:
    """The rows before `end`; a remark mentions any others."""
    if end == len(table):
        return table
    return table.take(slice(end), remarks=(*table.remarks, f"the summary from row {table.rows[end]} skipped"))


def statistic_named(cell: object) -> Statistic | None:
    """The statistic that a label such as "Grand Total" or "Mean" stands for."""
    if not isinstance(cell, str) or not cell.split():
        return None
    if match(cell.split()[-1], "total") == NAMED:
        return np.sum
    named = (function for words, function in _STATISTICS.items() if re.fullmatch(words, fold(cell)))
    return next(named, None)


def is_statistic(function: Statistic, values: np.ndarray, shown: float | np.ndarray) -> bool:
    """Whether `shown` is that statistic of `values` along their first axis, perhaps rounded."""
    if len(values) < 2:
        return bool(function is np.sum and np.allclose(values, shown))
    with np.errstate(all="ignore"):
        whole = (np.asarray(shown) % 1 == 0).all() and function is not np.sum
        return np.allclose(function(values, axis=0), shown, rtol=1e-3, atol=0.5 if whole else 0.005)


def _without_summaries(table: Table, essential: Sequence[int]) -> Table:
    """`table` without last rows that are labelled as statistics and are. A station may be called Total."""
    labelled: list[Statistic] = []  # from the last row up
    while essential and len(labelled) < min(len(table) - 1, MARGIN):
        labels = map(statistic_named, table.cells[-1 - len(labelled), :MARGIN])
        if (function := next(filter(None, labels), None)) is None:
            break
        labelled.append(function)
    body, end = table.cells[: len(table) - len(labelled)], len(table)
    for function in labelled:
        if not all(_agrees(function, body[:, column], table.cells[end - 1, column]) for column in essential):
            break
        end -= 1
    return above_summary(table, end)


def _agrees(function: Statistic, cells: np.ndarray, shown: object) -> bool:
    readings = ((to_numbers(cells, mark), to_number(shown, mark)) for mark in ".,")
    return shown == "" or any(is_statistic(function, v[np.isfinite(v)], figure) for v, figure in readings)


def _is_units_or_note(table: Table, row: int, essential: Sequence[int]) -> bool:
    cells = table.cells[row]
    filled = [str(cell) for cell in cells if cell != ""]
    if filled and not any(map(is_number, filled)):
        footnote = len(filled) == 1 and _SENTENCE.search(filled[0])
        units = all(_UNIT.fullmatch(str(cells[column])) for column in essential)
        if footnote or units or all(cell == "-" or _UNIT.fullmatch(cell) for cell in filled):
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
    hint = SKIP_HINT if any(map(statistic_named, table.cells[row])) else ""
    raise table.error(row, None, f"it has {widths[row]} cells between blanks, not {expected}{hint}")

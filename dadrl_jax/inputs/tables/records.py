"""Which rows are records, and which are units, notes, totals or other statistics."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import SKIP_HINT, warn
from dadrl_jax.inputs.tables.headers import TOPICS, match, match_any
from dadrl_jax.inputs.tables.numerals import is_number, to_number, to_numbers
from dadrl_jax.inputs.tables.table import BLANKS, MARGIN, Table
from dadrl_jax.problem.axes import NAMED, fold
from dadrl_jax.support.phrases import as_text, quoted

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
    for row in (*range(first), *range(last, len(table))):
        content = quoted(" ".join(map(as_text, table.cells[row])))
        warn(f"{table.name}, row {table.rows[row]}: skipped {content} as a note or as units")
    table = without_summaries(table.take(slice(first, last)), essential, skip)
    _check_blanks(table)
    return table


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
                raise table.error(end - 1, None, f"it looks like a summary{SKIP_HINT}")
            warn(f"{table.name}, row {table.rows[end - 1]}: a summary row left out")
        end -= 1
    remarks = [f"the summary from row {row} skipped" for row in table.rows[end : end + 1]]
    return table.take(slice(end), remarks=(*table.remarks, *remarks))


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

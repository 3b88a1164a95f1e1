"""Where a table's header and records are, among titles, units, totals and footnotes."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import NAMED, match
from dadrl_jax.io.delimited import BLANKS, too_many_cells
from dadrl_jax.io.notices import warn
from dadrl_jax.io.numerals import is_number, to_number
from dadrl_jax.io.phrases import counted, quoted
from dadrl_jax.io.table import Table, as_text

_MARGIN = 50  # rows above or below the records that are looked at
_HEADER_ROLES = ("lon", "lat", "x", "y", "weight", "id", "counter", "name", "cost", "site", "customer", "end")
_SENTENCE = re.compile(r"^[*#©]|[:：。]|(\S+\s+){3}")  # unlike a name whose numbers are missing
_UNIT = re.compile(r"[(\[].*[)\]]|°.?|deg.*|grad|dd|k?m|met(er|re)s?|mi|ft|feet|s|sec|min.*|h|units?", re.I)


def with_header(grid: Table) -> Table:
    """The rows below the header, under its names. A table with no header keeps numbers as names."""
    if grid.headed:
        return grid
    if (body := _below_count_line(grid)) is not None:
        return without_empty_columns(body)
    numeric = [column for column in range(min(len(grid.columns), _MARGIN)) if grid.is_numeric(column)]
    records = (row for row in range(min(len(grid), _MARGIN)) if _is_record(grid.cells[row, numeric]))
    first = next(records, min(len(grid), _MARGIN))
    # A header names most of the columns of numbers, and a title does not.
    wide = [row for row in range(first) if 2 * (grid.cells[row, numeric] != "").sum() > len(numeric)]
    wide = wide or [row for row in range(first) if _known_words(grid.cells[row]) > 1 or not numeric]
    if not wide:
        return without_empty_columns(below(grid, first))
    header = max(wide, key=lambda row: (_known_words(grid.cells[row]), (grid.cells[row] != "").sum()))
    if header + 1 < first and _known_words(grid.cells[header + 1], ("lon", "lat", "x", "y")) > 1:
        header += 1  # the lower of two header rows
    names = grid.cells[header]
    if header and (grid.cells[header - 1] != "").sum() > 1 and grid.rows[header - 1] + 1 == grid.rows[header]:
        names = np.where(names == "", grid.cells[header - 1], names)  # cells merged over both
    table = under_header(grid, header, names)
    _check_width(table, grid.fields.get(grid.rows[header], len(names)))
    return without_empty_columns(table)


def under_header(grid: Table, header: int, names: Sequence[object] | np.ndarray) -> Table:
    """The rows below row `header`, with `names` as columns."""
    if header + 1 == len(grid):
        raise InputError(f"{grid.name} has a header and no rows below it")
    return below(grid, header).take(slice(1, None), columns=tuple(map(as_text, names)), headed=True)


def below(grid: Table, first: int) -> Table:
    """The rows from `first` on; the echo mentions the others."""
    if first == len(grid):
        raise InputError(f"{grid.name} has no rows of numbers")
    remark = f"{counted(first, 'title row')} skipped"
    return grid.take(slice(first, None), remarks=(*grid.remarks, remark)) if first else grid


def without_empty_columns(table: Table) -> Table:
    """The columns that have a header or a value."""
    used = (table.cells != "").any(axis=0) | [table.headed and name != "" for name in table.columns]
    columns = tuple(name for name, keep in zip(table.columns, used, strict=True) if keep)
    return table if used.all() else dataclasses.replace(table, cells=table.cells[:, used], columns=columns)


def records_only(table: Table, essential: Sequence[int]) -> Table:
    """`table` without the rows at its top and bottom that are plainly not records, with a warning for each.

    A record has numbers in the `essential` columns. Any other row that lacks them stays, to be reported.
    """
    first, last = 0, len(table)
    if essential and table.geometry is None and not table.indexed:
        while first < min(last - 1, _MARGIN) and _is_units_or_note(table, first, essential):
            first += 1
        while last - 1 > max(first, len(table) - _MARGIN) and _is_units_or_note(table, last - 1, essential):
            last -= 1
    for row in (*range(first), *range(last, len(table))):
        content = quoted(" ".join(map(as_text, table.cells[row])))
        warn(f"{table.name}, row {table.rows[row]}: skipped {content} as a note or as units")
    table = _without_total(table.take(slice(first, last)), essential)
    # Between blanks an empty cell leaves no trace, and its neighbours move into its place.
    if table.separator == BLANKS and (table.cells == "").any():
        widths = (table.cells != "").sum(axis=1)
        usual = np.bincount(widths).argmax()
        expected = usual if (widths != usual).any() else len(table.columns)
        row = int(np.argmax(widths != expected))
        raise table.error(row, None, f"it has {widths[row]} cells between blanks, not {expected}")
    return table


def _without_total(table: Table, essential: Sequence[int]) -> Table:
    """`table` without its last row if that holds the totals of the `essential` columns, or nothing."""
    if len(table) < 2 or not essential or not _ends_in_total(table, essential):
        return table
    return table.take(slice(-1), remarks=(*table.remarks, f"the totals in row {table.rows[-1]} skipped"))


def _below_count_line(grid: Table) -> Table | None:
    """The points of a file in Lorena's form, whose first line starts with their number."""
    count = to_number(grid.cells[0, 0], ".")
    if len(grid) < 2 or not count.is_integer():
        return None
    line, point = ([cell for cell in row if cell != ""] for row in grid.cells[:2])
    unlike = len(line) != len(point) or not all(map(is_number, line))
    plain = grid.separator in (BLANKS, "\t")
    if len(point) < 2 or not all(map(is_number, point)):
        return None
    if count == len(grid) - 1 and (unlike or plain):
        if not unlike:
            warn(f"{grid.name}, row {grid.rows[0]}: taken to give the number of points, and not to be one")
        return grid.take(slice(1, None), counted=True, remarks=("the first line is their count",))
    if unlike and plain:
        raise grid.error(0, None, f"it announces {count:,.0f} points, but {len(grid) - 1:,} follow")
    return None


def _is_record(cells: np.ndarray) -> bool:
    """Whether a row's `cells` in the columns of numbers are mostly numbers, and not years in a header."""
    return 2 * sum(map(is_number, cells)) > len(cells) and _known_words(cells) < 2


def _known_words(cells: np.ndarray, roles: Sequence[str] = _HEADER_ROLES) -> int:
    words = [cell for cell in cells[:_MARGIN] if isinstance(cell, str) and len(cell) < 60]
    return sum(any(match(word, role) for role in roles) for word in words)


def _check_width(table: Table, width: int) -> None:
    """Refuse cells to the right of the header: an unquoted separator has pushed them there."""
    if len(rows := np.flatnonzero((table.cells[:, width:] != "").any(axis=1))):
        count = np.flatnonzero(table.cells[rows[0]] != "")[-1] + 1
        raise table.error(rows[0], None, too_many_cells(count, width))


def _is_units_or_note(table: Table, row: int, essential: Sequence[int]) -> bool:
    cells = table.cells[row]
    filled = [str(cell) for cell in cells if cell != ""]
    if not any(map(is_number, filled)):
        footnote = len(filled) == 1 and _SENTENCE.search(filled[0])
        units = all(_UNIT.fullmatch(str(cells[column])) for column in essential)
        if footnote or units or all(cell == "-" or _UNIT.fullmatch(cell) for cell in filled):
            return True
    # A row of parameters has no position, and nothing to call it by.
    labels = [column for role in ("id", "counter", "name") for column in table.best_for(role)]
    return len(essential) > 1 and bool(labels) and all(cells[c] == "" for c in (*essential, *labels))


def _ends_in_total(table: Table, essential: Sequence[int]) -> bool:
    """Whether the last row is labelled as a total and is one. A filling station may be called Total."""
    labels = [
        cell.split()[-1] for cell in table.cells[-1, :_MARGIN] if isinstance(cell, str) and cell.split()
    ]
    if not any(match(label, "total") == NAMED for label in labels):
        return False
    for *parts, total in table.cells[:, essential].T:
        sums = ((sum(to_number(part, mark) for part in parts), to_number(total, mark)) for mark in ".,")
        if total != "" and not any(np.isclose(ours, theirs, rtol=1e-3) for ours, theirs in sums):
            return False
    return True

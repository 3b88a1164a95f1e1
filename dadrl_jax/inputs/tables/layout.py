"""Where a table's header is, below any titles."""

from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.tables.headers import AXES, ENDS, match_any
from dadrl_jax.inputs.tables.numerals import (
    are_ids,
    has_fractions,
    is_counter,
    is_missing,
    is_number,
    to_number,
)
from dadrl_jax.inputs.tables.table import BLANKS, MARGIN, Table, too_many_cells
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text, counted

_HEADER_TOPICS = (*AXES, *ENDS, "weight", "id", "counter", "name", "cost", "position")
_COUNT_LINE_CELLS = 4  # in Lorena's files: the count, and three parameters


def with_header(grid: Table) -> Table:
    """The rows below the header, under its names. A table with no header keeps numbers as names."""
    if grid.headed:
        return grid
    if (body := _below_count_line(grid)) is not None:
        return without_empty_columns(body)
    numeric = [column for column in range(min(len(grid.columns), MARGIN)) if grid.is_numeric(column)]
    records = (row for row in range(min(len(grid), MARGIN)) if _is_record(grid.cells[row, numeric]))
    first = next(records, min(len(grid), MARGIN))
    # A header names most of the columns of numbers, and a title does not.
    wide = [row for row in range(first) if 2 * (grid.cells[row, numeric] != "").sum() > len(numeric)]
    wide = wide or [row for row in range(first) if _known_words(grid.cells[row]) > 1 or not numeric]
    if not wide:
        return without_empty_columns(below(grid, first))
    header = max(wide, key=lambda row: (_known_words(grid.cells[row]), (grid.cells[row] != "").sum()))
    if header + 1 < first and _known_words(grid.cells[header + 1], AXES) > 1:
        header += 1  # the lower of two header rows
    names = grid.cells[header]
    follows_a_row = header and grid.rows[header - 1] + 1 == grid.rows[header]
    if follows_a_row and (grid.cells[header - 1] != "").sum() > 1:
        names = np.where(names == "", grid.cells[header - 1], names)  # cells merged over both
    width = grid.fields.get(grid.rows[header], len(names))
    if width == len(names) - 1 and _has_row_names(grid, header):
        names, width = np.roll(names, 1), len(names)
        grid = grid.noting("the header leaves out the rows' names, as R's does")
    table = under_header(grid, header, names)
    _check_width(table, width)
    return without_empty_columns(table)


def under_header(grid: Table, header: int, names: Sequence[object] | np.ndarray) -> Table:
    """The rows below row `header`, with `names` as columns."""
    if header + 1 == len(grid):
        raise InputError(f"{grid.name} has a header and no rows below it")
    return below(grid, header).take(slice(1, None)).but(columns=tuple(map(as_text, names)), headed=True)


def below(grid: Table, first: int) -> Table:
    """The rows from `first` on; a remark mentions the others."""
    if first == len(grid):
        raise InputError(f"{grid.name} has no rows of numbers")
    remark = f"{counted(first, 'title row')} skipped"
    return grid.take(slice(first, None)).noting(remark) if first else grid


def without_empty_columns(table: Table) -> Table:
    """The columns that have a header or a value."""
    used = (table.cells != "").any(axis=0) | [table.headed and name != "" for name in table.columns]
    return table.only(used)


def _has_row_names(grid: Table, header: int) -> bool:
    """Whether each row starts with a label that the header leaves out, as R writes tables."""
    body = grid.take(slice(header + 1, None))
    if len(body) < 2 or (body.cells[:, -1] == "").any() or not are_ids(body.texts(0)):
        return False
    if match_any(grid.cells[header, 0], "id", "counter", "name") and not body.is_text(1):
        return False  # the first header may as well be the first column's
    # Otherwise it is likelier a comma within a name or a number.
    return is_counter(body.cells[:, 0]) or not (grid.separator == "," or has_fractions(body.cells[:, 0]))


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
    if len(line) == len(point) > _COUNT_LINE_CELLS:  # a header whose first id happens to be the count
        return None
    if count == len(grid) - 1 and (unlike or plain):
        if not unlike:
            advice = "put a header such as x y weight in its place, or else above it"
            raise grid.error(0, None, f"it may give the number of points, or be one of them: {advice}")
        return grid.take(slice(1, None)).but(counted=True).noting("the first line is their count")
    if unlike and plain:
        raise grid.error(0, None, f"it announces {count:,.0f} points, but {len(grid) - 1:,} follow")
    return None


def _is_record(cells: np.ndarray) -> bool:
    """Whether a row's `cells` in the columns of numbers are mostly numbers, and not years in a header."""
    values = sum(is_number(cell) or (cell != "" and is_missing(cell)) for cell in cells)
    return 2 * values > len(cells) and _known_words(cells) < 2


def _known_words(cells: np.ndarray, topics: Sequence[str] = _HEADER_TOPICS) -> int:
    words = [cell for cell in cells[:MARGIN] if isinstance(cell, str) and len(cell) < 60]
    return sum(match_any(word, *topics) > 0 for word in words)


def _check_width(table: Table, width: int) -> None:
    """Refuse cells to the right of the header: an unquoted separator has pushed them there."""
    if len(rows := np.flatnonzero((table.cells[:, width:] != "").any(axis=1))):
        count = np.flatnonzero(table.cells[rows[0]] != "")[-1] + 1
        raise table.error(rows[0], None, too_many_cells(count, width))

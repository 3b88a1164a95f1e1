"""Whether a matrix has a header and a column of ids, which is hard to see when the ids are numbers."""

import re

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import NAMED, match
from dadrl_jax.io.columns import are_ids, is_counter
from dadrl_jax.io.layout import below, under_header, without_empty_columns
from dadrl_jax.io.notices import warn
from dadrl_jax.io.numerals import is_number, to_numbers
from dadrl_jax.io.phrases import quoted
from dadrl_jax.io.table import Table, as_text

_SAMPLE = 50
_CORNER_ROLES = ("id", "counter", "name", "customer", "end", "cost")
_MISSING = re.compile(r"|n/?a|nan|null|none|#.*|-+|\?", re.I)


def with_site_header(grid: Table) -> Table:
    """The matrix below any titles, under its header if it has one."""
    if grid.headed:
        return grid
    filled = (grid.cells[:_SAMPLE] != "").sum(axis=1)
    usual = np.median(filled[len(filled) // 2 :])
    full = (filled >= usual - 1) & ((filled > 1) | (usual < 3))  # a header may lack its corner
    # A row of several numbers is data, however many of its cells are missing.
    start = next(r for r in range(len(filled)) if full[r] or sum(map(is_number, grid.cells[r, :_SAMPLE])) > 1)
    grid = without_empty_columns(below(grid, start))
    if len(grid) == 1 and is_number(grid.cells[0, -1]):
        return grid
    first = grid.cells[0]
    if grid.fields.get(grid.rows[0]) == len(first) - 1 and first[-1] == "" and _could_be_ids(first[:-1]):
        return under_header(grid, 0, np.roll(first, 1))  # R leaves out the corner
    return under_header(grid, 0, first) if _starts_with_header(grid) else grid


def label_column(table: Table) -> int | None:
    """The column of the customers' ids: the first that holds no distances, or else a frame's index."""
    corner, *others = table.columns[: len(table.columns) - table.indexed]
    like_a_site = table.headed and _shape(corner) in map(_shape, others)
    could_be_ids = _could_be_ids(table.cells[:, 0])
    if table.headed and not like_a_site and (corner == "" or _corner_word(corner) + could_be_ids >= NAMED):
        return 0
    if words := text_columns(table):
        return words[0]
    if table.indexed:
        return len(table.columns) - 1
    if len(table) > 3 and is_counter(table.cells[:, 0]) and not _mirrored(table):
        return 0
    if table.headed and could_be_ids and not like_a_site and len(set(map(_shape, others))) == 1:
        raise InputError(
            f"{table.name}: the column {quoted(corner)} could be ids or a site: "
            f"pass --id={corner} if it holds ids, or else --id=none"
        )
    return None


def text_columns(table: Table) -> list[int]:
    """The columns that hold words: ids, names or remarks."""
    sample = table.cells[:: len(table) // _SAMPLE + 1, : len(table.columns) - table.indexed]
    # Most columns show by their first cell that they hold numbers.
    unsure = (column for column, cell in enumerate(sample[0]) if column == 0 or not is_number(cell))
    return [column for column in unsure if 2 * sum(map(_is_word, sample[:, column])) > len(sample)]


def _starts_with_header(grid: Table) -> bool:
    corner, across, down = str(grid.cells[0, 0]), grid.cells[0, 1:], grid.cells[1:, 0]
    words = [cell for cell in across[:_SAMPLE] if _is_word(cell)]
    if len(across) and 2 * len(words) >= len(across[:_SAMPLE]):
        return True
    if corner == "":  # a blank corner, unless the whole diagonal is blank
        return _could_be_ids(down) and grid.cells[1, 1] != ""
    if _is_word(corner):  # a title in the corner, unless it is the first customer's id
        same_ids = set(map(as_text, across)) <= set(map(as_text, down))
        all_numbered = all(map(is_number, down)) and _could_be_ids(down) and _could_be_ids(across)
        return _corner_word(corner) == NAMED or same_ids or is_counter(across) or all_numbered
    if len(across) < 2 or not is_counter(grid.cells[0]) or _mirrored(grid):
        return False
    # pandas numbers the columns of an array, but a few small whole distances may count up by chance.
    if len(across) > 4 or _has_fractions(grid.cells[1:_SAMPLE].ravel()):
        return True
    warn(f"{grid.name}, row {grid.rows[0]}: taken as distances; if they are ids, add a column of ids too")
    return False


def _is_word(cell: object) -> bool:
    return not is_number(cell) and not _MISSING.fullmatch(str(cell))


def _corner_word(header: str) -> int:
    return max(match(header, role) for role in _CORNER_ROLES)


def _mirrored(table: Table) -> bool:
    """Whether the first row equals the first column, as it does for points 0, 1, 2... along a line."""
    return np.array_equal(table.cells[0], table.cells[:, 0])


def _could_be_ids(cells: np.ndarray) -> bool:
    """Whether `cells` all differ, and are not plain fractions. Census tracts have ids such as 0479.01."""
    texts = np.array([as_text(cell) for cell in cells], object)
    return are_ids(texts) and (not _has_fractions(cells) or any(re.match(r"0\d", text) for text in texts))


def _has_fractions(cells: np.ndarray) -> bool:
    return any(not (np.isnan(value) or value.is_integer()) for value in to_numbers(cells, "."))


def _shape(header: str) -> str:
    """What 'Store 12' and 'Store 7' have in common, and 'A' and 'B'."""
    return "letter" if len(header) == 1 and header.isalpha() else re.sub(r"\d+", "#", header)

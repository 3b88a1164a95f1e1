"""Whether a matrix has a header, which is hard to see when the ids are numbers."""

import collections
import re
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.kinds import are_ids, has_fractions, is_counter
from dadrl_jax.inputs.tables.layout import below, under_header
from dadrl_jax.inputs.tables.numerals import is_missing, is_number
from dadrl_jax.inputs.tables.table import MARGIN, Table, as_text
from dadrl_jax.model.axes import NAMED


def with_site_header(grid: Table) -> Table:
    """The matrix below any titles, under its header if it has one."""
    if grid.headed:
        return grid
    filled = (grid.cells[:MARGIN] != "").sum(axis=1)
    usual = np.median(filled[len(filled) // 2 :])
    full = (filled >= usual - 1) & ((filled > 1) | (usual < 3))  # a header may lack its corner
    # A row of several numbers is data, however many of its cells are missing.
    numbers = (sum(map(is_number, cells[:MARGIN])) for cells in grid.cells[: len(filled)])
    start = next(row for row, count in enumerate(numbers) if full[row] or count > 1)
    if filled[start] == 1 and filled[start:].max() > 2 and not is_number(grid.cells[start, 0]):
        start += int(np.argmax(filled[start:] > 1))  # a title, above rows that are mostly empty
    grid = _without_margins(below(grid, start))
    if len(grid) == 1 and is_number(grid.cells[0, -1]):
        return grid
    first = grid.cells[0]
    if grid.fields.get(grid.rows[0]) == len(first) - 1 and first[-1] == "" and could_be_ids(first[:-1]):
        return under_header(grid, 0, np.roll(first, 1))  # R leaves out the corner
    if not _starts_with_header(grid):
        return grid
    table = under_header(grid, 0, first)
    return table.only((grid.cells != "").any(axis=0))


def family_of(headers: Sequence[str]) -> list[str]:
    """The largest group of headers that are alike, such as H1, H2 and H3; none if no two are."""
    if not headers:
        return []
    shapes = collections.Counter(map(shape_of, dict.fromkeys(headers)))
    [(common, count)] = shapes.most_common(1)
    return [header for header in headers if shape_of(header) == common] if count > 1 else []


def shape_of(header: str) -> str:
    """What 'Store 12' and 'Store 7' have in common, and 'A' and 'B'."""
    return "letter" if len(header) == 1 and header.isalpha() else re.sub(r"\d+", "#", header)


def corner_word(header: str) -> int:
    """How plainly `header` says that the column below it holds ids."""
    return match_any(header, "id", "counter", "name", "customer", "origin", "destination", "cost")


def could_be_ids(cells: np.ndarray) -> bool:
    """Whether `cells` all differ, and are not plain fractions. Census tracts have ids such as 0479.01."""
    texts = np.array([as_text(cell) for cell in cells], object)
    return are_ids(texts) and (not has_fractions(cells) or any(re.match(r"0\d", text) for text in texts))


def is_mirrored(table: Table) -> bool:
    """Whether the first row equals the first column, as it does for points 0, 1, 2... along a line."""
    return np.array_equal(table.cells[0], table.cells[:, 0])


def _without_margins(grid: Table) -> Table:
    """Without the empty columns at either side. One in between may be a site that no route reaches."""
    used = (grid.cells != "").any(axis=0)
    return grid.only(np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1])


def _starts_with_header(grid: Table) -> bool:
    corner, across, down = str(grid.cells[0, 0]), grid.cells[0, 1:], grid.cells[1:, 0]
    words = [cell for cell in across[:MARGIN] if _is_word(cell)]
    if len(across) and 2 * len(words) >= len(across[:MARGIN]):
        return True
    top = grid.cells[:MARGIN].T
    if any(map(_heads_column, (*top[:MARGIN], *top[-MARGIN:]))):
        return True
    if corner == "":  # a blank corner, unless it is a pair with no route or the whole diagonal is blank
        if grid.cells[1, 1] == "" and len(across) == len(down) and (np.diagonal(grid.cells) == "").all():
            return is_counter(across) and is_counter(down)
        return could_be_ids(down) and could_be_ids(across[across != ""])
    if _is_word(corner):  # a title in the corner, unless it is the first customer's id
        same_ids = set(map(as_text, across)) <= set(map(as_text, down))
        all_numbered = all(map(is_number, down)) and could_be_ids(down) and could_be_ids(across)
        return corner_word(corner) == NAMED or same_ids or is_counter(across) or all_numbered
    if len(across) < 2 or not is_counter(grid.cells[0]) or is_mirrored(grid):
        return False
    # pandas numbers the columns of an array, but a few small whole distances may count up by chance.
    if len(across) > 4 or has_fractions(grid.cells[1:MARGIN].ravel()):
        return True
    warn(f"{grid.name}, row {grid.rows[0]}: taken as distances; if they are ids, add a column of ids too")
    return False


def _heads_column(cells: np.ndarray) -> bool:
    """Whether the first of `cells` is a word unlike the rest: fid above numbers, or zone above Z1 and Z2."""
    first, *rest = map(as_text, cells)
    if not _is_word(first) or len(rest) < 2:
        return False
    shapes = set(map(shape_of, rest))
    if all(map(_is_word, rest)) and len(shapes) == 1 and "#" in min(shapes):
        return shape_of(first) not in shapes and not any(map(str.isdigit, first))
    says = match_any(first, "id", "counter", "serial", "weight", "quantity", "shape", "lon", "lat")
    plainly = says == NAMED or "_" in first or not any(map(_is_word, rest))
    return bool(says) and plainly and shape_of(first) not in shapes


def _is_word(cell: object) -> bool:
    return not is_number(cell) and not is_missing(cell) and not str(cell).startswith("#")

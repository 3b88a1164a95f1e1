"""Whether a matrix has a row and a column of ids, which is hard to see when the ids are numbers."""

import collections
import re
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.tables.headers import TOPICS, match, match_any
from dadrl_jax.inputs.tables.kinds import LEAST_COUNT, Kind, are_ids, has_fractions, is_counter, kind_of
from dadrl_jax.inputs.tables.layout import below, under_header
from dadrl_jax.inputs.tables.numerals import is_missing, is_number, to_numbers
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, quoted

_OTHER_SCALE = 10  # numbers this many times larger or smaller than the distances measure something else
_UNLIKELY = 1e-4  # a chance below which numbers are not all whole by coincidence
_LEAST_SORTED = 6  # numbers; so many distances are in rising order once in 720 times


def with_site_header(grid: Table, header: str | None) -> Table:
    """The matrix below any titles, under its header if it has one. `header` is what --header says."""
    if grid.headed and header == "no":
        raise InputError(f"--header=no cannot be obeyed: the columns of {grid.name} always have names")
    if grid.headed:
        return grid
    filled = (grid.cells[:MARGIN] != "").sum(axis=1)
    # A title is shorter than the rows, of which a header may lack the corner. Several numbers are no title.
    usual = np.median(filled[len(filled) // 2 :])
    full = filled >= max(usual - 1, 2 if filled.max() > 2 else 1)
    numeric = [sum(map(is_number, row[:MARGIN])) > 1 for row in grid.cells[:MARGIN]]
    grid = below(grid, 0 if is_number(grid.cells[0, 0]) else int(np.argmax(full | numeric)))
    used = (grid.cells != "").any(axis=0)  # an empty column between others may be a site out of all reach
    grid = grid.only(np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1])
    first = grid.cells[0]
    short = grid.fields.get(grid.rows[0]) == len(first) - 1 and could_be_ids(first[:-1])  # as R writes it
    if header == "no" or not (header or short or _starts_with_header(grid)):
        return grid
    names = np.roll(first, 1) if short else first
    return under_header(grid, 0, names).only((grid.cells[1:] != "").any(axis=0) | (names != ""))


def label_column(table: Table, texts: list[int], known_ids: set[str]) -> int | None:
    """The column of ids. `texts` are the columns of words, and `known_ids` what other files call places."""
    headers, cells = table.columns[: table.width], table.cells
    alike = set(family_of(headers))
    named = [c for c, header in enumerate(headers) if header not in alike and _heads_ids(header)]
    found = [c for c in named + texts if could_be_ids(cells[cells[:, c] != "", c])]  # units have no id
    corner = match_any(headers[0], "id", "counter", "name", "customer", "origin", "destination", "cost")
    if headers[0] == "" or (headers[0] not in alike and corner + could_be_ids(cells[:, 0]) >= NAMED):
        found.insert(0, 0)
    # Row numbers, a GIS's or pandas', give way to real ids beside them, unless another file uses them.
    found.sort(key=lambda c: match(headers[c], "counter") > 0 if headers[c] else is_counter(cells[:, c]))
    found.sort(key=lambda c: not known_ids.issuperset(table.texts(c)))
    if found or texts or table.indexed:
        return (found or texts or [table.width])[0]
    if len(table) >= LEAST_COUNT and is_counter(cells[:, 0]) and not is_mirrored(table):
        return 0
    stands_apart = len(set(map(shape_of, headers[1:]))) == 1 and shape_of(headers[0]) != shape_of(headers[1])
    if stands_apart and could_be_ids(cells[:, 0]) and kind_of(table, 0) == Kind.NUMBER:
        advice = f"pass {flag('id', headers[0])} if it holds ids, or else --id=none"
        raise InputError(f"{table.name}: the column {quoted(headers[0])} could be ids or a site: {advice}")
    return None


def family_of(headers: Sequence[str]) -> list[str]:
    """The largest group of headers that are alike, such as H1, H2 and H3; none if no two are."""
    shapes = collections.Counter(map(shape_of, dict.fromkeys(headers)))
    common = [shape for shape, count in shapes.most_common(1) if count > 1]
    return [header for header in headers if shape_of(header) in common]


def shape_of(header: str) -> str:
    """What 'Store 12' and 'Store 7' have in common, and 'A' and 'B'."""
    return "letter" if len(header) == 1 and header.isalpha() else re.sub(r"\d+", "#", header)


def could_be_ids(cells: np.ndarray) -> bool:
    """Whether `cells` all differ, and are not plain fractions. Census tracts have ids such as 0479.01."""
    texts = np.array([as_text(cell) for cell in cells], object)
    return are_ids(texts) and (not has_fractions(cells) or any(re.match(r"0\d", text) for text in texts))


def is_mirrored(table: Table) -> bool:
    """Whether the first row equals the first column, as among one set of places."""
    return np.array_equal(table.cells[0], table.cells[:, 0])


def are_unlike(cells: np.ndarray, distances: np.ndarray) -> bool:
    """Whether `cells` count up, are whole where the `distances` are not, or are on another scale."""
    ours, usual = _positive(cells), _positive(distances.ravel())
    if not len(ours) or not len(usual):
        return False
    steps = np.diff(ours)
    rising = (steps > 0).all() and len(ours) >= (LEAST_COUNT - 1 if (steps == 1).all() else _LEAST_SORTED)
    whole_share = ((usual % 1 == 0).sum() + 1) / (len(usual) + 1)
    oddly_whole = (ours % 1 == 0).all() and (rising or whole_share ** len(ours) < _UNLIKELY)
    return bool(oddly_whole or not 1 / _OTHER_SCALE < np.median(ours) / np.median(usual) < _OTHER_SCALE)


def _starts_with_header(grid: Table) -> bool:
    (corner, *across), down, body = grid.cells[0], grid.cells[1:, 0], grid.cells[1:MARGIN, 1:]
    words = [str(cell) for cell in grid.cells[0] if _is_word(cell)]
    numbers = np.array([cell for cell in across if is_number(cell)], object)
    if words and len(words) - _is_word(corner) >= len(numbers):
        return True
    if not len(down) or not could_be_ids(numbers):
        return False
    if any(match_any(word, *TOPICS) for word in words if word == "Unnamed: 0" or not re.search(r"\d", word)):
        return True
    unlike = are_unlike(grid.cells[0], body)
    if corner == "" and len(across) == len(down) and (np.diagonal(grid.cells) == "").all():
        return unlike  # a blank diagonal has a blank corner, with ids or without
    if (corner == "" or grid.is_numeric(0)) and not is_number(corner) and (unlike or could_be_ids(down)):
        return True
    if is_counter(grid.cells[0]) and has_fractions(body.ravel()):  # as pandas numbers an array's columns
        return True
    if unlike and not (is_mirrored(grid) and is_number(corner)):
        advice = "pass --header=yes if it is a header of the sites' ids, or --header=no if it holds distances"
        raise grid.error(0, None, f"its numbers look like ids: {advice}")
    return False


def _heads_ids(header: str) -> bool:
    """Not a site such as "Key West"."""
    return bool(match(header, "id")) and (not header.istitle() or " " not in header)


def _is_word(cell: object) -> bool:
    return not is_number(cell) and not is_missing(cell) and not str(cell).startswith("#")


def _positive(cells: np.ndarray) -> np.ndarray:
    values = np.fmin(*(to_numbers(cells[: MARGIN**2], mark) for mark in ".,"))  # 1.234 is likelier a fraction
    return values[np.isfinite(values) & (values > 0)]

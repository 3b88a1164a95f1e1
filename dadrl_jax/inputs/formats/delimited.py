"""Text tables: cells between commas, semicolons, tabs, bars or blanks."""

import collections
import csv
import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.table import BLANKS, Table, too_many_cells
from dadrl_jax.support.errors import InputError

_HEAD_LINES = 120  # enough to see past titles
_HEAD_CHARACTERS = 400_000
# A cell in quotation marks, which may hold line breaks. A mark within a cell, as in 13'48"N, opens none.
_QUOTED_CELL = re.compile(r'(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])')
_MARKUP = re.compile(r"\s*<(\?xml|!|html|table|osm|\w[^>]*(xmlns|>\s*<))", re.I)
_R_VECTOR = re.compile(r'(?<=,)c\([^()"\n]*\)(?=,|\n|$)')  # a point of sf, which write.csv leaves unquoted
_LONG_CELL = 30  # characters; no number has more


def read(file: File) -> Table:
    """Every cell as text. Rows are numbered as a spreadsheet would number them."""
    name, text = file.name, file.text
    if _MARKUP.match(text):
        raise InputError(f"{name} is XML or HTML, and not KML, GPX or a .gml file: save its table as CSV")
    text = _R_VECTOR.sub(r'"\g<0>"', text) if ",c(" in text else text
    if text.startswith("```"):  # pasted from a chat or a README
        text = re.sub(r"(?m)^```.*", "", text)
    if declared := re.match(r'"?sep=(.)"?.*\n', text):  # Excel's hint
        text = text[declared.end() - 1 :]
    head = _first_rows(text)
    separator = declared[1] if declared and declared[1] in ",;\t|" else _separator(head)
    if separator == BLANKS:
        # NumPy and gnuplot write their header as a comment.
        text, head = re.sub(r"(?m)^#", "", text), [line.removeprefix("#") for line in head]
    fields = [len(row) for row in _split(head, separator)]
    width = max([1, *fields])
    lines = text.count("\n") + (not text.endswith("\n"))
    check_cells(name, lines, width)
    cells = _parse(name, text, separator, width)
    table = Table.of_cells(name, cells, separator=separator, fields=dict(enumerate(fields, 1)))
    if len(cells) < lines:
        _check_quotes(table, separator)
    return table


def _first_rows(text: str) -> list[str]:
    """A line for each, with a short word for a long quoted cell, whose content would hide the separator."""
    end = text.find("\n", _HEAD_CHARACTERS)
    start = text if end < 0 else text[:end]
    start = _QUOTED_CELL.sub(lambda cell: "text" if len(cell[0]) > _LONG_CELL else cell[0], start)
    start = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), start)
    return start.split("\n", _HEAD_LINES)[:_HEAD_LINES]


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == BLANKS:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell too long for the csv module, such as a polygon's outline
        return [line.split(separator) for line in lines]


class _Fit(NamedTuple):
    """How well a separator parts some lines."""

    numbers: int  # the cells that are numbers
    clean: float  # their share of the filled cells
    even: float  # the share of the rows that have the commonest width
    headed: bool = False  # whether the first of those rows is all words

    @classmethod
    def of(cls, lines: list[str], separator: str) -> "_Fit":
        """All zero unless most lines have the separator."""
        rows = [row for row in _split(lines, separator) if len(row) > 1]
        if not rows or 2 * len(rows) < len(lines):
            return cls(0, 0, 0)
        cells = [cell for row in rows for cell in row[:20] if cell.strip()]
        numbers = sum(map(is_number, cells))
        [(width, count)] = collections.Counter(map(len, rows)).most_common(1)
        first = next(row for row in rows if len(row) == width)
        headed = not any(re.match(r"[-+]?\d", cell) for cell in first)
        return cls(numbers, numbers / max(len(cells), 1), count / len(lines), headed)


def _separator(head: list[str]) -> str:
    """The separator that lays the most numbers bare in rows of equal width."""
    lines = [line[:2000] for line in head if line.strip()]
    commas, blanks, tabs = (_Fit.of(lines, separator) for separator in (",", BLANKS, "\t"))
    # Tabs that line columns up come in runs, or mixed with spaces.
    if tabs.even and blanks.even > tabs.even and blanks.numbers >= tabs.numbers:
        return BLANKS
    # Commas also mark decimals, and blanks also part words, so the other separators have priority.
    for separator in "\t;|":
        fit = _Fit.of(lines, separator)
        if fit.even and 2 * fit.numbers >= commas.numbers:
            return separator
    if commas.headed and not blanks.headed:
        return ","
    return BLANKS if blanks.clean * blanks.even > commas.clean * commas.even else ","


def _parse(name: str, text: str, separator: str, width: int) -> np.ndarray:
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == BLANKS else separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,  # NA is Namibia, and Nan is a town
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.EmptyDataError:
        raise InputError(f"{name} is empty") from None
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise InputError(f"{name}, row {found[1]}: {too_many_cells(int(found[2]), width)}") from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise InputError(f"{name}, row {int(found[1]) + 1}: a quotation mark is never closed") from None
        raise InputError(f"{name} is not a table: {error}") from None
    return frame.to_numpy(copy=True)


def _check_quotes(table: Table, separator: str) -> None:
    """Refuse a stray quotation mark that has swallowed whole rows into one cell."""
    separators = max(table.cells.shape[1] - 1, 1)
    for (row, column), cell in np.ndenumerate(table.cells):
        # An address or a shape may span lines too, but not with a whole row's separators on each.
        breaks = cell.count("\n")
        swallowed = breaks and cell.count(separator) >= separators * breaks and not cell.endswith(")")
        if swallowed and sum(map(is_number, re.split(f"[\n{separator}]", cell))) > 1:
            raise table.error(row, column, "a quotation mark opens here and runs on into the next row")

"""Text tables: cells between commas, semicolons, tabs, bars or blanks."""

import collections
import io
import re

import numpy as np
import pandas as pd

from dadrl_jax.inputs.formats.file import File, check_cells
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.table import BLANKS, Table, too_many_cells
from dadrl_jax.support.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)  # commas also mark decimals, and blanks also part words
_HEAD_LINES = 120  # enough to see past titles
_HEAD_CHARACTERS = 400_000
# A cell in quotation marks, which may hold line breaks. A mark within a cell, as in 13'48"N, opens none.
_QUOTED_CELL = re.compile(r'(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])')
_MARKUP = re.compile(r"%PDF|\s*<(\?xml|!|html|table|osm|\w[^>]*(xmlns|>\s*<))", re.I)
_R_VECTOR = re.compile(r'(?<=,)c\([^()"\n]*\)(?=,|\n|$)')  # a point of sf, which write.csv leaves unquoted
_NO_ROW = re.compile(r'\A"?sep=.*|^```.*', re.M)  # Excel's hint, and the fence of a chat or a README


def read(file: File) -> Table:
    """Every cell as text. Rows are numbered as a spreadsheet would number them."""
    file.refuse_part()
    name, text = file.name, file.text
    if _MARKUP.match(text):
        raise InputError(
            f"{name} is not a text table but XML, HTML or PDF: give it its format's suffix, or save CSV"
        )
    text = _R_VECTOR.sub(r'"\g<0>"', text) if ",c(" in text else text
    text = _NO_ROW.sub("", text) if _NO_ROW.match(text) else text
    head = _lines(text[: text.find("\n", _HEAD_CHARACTERS) + 1 or None])[:_HEAD_LINES]
    separator = _separator(head)
    if separator == BLANKS:  # NumPy and gnuplot write their header as a comment
        text, head = re.sub(r"(?m)^#", "", text), [line.removeprefix("#") for line in head]
    fields = [_count(line, separator) for line in head]
    lines = text.count("\n") + (not text.endswith("\n"))
    check_cells(name, lines, max(fields))
    cells = _parse(name, text, separator, max([1, *fields]))
    table = Table.of_cells(name, cells, separator=separator, fields=dict(enumerate(fields, 1)))
    if len(cells) < lines:
        _check_quotes(table, separator)
    elif separator in ",;" and lines > 2:
        before, last = (_count(line, separator) for line in _lines(text[-_HEAD_CHARACTERS:])[-2:])
        if 1 < last < before == max(fields) and not text.endswith("\n"):
            raise table.error(len(table) - 1, None, "the file ends within this row, so it was cut short")
    return table


def _lines(text: str) -> list[str]:
    """A line for each row, with a word for each quoted cell, whose content would pass for separators."""
    return _QUOTED_CELL.sub("text", text).split("\n")


def _count(line: str, separator: str) -> int:
    """The cells in a line."""
    return len(re.findall(r"[^ \t]+", line)) if separator == BLANKS else line.count(separator) + bool(line)


def _separator(head: list[str]) -> str:
    """The one that gives the most rows of one width, and of several such the first."""
    lines = [line.removeprefix("#") for line in head if line.strip()]

    def even_rows(separator: str) -> int:
        spaced = separator == BLANKS and sum(", " in line or " (" in line for line in lines) > len(lines) / 2
        widths = collections.Counter(_count(line, separator) for line in lines)
        return 0 if spaced else max((rows for width, rows in widths.items() if width > 1), default=0)

    best = max(_SEPARATORS, key=even_rows)
    return best if even_rows(best) else ","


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

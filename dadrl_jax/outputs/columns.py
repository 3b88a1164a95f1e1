"""Sections and tables of text, and their form in a terminal."""

import sys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    columns: dict[str, list[str]]  # by their headers
    left: Sequence[int] = (0,)  # the columns of words; those of numbers are aligned right

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


class Section(NamedTuple):
    title: str
    lines: Sequence[str] = ()  # whole sentences, below the table
    table: Table | None = None


def aligned(table: Table, most: int = sys.maxsize) -> list[str]:
    """Its first rows, and how many more there are."""
    rows = [tuple(map(str.strip, table.columns)), *table.rows[:most]]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        blanks = " " * (widths[column] - _width(cell))
        return cell + blanks if column in table.left else blanks + cell

    lines = ["  " + "  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in rows]
    hidden = len(table.rows) - most
    return lines + [f"  and {hidden:,} more, which --report and --json list"] * (hidden > 0)


def _width(text: str) -> int:
    """The terminal cells that `text` takes: two for each East Asian character."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)

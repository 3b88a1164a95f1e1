"""Aligned tables for the terminal."""

import unicodedata
from collections.abc import Sequence


def table(header: list[str], rows: list[list[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Columns of numbers aligned right, and those in `left` aligned left."""
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        blanks = " " * (widths[column] - _width(cell))
        return cell + blanks if column in left else blanks + cell

    return ["  " + "  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in (header, *rows)]


def _width(text: str) -> int:
    """The terminal cells that `text` takes: two for each East Asian character."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)

"""CSV that a spreadsheet opens in any language, and in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

MARK = "\ufeff"  # without it, Excel reads UTF-8 as the system's code page
_FORMULA = re.compile(r"[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    """A whole file, under the first row's keys."""
    return MARK + _written([rows[0].keys(), *(row.values() for row in rows)])


def csv_line(cells: Iterable[object]) -> str:
    return _written([cells])


def _written(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """A flag as 0 or 1, and text behind an apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value) else value
    return int(value) if isinstance(value, bool) else value

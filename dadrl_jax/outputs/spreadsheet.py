"""CSV and workbooks that a spreadsheet opens in any language, and in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.support.errors import InputError

MARK = "\ufeff"  # without it, Excel reads UTF-8 as the system's code page
_MOST_ROWS = 2**20
_FORMULA = re.compile(r"[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def csv_text(columns: Mapping[str, Iterable[object]]) -> str:
    """A whole file."""
    lists = (values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values())
    return MARK + _written([columns.keys(), *zip(*lists, strict=True)])


def workbook(name: str, frame: pd.DataFrame) -> bytes:
    """One sheet, whose header stays in view."""
    if len(frame) >= _MOST_ROWS:
        raise InputError(
            f"a sheet of Excel holds {_MOST_ROWS - 1:,} rows, and there are {len(frame):,}: write CSV"
        )
    file = io.BytesIO()
    zoned = {header: str for header, kind in frame.dtypes.items() if isinstance(kind, pd.DatetimeTZDtype)}
    with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
        sheet = writer.book.add_worksheet(name)
        sheet.add_write_handler(str, _write_text)
        frame.astype(zoned).to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
    return file.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Left alone, XlsxWriter would make formulas and links of some texts."""
    return sheet.write_string(row, column, text, *style) if text else 0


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

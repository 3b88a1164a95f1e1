"""CSV and workbooks that a spreadsheet opens in any language, and in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

MARK = "\ufeff"  # without it, Excel reads UTF-8 as the system's code page
_MOST_ROWS, _LONGEST_TEXT, _LEAST_ROUNDED = 2**20, 32_767, 10**15  # the limits of Excel
_WIDEST_COLUMN = 400  # pixels
_FORMULA = re.compile(r"[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def csv_text(columns: Mapping[str, Iterable[object]]) -> str:
    """A whole file."""
    lists = (values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values())
    return MARK + _written([columns.keys(), *zip(*lists, strict=True)])


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Each sheet's header stays in view."""
    file = io.BytesIO()
    # By default XlsxWriter goes by way of temporary files, and so fails when their disk is full.
    with pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs={"options": {"in_memory": True}}) as writer:
        for name, frame in sheets.items():
            _check_fits(frame)
            texts = {header: "string" for header, cells in frame.items() if _needs_text(cells)}
            sheet = writer.book.add_worksheet(name)
            sheet.add_write_handler(str, _write_text)
            frame.astype(texts).to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet.autofit(_WIDEST_COLUMN)
    return file.getvalue()


def _check_fits(frame: pd.DataFrame) -> None:
    if len(frame) >= _MOST_ROWS:
        raise InputError(
            f"a sheet of Excel holds {_MOST_ROWS - 1:,} rows, and there are {len(frame):,}: write CSV"
        )
    for header, cells in frame.items():
        if any(isinstance(cell, str) and len(cell) > _LONGEST_TEXT for cell in cells):
            raise InputError(f"a text under {quoted(header)} is too long for a cell of Excel: write CSV")


def _needs_text(cells: pd.Series) -> bool:
    """Whether Excel would change the column, since it has no time zones and keeps 15 digits."""
    if pd.api.types.is_integer_dtype(cells):
        return bool((cells.abs() >= _LEAST_ROUNDED).any())
    return isinstance(cells.dtype, pd.DatetimeTZDtype)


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

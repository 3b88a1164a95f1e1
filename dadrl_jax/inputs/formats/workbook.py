"""One sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dadrl_jax.inputs.formats.file import ZIP, File
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.support.errors import InputError

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # as .xls is; the other workbooks are zip archives
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,8})"[^>]*(?<!/)>')


def recognises(file: File) -> bool:
    return file.head.startswith((ZIP, _COMPOUND_FILE))


def read(file: File) -> Table:
    """The sheet that the user named, or else the only one that holds a table of numbers."""
    try:
        if file.head.startswith(ZIP):
            _check_size(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheet = file.choose(_likely_sheets(book) if file.part is None else book.sheet_names, "sheet")
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{file.name} is not a workbook that can be read: {error}") from None
    cells = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
    label = file.name if len(book.sheet_names) == 1 else f"{file.name}:{sheet}"
    return Table.of_cells(label, np.array(cells or [[""]], dtype=object))


def _likely_sheets(book: CalamineWorkbook) -> list[str]:
    """The visible sheets that hold a table of numbers, or failing that anything."""
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    sheets = [meta.name for meta in book.sheets_metadata if (meta.typ, meta.visible) == shown]
    if len(sheets) == 1:
        return sheets
    heads = {sheet: book.get_sheet_by_name(sheet).to_python(nrows=MARGIN) for sheet in sheets}
    filled = [sheet for sheet in sheets if heads[sheet]]
    numeric_rows = {sheet: sum(any(map(is_number, row)) for row in heads[sheet]) for sheet in filled}
    return [sheet for sheet in filled if numeric_rows[sheet] > 1] or filled


def _check_size(file: File) -> None:
    """Calamine allocates the whole rectangle around a sheet's cells, and aborts if it cannot."""
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in file.members():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                rows = columns = 0
                letters = set()
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                for column in letters:
                    columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(column))))
                check_cells(file.name, rows, columns)

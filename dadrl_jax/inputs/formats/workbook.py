"""One sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dadrl_jax.inputs.formats.file import File, check_cells
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.support.errors import InputError

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,8})"[^>]*(?<!/)>')
# An error, or a formula that was never worked out. Calamine reads both as empty.
_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,8})"(?:[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)</v>'
    rb'|(?![^>]* t="str")[^>]*><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read(file: File) -> Table:
    """The sheet that the user named, or else the only one that holds a table of numbers."""
    try:
        if is_zipped := file.head.startswith(b"PK"):
            _check_size(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheet = file.choose(_likely_sheets(book) if file.part is None else book.sheet_names, "sheet")
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        broken = _broken_cells(file, book.sheet_names.index(sheet)) if is_zipped else {}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{file.name} is not a workbook that can be read: {error}") from None
    cells = np.array(
        [[c.strip() if isinstance(c, str) else c for c in row] for row in rows] or [[""]], object
    )
    lacking = np.max([cells.shape, *np.add(list(broken), 1)], axis=0) - cells.shape
    cells = np.pad(cells, [(0, lacking[0]), (0, lacking[1])], constant_values="")
    for place, text in broken.items():
        cells[place] = text if cells[place] == "" else cells[place]
    return Table.of_cells(file.name if len(book.sheet_names) == 1 else f"{file.name}:{sheet}", cells)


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
                rows, letters = 0, {b"A"}
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                check_cells(file.name, rows, max(map(_column_number, letters)))


def _broken_cells(file: File, sheet: int) -> dict[tuple[int, int], str]:
    """The text of each, by its row and column. Excel numbers the sheets' files in the order of their tabs."""
    member = f"xl/worksheets/sheet{sheet + 1}.xml"
    if member not in file.members():
        return {}
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        found = _BROKEN_CELL.findall(archive.read(member))
    return {
        (int(row) - 1, _column_number(letters) - 1): (error or b"=" + formula).decode(errors="replace")
        for letters, row, error, formula in found
    }


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

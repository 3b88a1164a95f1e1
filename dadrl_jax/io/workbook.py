"""One sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dadrl_jax.errors import InputError
from dadrl_jax.io.limits import check_bytes, check_cells
from dadrl_jax.io.numerals import is_number
from dadrl_jax.io.phrases import quoted, some_of
from dadrl_jax.io.table import Table

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the compound file of .xls
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,8})"[^>]*(?<!/)>')


def read_workbook(name: str, data: bytes, sheet: str | None) -> Table:
    """The sheet called `sheet`, or else the only one that holds a table of numbers."""
    try:
        if data.startswith(SIGNATURES[0]):
            _check_size(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
            names = [meta.name for meta in book.sheets_metadata if (meta.typ, meta.visible) == shown]
            sheet = names[0] if len(names) == 1 else _only_table(name, book, names)
        else:
            sheet = choose_part(name, sheet, book.sheet_names, "sheet")
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{name} is not a workbook that can be read: {error}") from None
    cells = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
    label = name if len(book.sheet_names) == 1 else f"{name}:{sheet}"
    return Table.of_cells(label, np.array(cells or [[""]], dtype=object))


def choose_part(name: str, wanted: str | None, parts: list[str], kind: str) -> str:
    """The sheet or layer called `wanted` in any letter case; with None, the only one."""
    found = [part for part in parts if wanted is None or part.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if not parts:
        raise InputError(f"{name} is empty")
    problem = f"has several {kind}s" if wanted is None else f"has no {kind} {quoted(wanted)}"
    raise InputError(f"{name} {problem}: choose among {some_of(map(quoted, parts))}, as in {name}:{parts[0]}")


def _only_table(name: str, book: CalamineWorkbook, sheets: list[str]) -> str:
    heads = {sheet: book.get_sheet_by_name(sheet).to_python(nrows=30) for sheet in sheets}
    filled = [sheet for sheet in sheets if heads[sheet]]
    tables = [sheet for sheet in filled if sum(any(map(is_number, row)) for row in heads[sheet]) > 1]
    return choose_part(name, None, tables or filled, "sheet")


def _check_size(name: str, data: bytes) -> None:
    """Calamine allocates the whole rectangle around a sheet's cells, and aborts if it cannot."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(name, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                rows = columns = 0
                letters = set()
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                for column in letters:
                    columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(column))))
                check_cells(name, rows, columns)

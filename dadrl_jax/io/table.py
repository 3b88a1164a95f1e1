"""The cells of a user's table, read as numbers or as text with errors that say where."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import fold, match
from dadrl_jax.io.numerals import MARKS, decimal_marks, is_number, to_degrees, to_number, to_numbers
from dadrl_jax.io.phrases import quoted, some_of

_SAMPLE = 60  # rows or columns that stand for the rest
# A spreadsheet shows a cell as text, and not as a formula, if it starts with an apostrophe.
_GUARDED_FORMULA = re.compile(r"^'+(?=[=+\-@])")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Table:
    """A file, a sheet, a layer or a frame. Until a header is found, the columns are named 1, 2, 3..."""

    name: str  # as messages call it
    cells: np.ndarray  # object [rows, columns]; "" where empty
    rows: np.ndarray  # [rows], the number that the user sees beside each row
    columns: tuple[str, ...]
    headed: bool = False
    indexed: bool = False  # the last column is a frame's index
    counted: bool = False  # the first line gave the number of rows, as in Lorena's files
    separator: str | None = None  # of a text file; " " stands for any run of blanks
    fields: Mapping[int, int] = dataclasses.field(default_factory=dict)  # in each early row of a text file
    decimal: str | None = None  # the user's choice among `MARKS`
    geometry: np.ndarray | None = None  # float64 [rows, 2]
    crs: str | None = None  # of `geometry`
    path: Path | None = None
    remarks: tuple[str, ...] = ()  # how it was read, for the echo

    @classmethod
    def of_cells(cls, name: str, cells: np.ndarray, **details: Any) -> "Table":
        """The rows of `cells` that are not blank."""
        filled = np.flatnonzero((cells != "").any(axis=1))
        if not len(filled):
            raise InputError(f"{name} is empty")
        columns = tuple(str(number + 1) for number in range(cells.shape[1]))
        return cls(name=name, cells=cells[filled], rows=filled + 1, columns=columns, **details)

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: slice | np.ndarray, **changes: Any) -> "Table":
        """Some of the rows."""
        geometry = None if self.geometry is None else self.geometry[rows]
        return dataclasses.replace(
            self, cells=self.cells[rows], rows=self.rows[rows], geometry=geometry, **changes
        )

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        """An error about one row, or one cell."""
        where = "" if column is None else f", column {quoted(self.columns[column])}"
        return InputError(f"{self.name}, row {self.rows[row]}{where}: {problem}")

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """The names of `columns`, or of all of them."""
        return some_of(map(quoted, self.columns if columns is None else (self.columns[c] for c in columns)))

    def find(self, header: str) -> list[int]:
        """The columns called `header`: exactly if there are any, or else in any spelling."""
        exact = [c for c, name in enumerate(self.columns) if name == header]
        return exact or [c for c, name in enumerate(self.columns) if fold(name) == fold(header) != ""]

    def column(self, header: str, flag: str) -> int:
        """The one column that the user chose with `flag`."""
        found = self.find(header)
        if len(found) != 1:
            how_many = "several columns" if found else "no column"
            raise InputError(
                f"{self.name} has {how_many} {quoted(header)} for {flag}; it has {self.listing()}"
            )
        return found[0]

    def best_for(self, role: str) -> list[int]:
        """The columns whose headers say most plainly that they hold `role`."""
        scores = [match(name, role) for name in self.columns]
        best = max(scores, default=0)
        return [column for column, score in enumerate(scores) if score == best > 0]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        sample = [cell for cell in self.cells[:: len(self) // _SAMPLE + 1, column] if cell != ""]
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0

    def texts(self, column: int) -> np.ndarray:
        """The column as text: str [rows]."""
        cells = self.cells[:, column]
        text_of = {cell: as_text(cell) for cell in set(cells)}
        return np.array([text_of[cell] for cell in cells], dtype=object)

    def numbers(self, column: int, *, signed: bool = True, infinite: bool = False) -> np.ndarray:
        """The column as float64 [rows], or an error about its first bad cell."""
        mark = self._decimal_mark(column)
        values = to_numbers(self.cells[:, column], mark)
        for angle in np.flatnonzero(np.isnan(values) & self._holds_degrees(column)):
            if not is_number(self.cells[angle, column]):
                values[angle] = to_degrees(self.cells[angle, column])
        good = (~np.isnan(values) if infinite else np.isfinite(values)) & (signed | (values >= 0))
        if good.all():
            return values
        row = int(good.argmin())
        cell = self.cells[row, column]
        if values[row] < 0 and not signed:
            raise self.error(row, column, f"{quoted(cell)} is negative")
        if np.isinf(values[row]):
            raise self.error(row, column, f"{quoted(cell)} is infinite")
        if is_number(cell):
            ours = "point" if mark == "." else "comma"
            raise self.error(row, column, f"{quoted(cell)} does not fit a decimal {ours} (see --decimal)")
        hint = "; write inf for a pair that is out of reach" if infinite else ""
        problem = "the cell is empty" if cell == "" else f"{quoted(cell)} is not a number"
        raise self.error(row, column, problem + hint)

    def _holds_degrees(self, column: int) -> bool:
        return any(match(self.columns[column], role) for role in ("lon", "lat"))

    def _decimal_mark(self, column: int) -> str:
        if self.decimal:
            return MARKS[self.decimal]
        marks, doubtful = decimal_marks(self.cells[:, column])
        if doubtful is None:
            return marks.pop() if marks else "."
        if self._holds_degrees(column):  # degrees have no thousands
            return "." if "." in doubtful else ","
        for other in self.cells[: 10 * _SAMPLE, :_SAMPLE].T:
            marks |= decimal_marks(other)[0]
        if len(marks) == 1:
            return marks.pop()
        # Points group thousands where commas mark decimals, and files from there have semicolons or tabs.
        if "." in doubtful and not marks and self.separator in (",", " "):
            return "."
        row = int(np.argmax(self.cells[:, column] == doubtful))
        readings = " or ".join(f"{to_number(doubtful, mark):.12g}" for mark in ".,")
        raise self.error(
            row, column, f"{quoted(doubtful)} could be {readings}: pass --decimal=point or --decimal=comma"
        )


def as_text(cell: object) -> str:
    """A cell as an id or a name. Spreadsheets store the id 12 as 12.0, and macOS stores é as e and ´."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).encode(errors="replace").decode()  # JSON can hold half of a surrogate pair
    return _GUARDED_FORMULA.sub("", unicodedata.normalize("NFC", text.replace("\0", "")).strip())

"""The cells of a user's table, read as numbers or as text with errors that say where."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dadrl_jax.inputs.geodesy import Positions
from dadrl_jax.inputs.tables import numerals
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.numerals import is_missing, is_number
from dadrl_jax.problem.axes import fold
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text, quoted, some_of

BLANKS = " "  # as a separator: any run of blanks
MARGIN = 50  # rows above or below the records, or columns beside them, that are looked at
_OUR_HEADERS = {"covers_alone", "covers_before", "covered_before"}
_SAMPLE = 60  # rows or columns that stand for the rest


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
    routed: bool = False  # a router's answer, whose sources and destinations are numbered from 1
    separator: str | None = None  # of a text file
    fields: Mapping[int, int] = dataclasses.field(default_factory=dict)  # in each early row of a text file
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)  # that the format declares, by column
    decimal: str | None = None  # the user's choice among `MARKS`
    geometry: np.ndarray | None = None  # float64 [rows, 2]; NaN where a row has none
    crs: str | None = None  # of `geometry`
    shapes: np.ndarray | None = None  # Shapely's [rows], whose centroids are the positions
    selected_by: tuple[str, ...] = ()  # the columns by which --where chose the rows
    ordinals: np.ndarray | None = None  # int [rows], from 0: where each stood before --where
    path: Path | None = None
    remarks: tuple[str, ...] = ()  # how it was read, as the commands print it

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

    @property
    def width(self) -> int:
        """The number of columns, without a frame's index."""
        return len(self.columns) - self.indexed

    @property
    def is_ours(self) -> bool:
        """Whether --out-sites or --out-customers wrote it. Our columns then come first, and prevail."""
        return not _OUR_HEADERS.isdisjoint(self.columns)

    def take(self, rows: slice | np.ndarray, **changes: Any) -> "Table":
        """Some of the rows."""
        arrays = {name: getattr(self, name) for name in ("cells", "rows", "geometry", "shapes", "ordinals")}
        taken = {name: array[rows] for name, array in arrays.items() if array is not None}
        return dataclasses.replace(self, **taken, **changes)

    def at(self, positions: Positions) -> "Table":
        """The table with a position for each row."""
        return dataclasses.replace(self, geometry=positions.xy, crs=positions.crs, shapes=positions.shapes)

    def only(self, kept: np.ndarray) -> "Table":
        """The columns that `kept` marks."""
        if kept.all():
            return self
        columns = tuple(itertools.compress(self.columns, kept))
        return dataclasses.replace(self, cells=self.cells[:, kept], columns=columns)

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        """An error about one row, or one cell."""
        where = "" if column is None else f", column {quoted(self.columns[column])}"
        return InputError(f"{self.name}, row {self.rows[row]}{where}: {problem}")

    def cell_error(self, row: int, column: int, hint: str = "") -> InputError:
        """Why a cell is not the finite number, zero or more, that was wanted."""
        cell, mark = self.cells[row, column], self._decimal_mark(column)
        value = numerals.to_number(cell, mark)
        if value < 0:
            problem = f"{quoted(cell)} is negative"
        elif np.isinf(value):
            problem = f"{quoted(cell)} is infinite"
        elif is_number(cell):
            ours = "point" if mark == "." else "comma"
            problem = f"{quoted(cell)} does not fit a decimal {ours} (see --decimal)"
        else:
            problem = "the cell is empty" if cell == "" else f"{quoted(cell)} is not a number"
        return self.error(row, column, problem + hint)

    def listing(self, columns: Iterable[int] | None = None, most: int = 12) -> str:
        """The names of `columns`, or of all of them."""
        names = self.columns if columns is None else (self.columns[column] for column in columns)
        return some_of(map(quoted, names), most)

    def find(self, header: str) -> list[int]:
        """The columns called `header`: exactly if there are any, or else in any spelling."""
        exact = [c for c, name in enumerate(self.columns) if name == header]
        return exact or [c for c, name in enumerate(self.columns) if fold(name) == fold(header) != ""]

    def best_for(self, topic: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns whose headers speak most plainly of `topic`."""
        columns = range(len(self.columns)) if among is None else sorted(among)
        best = max((match(self.columns[column], topic) for column in columns), default=0)
        found = [column for column in columns if match(self.columns[column], topic) == best > 0]
        return found[:1] if self.is_ours else found

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's values are numbers."""
        sample = self.sample(column)
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0

    def is_text(self, column: int) -> bool:
        """Whether most of the column's values are words. A column with no values is neither."""
        return not self.is_numeric(column) and bool(self.sample(column))

    def sample(self, column: int) -> list[object]:
        """Some of the column's cells that are not missing, from all over it if it has enough."""
        cells = self.cells[:, column]
        spread = [cell for cell in cells[:: len(self) // _SAMPLE + 1] if not is_missing(cell)]
        if len(spread) > _SAMPLE // 10 or len(self) < _SAMPLE:
            return spread
        return list(itertools.islice((cell for cell in cells if not is_missing(cell)), _SAMPLE))

    def texts(self, column: int) -> np.ndarray:
        """The column as text: str [rows]."""
        cells = self.cells[:, column]
        text_of = {cell: as_text(cell) for cell in set(cells)}
        return np.array([text_of[cell] for cell in cells], dtype=object)

    def values(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The column as float64 [rows], with NaN for what is no number; and where a value is missing."""
        cells = self.cells[:, column]
        values, missing = numerals.read_column(cells, self._decimal_mark(column))
        if self._holds_degrees(column):
            for row in np.flatnonzero(np.isnan(values) & ~missing):
                values[row] = np.nan if is_number(cells[row]) else numerals.to_degrees(cells[row])
        return values, missing

    def _holds_degrees(self, column: int) -> bool:
        return bool(match_any(self.columns[column], "lon", "lat"))

    def _decimal_mark(self, column: int) -> str:
        # We write points, whatever the inputs have. A spreadsheet that saves decimal commas uses semicolons.
        as_written = self.is_ours and self.separator == ","
        if self.decimal and not as_written:
            return numerals.MARKS[self.decimal]
        marks, doubtful = numerals.decimal_marks(self.cells[:, column])
        if doubtful is None or (as_written and "." in doubtful):
            return marks.pop() if marks else "."
        if self._holds_degrees(column):  # degrees have no thousands
            return "." if "." in doubtful else ","
        for other in self.cells[: 10 * _SAMPLE, :_SAMPLE].T:
            marks |= numerals.decimal_marks(other)[0]
        if len(marks) == 1:
            return marks.pop()
        # Points group thousands where commas mark decimals, and files from there have semicolons or tabs.
        if "." in doubtful and not marks and self.separator in (",", BLANKS):
            return "."
        row = int(np.argmax(self.cells[:, column] == doubtful))
        readings = " or ".join(f"{numerals.to_number(doubtful, mark):.12g}" for mark in ".,")
        raise self.error(
            row, column, f"{quoted(doubtful)} could be {readings}: pass --decimal=point or --decimal=comma"
        )


def too_many_cells(count: int, expected: int) -> str:
    """What is wrong with a row that is wider than the rest."""
    return f"it has {count} cells, not {expected}; a cell that holds the separator needs quotation marks"

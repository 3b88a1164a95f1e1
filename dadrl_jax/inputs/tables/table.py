"""The cells of a user's table, and the role of each column. A column with no role is unused."""

import dataclasses
import enum
import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dadrl_jax.inputs.geodesy import Positions, centroids
from dadrl_jax.inputs.notices import ask, deduced
from dadrl_jax.inputs.tables import numerals
from dadrl_jax.inputs.tables.headers import AXES, match, match_any
from dadrl_jax.inputs.tables.numerals import is_counter, is_missing, is_number, plain
from dadrl_jax.problem.axes import NAMED, fold
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, quoted, some_of

BLANKS = " "  # as a separator: any run of blanks
MARGIN = 50  # rows above or below the records, or columns beside them, that are looked at
LEAST_COUNT = 4  # rows; fewer numbers may count up by chance
OUR_HEADERS = {"covers_alone", "covers_before", "covered_before"}
# By a table's keyword, the keyword that names the column of each role.
_OF_PAIRS = {"customer": "id", "site": "site_id", "distance": "cost"}
_NAMED_BY = {
    "customers": {"id": "id", "x": "x", "y": "y", "weight": "weight"} | _OF_PAIRS,
    "demand": {"weight": "weight"},
    "sites": {"id": "site_id"},
    "hazards": {"hazard": "hazard_id"},
    "by": {"name": "by_id"},
}
_SAMPLE = 60  # rows or columns that stand for the rest


class Kind(enum.Enum):
    """What a column holds, by its header and its cells. Every reader asks in this way, so they all agree."""

    TEXT = enum.auto()
    COUNTER = enum.auto()  # fid, OBJECTID, a frame's index, or 1, 2, 3... under no telling header
    ID = enum.auto()  # numbers under a header such as zone_id
    COORDINATE = enum.auto()
    SHAPE = enum.auto()  # Shape_Length, ALAND
    QUANTITY = enum.auto()  # population, calls, density, rank
    NUMBER = enum.auto()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Table:
    """A file, a sheet, a layer or a frame. Until a header is found, the columns are named 1, 2, 3..."""

    name: str  # as messages call it
    cells: np.ndarray  # object [rows, columns]; "" where empty
    rows: np.ndarray  # [rows], the number that the user sees beside each row
    columns: tuple[str, ...]
    roles: Mapping[str, tuple[int, ...]] = dataclasses.field(default_factory=dict)  # such as "id" or "weight"
    remarks: tuple[str, ...] = ()  # what was done to read it
    given_as: str = "customers"  # its keyword, by which a filter may name it
    source: object = None  # equal for the tables of one file or frame
    path: Path | None = None
    headed: bool = False
    indexed: bool = False  # the last column is a frame's index
    counted: bool = False  # the first line gave the number of rows, as in Lorena's files
    routed: bool = False  # a router's answer, whose sources and destinations are numbered from 1
    separator: str | None = None  # of a text file
    fields: Mapping[int, int] = dataclasses.field(default_factory=dict)  # in each early row of a text file
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)  # that the format declares, by column
    decimal: str | None = None  # the user's choice among `MARKS`
    geometry: np.ndarray | None = None  # float64 [rows, 2]; NaN where a row has none
    crs: str | None = None  # of `geometry`, by the metadata or by the headers
    shapes: np.ndarray | None = None  # Shapely's [rows], whose centroids are the positions
    cell_area: float | None = None  # of a raster, in its own coordinates
    selected_by: tuple[str, ...] = ()  # the columns by which filters chose the rows
    thinned: bool = False  # whether they left any out
    ordinals: np.ndarray | None = None  # int [rows], from 0: where each stood before that

    @classmethod
    def of_cells(cls, name: str, cells: np.ndarray, **details: Any) -> "Table":
        """The rows of `cells` that are not blank."""
        filled = np.flatnonzero((cells != "").any(axis=1))
        if not len(filled):
            raise InputError(f"{name} is empty")
        columns = tuple(str(number + 1) for number in range(cells.shape[1]))
        return cls(name=name, cells=cells[filled], rows=filled + 1, columns=columns, **details)

    @classmethod
    def of_frame(cls, name: str, frame: pd.DataFrame) -> "Table":
        """A frame's rows are known by their index, which becomes the last column."""
        if not len(frame):
            raise InputError(f"{name} has no rows")
        if isinstance(frame.index, pd.MultiIndex):  # as for a list of pairs out of `stack`
            frame = frame.reset_index(allow_duplicates=True)
        positions = None
        if getattr(frame, "active_geometry_name", None) is not None:
            positions = centroids(frame.geometry.to_numpy(), frame.crs and frame.crs.to_string())
            frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
        cells = np.column_stack([frame.to_numpy(dtype=object), frame.index.to_numpy(dtype=object)])
        cells[pd.isna(cells)] = ""
        for column in np.flatnonzero(frame.dtypes == np.dtype(object)):  # may hold lists and the like
            cells[:, column] = [c if pd.api.types.is_scalar(c) else str(c) for c in cells[:, column]]
        columns = tuple(map(as_text, [*frame.columns, frame.index.name or "index"]))
        rows = frame.index.to_numpy()
        table = cls(name=name, cells=cells, rows=rows, columns=columns, headed=True, indexed=True)
        return table if positions is None else table.at(positions)

    @classmethod
    def of_stored_frame(cls, name: str, frame: pd.DataFrame) -> "Table":
        """A frame that a library read from a file. Its rows count from 1, and its index is no column."""
        table = cls.of_frame(name, frame.set_axis(range(1, len(frame) + 1)))
        return table.but(cells=table.cells[:, :-1], columns=table.columns[:-1], indexed=False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        """The number of columns, without a frame's index."""
        return len(self.columns) - self.indexed

    @property
    def is_ours(self) -> bool:
        """Whether --out-sites or --out-customers wrote it. Our columns then come first, and prevail."""
        return not OUR_HEADERS.isdisjoint(self.columns)

    def but(self, **changes: Any) -> "Table":
        return dataclasses.replace(self, **changes)

    def noting(self, remark: str) -> "Table":
        return self.but(remarks=(*self.remarks, remark))

    def take(self, rows: slice | np.ndarray) -> "Table":
        """Some of the rows."""
        arrays = {name: getattr(self, name) for name in ("cells", "rows", "geometry", "shapes", "ordinals")}
        return self.but(**{name: array[rows] for name, array in arrays.items() if array is not None})

    def only(self, kept: np.ndarray) -> "Table":
        """The columns that `kept` marks, of a table that has no roles yet."""
        if kept.all():
            return self
        return self.but(cells=self.cells[:, kept], columns=tuple(itertools.compress(self.columns, kept)))

    def at(self, positions: Positions) -> "Table":
        """The table with a position for each row."""
        return self.but(geometry=positions.xy, crs=positions.crs, shapes=positions.shapes)

    def assign(self, role: str, *columns: int | None) -> "Table":
        """The table with `columns` in `role`. With no column, nothing has the role."""
        return self.but(roles={**self.roles, role: tuple(c for c in columns if c is not None)})

    def held(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.roles.get(role, ())]

    def column(self, role: str) -> int | None:
        return next(iter(self.held(role)), None)

    @property
    def unused(self) -> list[int]:
        """The columns with no role. A frame's index is not counted as a column."""
        used = set(self.held(*self.roles))
        return [column for column in range(self.width) if column not in used]

    @property
    def spare(self) -> list[int]:
        """The unused columns that no filter named either."""
        return [] if self.is_ours else [c for c in self.unused if self.columns[c] not in self.selected_by]

    def find(self, header: str) -> list[int]:
        """The columns called `header`: exactly if there are any, or else in any spelling."""
        exact = [c for c, name in enumerate(self.columns) if name == header]
        return exact or [c for c, name in enumerate(self.columns) if fold(name) == fold(header) != ""]

    def best_for(self, topic: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns whose headers speak most plainly of `topic`."""
        columns = range(len(self.columns)) if among is None else sorted(among)
        best = max((match(self.columns[column], topic) for column in columns), default=0)
        matches = [column for column in columns if match(self.columns[column], topic) == best > 0]
        return matches[:1] if self.is_ours else matches

    def kind(self, column: int) -> Kind:
        header = self.columns[column]
        if self.is_text(column):
            return Kind.TEXT
        if match_any(header, "counter", "serial") or column == self.width:
            return Kind.COUNTER
        if match(header, "cost") == NAMED:
            return Kind.NUMBER
        if match_any(header, *AXES):
            return Kind.COORDINATE
        if match_any(header, "weight", "quantity", "ratio") and not match(header, "id"):
            return Kind.QUANTITY
        if match_any(header, "id", "name"):
            return Kind.ID
        if match(header, "shape"):
            return Kind.SHAPE
        counts_up = len(self) >= LEAST_COUNT and is_counter(self.cells[:, column])
        return Kind.COUNTER if counts_up and not match(header, "cost") else Kind.NUMBER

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

    def labels(self, column: int) -> np.ndarray:
        """The column's texts, each in the first spelling that it has, and empty where it is missing."""
        codes, texts = pd.factorize(self.texts(column))
        first: dict[str, str] = {}
        usual = ["" if is_missing(text) else first.setdefault(plain(text), text) for text in texts]
        return np.array(usual, object)[codes]

    def words(self, column: int) -> set[str]:
        """The column's different labels, in their plain spelling."""
        return {"" if is_missing(cell) else plain(as_text(cell)) for cell in set(self.cells[:, column])}

    def values(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The column as float64 [rows], with NaN for what is no number; and where a value is missing."""
        cells = self.cells[:, column]
        mark = self._decimal_mark(column)
        values = numerals.to_numbers(cells, mark)
        if any(isinstance(cell, str) and mark in cell for cell in self.sample(column)):
            deduced("decimal", "point" if mark == "." else "comma")
        missing = np.isnan(values)
        missing[missing] = [is_missing(cell) for cell in cells[missing]]
        if match_any(self.columns[column], "lon", "lat"):
            for row in np.flatnonzero(np.isnan(values) & ~missing):
                values[row] = np.nan if is_number(cells[row]) else numerals.to_degrees(cells[row])
        return values, missing

    def glance(self, column: int) -> np.ndarray:
        """The numbers of a column that is only looked at, so that its decimal mark is no question."""
        return numerals.to_numbers(self.cells[:, column], self._decimal_mark(column, asks=False))

    def _decimal_mark(self, column: int, asks: bool = True) -> str:
        # We write points, whatever the inputs have. A spreadsheet that saves decimal commas uses semicolons.
        as_written = self.is_ours and self.separator == ","
        if self.decimal and not as_written:
            return numerals.MARKS[self.decimal]
        marks, doubtful = numerals.decimal_marks(self.cells[:, column])
        if doubtful is None or (as_written and "." in doubtful):
            return marks.pop() if marks else "."
        if match_any(self.columns[column], "lon", "lat"):  # degrees have no thousands
            return "." if "." in doubtful else ","
        if numerals.CURRENCY.search(doubtful.strip()):  # and money has no thousandths
            return "," if "." in doubtful else "."
        for other in self.cells[: 10 * _SAMPLE, :_SAMPLE].T:
            marks |= numerals.decimal_marks(other)[0]
        if len(marks) == 1:
            return marks.pop()
        # Points group thousands where commas mark decimals, and files from there have semicolons or tabs.
        if asks and not ("." in doubtful and not marks and self.separator in (",", BLANKS)):
            first = next(
                c for c in [*self.held(*self.roles), column] if self._doubtful(c)
            )  # one question a table
            cell = self._doubtful(first)
            readings = " or ".join(f"{numerals.to_number(cell, mark):.12g}" for mark in ".,")
            advice = f"pass {flag('decimal', 'point')} or {flag('decimal', 'comma')}"
            place = self.place(int(np.argmax(self.cells[:, first] == cell)), first)
            ask(f"{place}: {quoted(cell)} could be {readings}: {advice}")
        return "."

    def _doubtful(self, column: int) -> str | None:
        return numerals.decimal_marks(self.cells[:, column])[1]

    def place(self, row: int, column: int | None = None) -> str:
        """How a message points at one row, or one cell."""
        cell = "" if column is None else f", column {quoted(self.columns[column])}"
        return f"{self.name}, row {self.rows[row]}{cell}"

    def error(self, row: int, column: int | None, problem: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {problem}")

    def fault(self, row: int, column: int) -> str:
        """Why a cell is not the finite number, zero or more, that was wanted."""
        cell, mark = self.cells[row, column], self._decimal_mark(column, asks=False)
        value = numerals.to_number(cell, mark)
        if value < 0 or np.isinf(value):
            problem = f"{quoted(cell)} is {'negative' if value < 0 else 'infinite'}"
        elif is_number(cell):
            ours = "point" if mark == "." else "comma"
            problem = f"{quoted(cell)} does not fit a decimal {ours} (see {flag('decimal')})"
        else:
            problem = "the cell is empty" if cell == "" else f"{quoted(cell)} is not a number"
        return f"{self.place(row, column)}: {problem}"

    def listing(self, columns: Iterable[int] | None = None, most: int = 12) -> str:
        """The names of `columns`, or of all of them."""
        names = self.columns if columns is None else (self.columns[column] for column in columns)
        return some_of(map(quoted, names), most)

    def showing(self, columns: Iterable[int], most: int = 3) -> str:
        """The names of `columns`, each with its first few different values."""
        values = {c: some_of(map(quoted, dict.fromkeys(self.texts(c))), most) for c in columns}
        return some_of(f"{quoted(self.columns[column])} ({held})" for column, held in values.items())

    def flags(self, name: str, columns: Iterable[int]) -> str:
        """The keyword `name` with each of `columns` as its value."""
        return " or ".join(flag(name, self.columns[column]) for column in itertools.islice(columns, 4))

    def filter(self, column: int, condition: str) -> str:
        """The filter that puts a `condition`, such as "=2020", on a column of this table alone."""
        return flag("where", f"{self.given_as}.{self.columns[column]}{condition}")

    def describe(self, rows: str, *details: str) -> str:
        """The printed line: what the `rows` are, each role's column, the unused ones, and any remarks."""
        for role, keyword in _NAMED_BY.get(self.given_as, {}).items():
            for column in self.held(role):
                deduced(keyword, self.columns[column])
        roles = sorted((role for role in self.roles if self.roles[role]), key=lambda role: role != "id")
        parts = [rows, ", ".join(f"{role} {self.listing(self.roles[role], 6)}" for role in roles), *details]
        if self.spare:
            parts.append(f"unused {self.listing(self.spare)}")
        return f"{self.name}: {'; '.join(filter(None, [*parts, *self.remarks]))}"


def too_many_cells(count: int, expected: int) -> str:
    """What is wrong with a row that is wider than the rest."""
    return f"it has {count} cells, not {expected}; a cell that holds the separator needs quotation marks"

"""Which columns hold the coordinates, the weights, the ids and the names."""

import dataclasses

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import NAMED, match
from dadrl_jax.io.numerals import to_number, to_numbers
from dadrl_jax.io.phrases import quoted
from dadrl_jax.io.table import Table

NONE = "none"  # as a column's name: use no column


@dataclasses.dataclass(frozen=True, kw_only=True)
class Choices:
    """The columns that the user named. The others are found by their headers."""

    x: str | None = None
    y: str | None = None
    weight: str | None = None
    id: str | None = None
    site_id: str | None = None
    cost: str | None = None

    def __post_init__(self) -> None:
        for name, header in vars(self).items():
            if not isinstance(header, str | int | None):
                raise InputError(f"{name} must be the name of a column, not a {type(header).__name__}")
            if isinstance(header, int):  # as a frame's columns may be
                object.__setattr__(self, name, str(header))
        if (self.x is None) != (self.y is None):
            raise InputError("--x and --y go together: give both or neither")

    def id_in(self, table: Table) -> str | None:
        """The choice of ids if it applies to `table`, which is not the only one that it may be meant for."""
        return self.id if self.id is not None and (is_none(self.id) or table.find(self.id)) else None

    def for_sites(self, table: Table) -> "Choices":
        """The choices for a table of sites, which shares --x and --y if it has those columns."""
        shared = self.x is not None and self.y is not None and table.find(self.x) and table.find(self.y)
        return Choices(
            x=self.x if shared else None, y=self.y if shared else None, id=self.site_id, weight=NONE
        )


def is_none(choice: str | None) -> bool:
    """Whether the user asked for no column."""
    return choice is not None and choice.lower() == NONE


def coordinate_columns(table: Table, x: str | None, y: str | None) -> list[int]:
    """The columns of x and y, or none if the table has a geometry or no coordinates."""
    if x is not None and y is not None:
        across, up = table.column(x, "--x"), table.column(y, "--y")
        if across == up:
            raise InputError(f"--x and --y both name the column {quoted(x)}")
        if match(table.columns[across], "lat") or match(table.columns[up], "lon"):
            raise InputError(f"the axes are swapped: x is the longitude, so pass --x={y} --y={x}")
        return [across, up]
    if table.geometry is not None:
        return []
    for roles in ("lon", "lat"), ("x", "y"):
        eastward, northward = map(table.best_for, roles)
        if len(eastward) == len(northward) == 1 and eastward != northward:
            return eastward + northward
        if eastward and northward:
            raise InputError(
                f"{table.name} has several columns of coordinates, {table.listing(eastward + northward)}: "
                "choose with --x and --y"
            )
    return []


def weight_column(table: Table, choice: str | None, taken: list[int]) -> int | None:
    """The column of weights, which is none of those already `taken`."""
    if choice is not None:
        return None if is_none(choice) else table.column(choice, "--weight")
    found = [
        column
        for column in table.best_for("weight")
        if column not in taken
        and (match(table.columns[column], "weight") == NAMED or table.is_numeric(column))
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns that could be weights, {table.listing(found)}: "
            "choose with --weight=COLUMN, or pass --weight=none"
        )
    return found[0] if found else None


def id_column(table: Table, choice: str | None, flag: str, taken: list[int]) -> int | None:
    """The column of ids: one headed as such, or else distinct names, or else a program's row numbers."""
    if choice is not None:
        return None if is_none(choice) else table.column(choice, flag)
    free = [column for column in range(len(table.columns)) if column not in taken]
    counters = table.best_for("counter") + [len(table.columns) - 1] * table.indexed
    ids = [column for column in table.best_for("id") if column in free and column not in counters]
    # A "county_id" in the middle of a table of towns may repeat. An "id", or a first column, may not.
    for column in ids:
        if column == 0 or table.columns[column].lower() == "id":
            return column
    labels = [column for role in ("name", "site", "customer") for column in table.best_for(role)]
    labels = [column for column in labels if not match(table.columns[column], "weight")]
    words = [column for column in labels + free[:1] if not table.is_numeric(column)]
    candidates = (column for column in ids + words + labels + counters if column in free)
    return next((column for column in candidates if are_ids(table.texts(column))), None)


def name_column(table: Table, taken: list[int]) -> int | None:
    """The column of names to show beside the ids."""
    return next((column for column in table.best_for("name") if column not in taken), None)


def read_ids(table: Table, column: int | None, flag: str) -> np.ndarray:
    """The ids in `column`, each filled in and different; with no column, the numbers from 1."""
    if column is None:
        return row_numbers(len(table))
    ids = table.texts(column)
    advice = f"mend it, choose another column with {flag}, or number the rows with {flag}=none"
    if len(rows := np.flatnonzero(ids == "")):
        raise table.error(rows[0], column, f"the id is empty; {advice}")
    if len(rows := np.flatnonzero(pd.Index(ids).duplicated())):
        first = table.rows[np.argmax(ids == ids[rows[0]])]
        raise table.error(
            rows[0], column, f"duplicate id {quoted(ids[rows[0]])}, also in row {first}; {advice}"
        )
    return ids


def row_numbers(count: int) -> np.ndarray:
    """The ids '1', '2' and so on."""
    return np.array([str(number + 1) for number in range(count)], dtype=object)


def is_counter(cells: np.ndarray) -> bool:
    """Whether `cells` count up from 0 or from 1."""
    if len(cells) < 2 or (start := to_number(cells[0], ".")) not in (0, 1):
        return False
    return np.array_equal(to_numbers(cells, "."), start + np.arange(len(cells)))


def are_ids(texts: np.ndarray) -> bool:
    """Whether `texts` are all filled in and different."""
    return len(set(texts) - {""}) == len(texts)


def by_position(table: Table, choices: Choices) -> Choices:
    """`choices` completed for a table with no header, as [id] x y [weight] or as [id] weight."""
    names = list(table.columns)
    named = (choices.x, choices.y, choices.weight)
    labelled = len(names) > 1 and names[0] not in named and _starts_with_ids(table)
    first = names.pop(0) if labelled else NONE
    choices = dataclasses.replace(choices, id=choices.id or first)
    names = [name for name in names if name not in (choices.id, choices.weight)]
    if choices.x is not None:
        return choices
    if len(names) > 3:
        raise InputError(
            f"{table.name} has {len(table.columns)} columns and no header: "
            "number the ones to use, as in --x=2 --y=3 --weight=4"
        )
    x, y = (names[0], names[1]) if len(names) > 1 else (None, None)
    return dataclasses.replace(
        choices, x=x, y=y, weight=choices.weight or (names[-1] if len(names) % 2 else NONE)
    )


def _starts_with_ids(table: Table) -> bool:
    """Whether the first column is text, or a count, or whole numbers beside fractions."""
    if not table.is_numeric(0):
        return True
    if table.counted and len(table.columns) < 4:
        return False
    whole = [all(map(float.is_integer, to_numbers(cells, "."))) for cells in table.cells[:, :2].T]
    beside_fractions = whole == [True, False] and len(table.columns) > 2 and are_ids(table.texts(0))
    return beside_fractions or is_counter(table.cells[:, 0])

"""What a column holds, by its header and its cells. Every reader asks here, so they all agree."""

import enum

import numpy as np

from dadrl_jax.inputs.tables.headers import AXES, match, match_any
from dadrl_jax.inputs.tables.numerals import to_number, to_numbers
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import NAMED

LEAST_COUNT = 4  # rows; fewer numbers may count up by chance
_SAMPLE = 1_000  # rows that stand for the rest


class Kind(enum.Enum):
    """Only a `NUMBER` can be a site's distances or a trip's cost, unless a flag says otherwise."""

    TEXT = enum.auto()
    COUNTER = enum.auto()  # fid, OBJECTID, a frame's index, or 1, 2, 3... under no telling header
    ID = enum.auto()  # numbers under a header such as zone_id
    COORDINATE = enum.auto()
    SHAPE = enum.auto()  # Shape_Length, ALAND
    QUANTITY = enum.auto()  # population, calls, density, rank
    NUMBER = enum.auto()


def kind_of(table: Table, column: int) -> Kind:
    header = table.columns[column]
    if table.is_text(column):
        return Kind.TEXT
    if match_any(header, "counter", "serial") or (table.indexed and column == len(table.columns) - 1):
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
    counts_up = len(table) >= LEAST_COUNT and is_counter(table.cells[:, column])
    return Kind.COUNTER if counts_up and not match(header, "cost") else Kind.NUMBER


def is_counter(cells: np.ndarray) -> bool:
    """Whether `cells` count up from 0 or from 1."""
    if len(cells) < 2 or (start := to_number(cells[0], ".")) not in (0, 1):
        return False
    return np.array_equal(to_numbers(cells, "."), start + np.arange(len(cells)))


def are_ids(texts: np.ndarray) -> bool:
    """Whether `texts` are all filled in and different."""
    return len(set(texts) - {""}) == len(texts)


def has_fractions(cells: np.ndarray) -> bool:
    """Whether some of `cells` are numbers that are not whole, with either decimal mark."""
    values = (to_numbers(cells[:_SAMPLE], mark) for mark in ".,")
    return any((numbers[np.isfinite(numbers)] % 1).any() for numbers in values)

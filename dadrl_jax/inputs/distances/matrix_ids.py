"""Which column of a matrix, if any, holds the ids of its rows."""

from dadrl_jax.inputs.distances.matrix_header import (
    corner_word,
    could_be_ids,
    family_of,
    is_mirrored,
    shape_of,
)
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.kinds import LEAST_COUNT, Kind, is_counter, kind_of
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.model.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted


def label_column(table: Table, texts: list[int], known_ids: set[str]) -> int | None:
    """`texts` are the columns of words, and `known_ids` what other files call the places."""
    labelled = _labelled_columns(table, texts)
    # Row numbers, a GIS's or pandas', give way to real ids beside them, unless another file uses them.
    labelled.sort(key=lambda column: _numbers_the_rows(table, column))
    labelled.sort(key=lambda column: not known_ids.issuperset(table.texts(column)))
    if labelled or texts:
        return (labelled or texts)[0]
    if table.indexed:
        return len(table.columns) - 1
    if len(table) >= LEAST_COUNT and is_counter(table.cells[:, 0]) and not is_mirrored(table):
        return 0
    if not could_be_ids(table.cells[:, 0]):
        return None
    if not table.headed:
        return 0 if _has_shifted_diagonal(table) else None
    corner, *others = map(shape_of, table.columns)
    if len(set(others)) == 1 and corner not in others and kind_of(table, 0) == Kind.NUMBER:
        raise InputError(
            f"{table.name}: the column {quoted(table.columns[0])} could be ids or a site: "
            f"pass --id={table.columns[0]} if it holds ids, or else --id=none"
        )
    return None


def _labelled_columns(table: Table, texts: list[int]) -> list[int]:
    """The columns that could be the ids by their headers or their words, the likeliest first."""
    headers = table.columns[: table.width]
    alike = set(family_of(headers))
    found = []
    if table.headed and headers[0] not in alike:
        says_so = corner_word(headers[0]) + could_be_ids(table.cells[:, 0]) >= NAMED
        if headers[0] == "" or says_so:
            found.append(0)
    headed = [
        c for c, header in enumerate(headers) if table.headed and header not in alike and _heads_ids(header)
    ]
    for column in headed + texts:
        cells = table.cells[:, column]
        filled = cells[cells != ""]  # a row of units has no id
        if 2 * len(filled) > len(cells) and could_be_ids(filled):
            found.append(column)
    return found


def _numbers_the_rows(table: Table, column: int) -> bool:
    header = table.columns[column]
    return is_counter(table.cells[:, column]) if header == "" else bool(match(header, "counter"))


def _heads_ids(header: str) -> bool:
    """Not a site such as "Key West"."""
    return bool(match(header, "id")) and (not header.istitle() or " " not in header)


def _has_shifted_diagonal(table: Table) -> bool:
    """Whether the table is a square with zeros on its diagonal, once its first column is set aside."""
    square = table.width == len(table) + 1 > 3
    return square and all(table.values(row + 1)[0][row] == 0 for row in range(len(table)))

"""Distances as a matrix: a row for each customer and a column for each site, with or without labels."""

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import NAMED, match
from dadrl_jax.io.columns import Choices, is_none, read_ids, row_numbers
from dadrl_jax.io.layout import records_only
from dadrl_jax.io.matrix_labels import label_column, text_columns, with_site_header
from dadrl_jax.io.phrases import counted, quoted
from dadrl_jax.io.table import Table
from dadrl_jax.io.trips import Trips

_MAX_POINT_COLUMNS = 12  # a wider table with an X and a Y has its sites named by letters


def read_matrix(grid: Table, choices: Choices, radius: float) -> Trips:
    """The pairs within `radius`. Rows and columns without labels get the ids 1, 2, 3..."""
    table = with_site_header(grid)
    if choices.id is None:
        label = label_column(table)
    else:
        label = None if is_none(choices.id) else table.column(choices.id, "--id")
    weight = _weight_column(table, choices.weight)
    words = [column for column in text_columns(table) if column != label]
    sites = [c for c in range(len(table.columns) - table.indexed) if c not in (label, weight, *words)]
    if len(sites) > 2 and _is_total(table, sites[-1], sites[:-1]):
        sites.pop()
    site_ids = _site_ids(table, sites)
    table = records_only(table, sites)
    near = [np.flatnonzero(table.numbers(column, signed=False, infinite=True) <= radius) for column in sites]
    details = [
        "ids are row numbers" if label is None else f"id {table.listing([label])}",
        "sites named by the header" if table.headed else "sites numbered from 1",
    ]
    if words:
        details.append(f"text in {table.listing(words)} not used")
    weights = None
    if weight is not None and not is_none(choices.weight):
        weights = table.numbers(weight, signed=False)
        details.append(f"weight {table.listing([weight])}")
    return Trips(
        name=table.name,
        customer_ids=read_ids(table, label, "--id"),
        site_ids=site_ids,
        labelled=label is not None,
        customer=np.concatenate(near),
        site=np.repeat(np.arange(len(sites)), [len(rows) for rows in near]),
        weights=weights,
        description=f"{table.name}: a matrix of {counted(len(table), 'customer')} (rows) by "
        f"{counted(len(sites), 'site')} (columns); {'; '.join([', '.join(details), *table.remarks])}",
    )


def _weight_column(table: Table, choice: str | None) -> int | None:
    """A column of weights among the distances. A site may be called W."""
    if choice is not None and not is_none(choice):
        return table.column(choice, "--weight")
    named = (c for c, name in enumerate(table.columns) if len(name) > 1 and match(name, "weight") == NAMED)
    return next(named, None)


def _is_total(table: Table, column: int, others: list[int]) -> bool:
    if match(table.columns[column], "total") != NAMED:
        return False
    return np.allclose(table.numbers(column), sum(map(table.numbers, others)), rtol=1e-3)


def _site_ids(table: Table, sites: list[int]) -> np.ndarray:
    if not sites:
        raise InputError(f"{table.name} has no columns of distances")
    if not table.headed:
        return row_numbers(len(sites))
    ids = np.array([table.columns[column] for column in sites], object)
    if len(blank := np.flatnonzero(ids == "")):
        raise InputError(f"{table.name}: the header has no site id in column {sites[blank[0]] + 1}")
    if len(twice := ids[pd.Index(ids).duplicated()]):
        raise InputError(f"{table.name}: the header has the duplicate id {quoted(twice[0])}")
    # Sites may be called North and East, but hardly x and y, or lon and lat.
    degrees = all(any(match(site, role) == NAMED for site in ids) for role in ("lon", "lat"))
    if len(ids) <= _MAX_POINT_COLUMNS and (degrees or {"x", "y"} <= set(map(str.lower, ids))):
        raise InputError(f"{table.name} has coordinates and not distances: leave out --distances")
    return ids

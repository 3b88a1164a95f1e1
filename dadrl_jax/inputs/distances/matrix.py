"""Distances as a matrix: a row for each customer and a column for each site, with or without labels."""

import dataclasses

import numpy as np
import pandas as pd

from dadrl_jax.inputs.distances.costs import checked, read_costs, table_unit
from dadrl_jax.inputs.distances.durations import unit_of
from dadrl_jax.inputs.distances.matrix_roles import SITES, matrix_roles
from dadrl_jax.inputs.distances.orientation import Known
from dadrl_jax.inputs.distances.trips import Trips
from dadrl_jax.inputs.places import Places, numbers_of, row_numbers
from dadrl_jax.inputs.points.rows import labelled_places, with_positions
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.records import records_only
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted


def read_matrix(table: Table, request: Request, known: Known) -> Trips:
    """Rows and columns without labels get the ids 1, 2, 3... What is `known` may show that rows are sites."""
    if request.direction is not None:
        raise InputError(f"--direction needs an origin and a destination, and {table.name} is a matrix")
    reading = matrix_roles(table, request.choices, known)
    columns = reading.columns(SITES)
    across = Places.known_only_by(_site_ids(table, columns))
    reading = reading.on(_records(reading, request.skips_missing))
    table, labelled = reading.table, reading.column("id") is not None
    down = with_positions(labelled_places(reading, "id", request.skips_missing, numbers_of(table)))

    costs = np.column_stack([read_costs(table, column) for column in columns])
    twins = _twins(down, across, by_position=not (labelled and table.headed))
    apart = np.arange(len(down))[:, None] != twins
    costs = checked(_completed(costs, twins, table.name, request), table.name, request, apart)

    turned = labelled and _sites_run_down(down, across, known)
    if turned:
        down, across, costs = across, dataclasses.replace(down, weights=None), costs.T
    customer, site = np.nonzero(np.isfinite(costs))
    corner = unit_of(table, *(reading.columns("id") or [0]), *columns)
    return Trips(
        customers=down,
        sites=across,
        customer=customer,
        site=site,
        cost=costs[customer, site],
        unit=table_unit(request, table.name, corner),
        reading=reading,
        description=_description(reading, len(columns), turned),
        labelled=labelled,
    )


def _records(reading: Reading, skip: bool) -> Table:
    """The rows that are customers. One whose every pair has no route is a customer too."""
    table = reading.table
    for column in reading.columns("id"):
        for row, text in enumerate(table.texts(column)):
            if len(text) > 1 and match(text, "weight") == NAMED:
                raise table.error(row, column, "it looks like a row of weights: give those with --demand")
    return records_only(table, reading.columns(SITES), skip)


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
    return ids


def _twins(down: Places, across: Places, by_position: bool) -> np.ndarray:
    """int [columns]: the row that may be the same place as each column, or -1."""
    if by_position:
        return np.arange(len(across)) if len(down) == len(across) else np.full(len(across), -1)
    return down.rows_of(across.ids)


def _completed(costs: np.ndarray, twins: np.ndarray, name: str, request: Request) -> np.ndarray:
    """Among one set of places, people leave the diagonal empty, and fill in one triangle only."""
    columns = np.flatnonzero(twins >= 0)
    if len(columns) > 1 and np.isnan(costs[twins[columns], columns]).all():
        costs[twins[columns], columns] = 1 if request.binary == "cover" else 0
    if not len(columns) == len(twins) == len(costs):
        if request.symmetric:
            raise InputError(f"--symmetric needs the same places down and across, and {name} has others")
        return costs
    square = costs[twins]  # its rows in the order of its columns
    below = np.tri(len(square), k=-1, dtype=bool)
    blank = np.isnan(square)
    for half in below, below.T:
        unfilled = (blank | (square == 0))[half].all() and (square[half.T] > 0).any()
        if unfilled and len(square) > 2 and not request.symmetric and request.binary is None:
            raise InputError(
                f"{name} gives each pair in one direction only: pass --symmetric if it holds both ways"
            )
        if unfilled:
            blank |= half
    if request.symmetric:
        costs[twins] = np.where(blank, square.T, square)
    return costs


def _sites_run_down(down: Places, across: Places, known: Known) -> bool:
    rows, columns = set(down.ids), set(across.ids)
    customers_across = columns <= known.customers and not rows <= known.customers
    sites_down = rows <= known.sites and not columns <= known.sites
    # Numbered places are told apart only by how many there are.
    by_count = columns | rows <= known.customers and len(columns) == known.customer_count > len(rows)
    return customers_across or sites_down or by_count


def _description(reading: Reading, columns: int, turned: bool) -> str:
    table = reading.table
    down, across = ("site", "customer") if turned else ("customer", "site")
    shape = f"a matrix of {counted(len(table), down)} (rows) by {counted(columns, across)} (columns)"
    roles = {f"{across}s" if role == SITES else role: held for role, held in reading.roles.items()}
    return dataclasses.replace(reading, roles=roles).describe(
        shape + ", as the other tables' ids show" * turned,
        "ids are row numbers" if reading.column("id") is None else "",
        "" if table.headed else "sites numbered from 1",
    )

"""Distances in long form: one row for each pair of a customer and a site."""

import dataclasses
import unicodedata

import numpy as np
import pandas as pd

from dadrl_jax.inputs.choices import SITE_COLUMNS
from dadrl_jax.inputs.distances.costs import checked, conversion, failed_rows, read_costs, table_unit
from dadrl_jax.inputs.distances.durations import unit_of
from dadrl_jax.inputs.distances.one_set import Links, completed
from dadrl_jax.inputs.distances.orientation import Known, sites_come_first
from dadrl_jax.inputs.distances.pair_roles import ENDS_OF_TRIP, pair_roles
from dadrl_jax.inputs.distances.trips import Trips
from dadrl_jax.inputs.notices import SKIP_HINT, warn
from dadrl_jax.inputs.places import Places, positions_of
from dadrl_jax.inputs.points.roles import weight_role
from dadrl_jax.inputs.points.rows import CUSTOMER_COLUMNS, read_values, read_weights
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.kinds import are_ids
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.records import records_only
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import how_to_choose, telling_copies_apart
from dadrl_jax.problem import units
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted


def read_pairs(table: Table, request: Request, known: Known) -> Trips:
    """What is `known` from other files helps to tell the customers from the sites."""
    choices = request.choices
    reading = pair_roles(table, choices, request.radius)
    reading = reading.assign("weight") if known.weights else weight_role(reading, choices)
    [cost] = reading.columns("distance")
    reading = reading.on(records_only(table, [cost]))
    reading = reading.on(_with_both_ids(reading, request.skips_missing))
    unit = table_unit(request, table.name, unit_of(table, cost))

    reading, failed = failed_rows(reading)
    listed = _links(reading, read_costs(reading.table, cost, failed))
    listed = dataclasses.replace(listed, cost=checked(listed.cost, table.name, request, ~listed.loops))
    _check_repeats(reading, listed, _verdicts(listed, request, unit))
    oriented = choices.names_an_end(table) or request.direction is not None
    links, remarks = completed(listed, table.name, request.symmetric, oriented)

    if sites_come_first(reading, links, _verdicts(links, request, unit), request, known):
        links, listed = links.reversed(), listed.reversed()
        first, second = reading.columns(*ENDS_OF_TRIP)
        reading = reading.assign("customer", second).assign("site", first)
    routed = ~np.isnan(links.cost)
    return Trips(
        customers=_end(reading, "customer", links.first_ids, listed.first, request.skips_missing),
        sites=_end(reading, "site", links.second_ids, listed.second, request.skips_missing),
        customer=links.first[routed],
        site=links.second[routed],
        cost=links.cost[routed],
        unit=unit,
        reading=reading,
        description=_description(reading, links, remarks),
        labelled=not table.routed,
        one_set=bool(remarks) and not listed.loops.any() and set(links.first_ids) == set(links.second_ids),
    )


def _with_merged_cells(reading: Reading) -> Table:
    """Merged cells and pivot tables give an id once, in the first of its rows, and so any weight."""
    table = reading.table
    for end in reading.columns(*ENDS_OF_TRIP):
        blank = table.cells[:, end] == ""
        if blank.any() and not blank[0] and are_ids(table.cells[~blank, end]):
            merged = (table.cells[blank] == "").all(axis=0)
            merged[reading.columns("distance")] = False
            cells = np.where(merged, table.cells[~blank][np.cumsum(~blank) - 1], table.cells)
            warn(f"{table.name}: an empty {table.listing([end])} is taken from above, as in a merged cell")
            table = dataclasses.replace(table, cells=cells)
    return table


def _with_both_ids(reading: Reading, skip: bool) -> Table:
    table, ends = _with_merged_cells(reading), reading.columns(*ENDS_OF_TRIP)
    blank = table.cells[:, ends] == ""
    if not blank.any():
        return table
    row, end = np.argwhere(blank)[0]
    complete = ~blank.any(axis=1)
    if not (skip and complete.any()):
        raise table.error(row, ends[end], f"the id is empty{SKIP_HINT}")
    count = counted(int((~complete).sum()), "row")
    warn(f"{table.name}: {count} with an empty id left out, the first is row {table.rows[row]}")
    return table.take(complete)


def _links(reading: Reading, costs: np.ndarray) -> Links:
    table = reading.table
    first, first_ids = pd.factorize(table.texts(reading.columns("customer")[0]))
    second, second_ids = pd.factorize(table.texts(reading.columns("site")[0]))
    for ids in first_ids, second_ids:
        _warn_of_spellings(table, ids)
    return Links(first_ids=first_ids, second_ids=second_ids, first=first, second=second, cost=costs)


def _warn_of_spellings(table: Table, ids: np.ndarray) -> None:
    spelling: dict[str, str] = {}
    for ours in ids:
        theirs = spelling.setdefault(unicodedata.normalize("NFKC", ours).casefold().rstrip("."), ours)
        if theirs != ours:
            warn(f"{table.name}: {quoted(theirs)} and {quoted(ours)} are taken to be different ids")
            return


def _verdicts(links: Links, request: Request, unit: str | None) -> np.ndarray:
    """float64 [rows], 0 out of reach: two rows with the same verdict are alike to this radius."""
    radius = request.radius
    if radius.value is None:
        return np.where(np.isfinite(links.cost), links.cost + 1, 0)
    between = conversion(request, unit)
    reach = radius.value if between is None else units.convert(radius.value, *between)
    return (links.cost <= reach).astype(float)


def _check_repeats(reading: Reading, links: Links, verdicts: np.ndarray) -> None:
    """Refuse a pair that is listed twice, as once within the radius and once beyond it."""
    rows = np.flatnonzero(~np.isnan(links.cost))  # a failed attempt says nothing against a later one
    table = reading.table
    pair = pd.factorize(links.first[rows].astype(np.int64) * len(links.second_ids) + links.second[rows])[0]
    earliest = rows[_first_rows(pair)[pair]]
    if len(clashes := np.flatnonzero(verdicts[rows] != verdicts[earliest])):
        problem = f"this pair is also in row {table.rows[earliest[clashes[0]]]}, with another distance"
        telling = telling_copies_apart(table.take(rows), pair, reading.spare)
        advice = "" if telling is None else f"; {how_to_choose(table, telling, 'one')}"
        raise table.error(rows[clashes[0]], None, problem + advice)


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row with each code. Codes are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _end(reading: Reading, end: str, ids: np.ndarray, codes: np.ndarray, skip: bool) -> Places:
    """The customers or the sites, with the columns that are theirs. `codes` [rows] number them as listed."""
    table, firsts = reading.table, _first_rows(codes)
    listed_ids = table.take(firsts).texts(reading.columns(end)[0])
    found = {}
    for role in CUSTOMER_COLUMNS if end == "customer" else SITE_COLUMNS:
        if (column := reading.column(role)) is None:
            continue
        values = read_weights(table, column, skip) if role == "weight" else read_values(table, column, role)
        own = values[firsts]
        clashes = np.flatnonzero(own[codes] != values)
        if len(clashes) and role == "radius":  # it is the other end's
            continue
        if len(clashes):
            code = codes[clashes[0]]
            problem = f"{end} {quoted(listed_ids[code])} has the {role} {own[code]:.12g} in an earlier row"
            raise table.error(clashes[0], column, problem)
        if len(ids) > len(listed_ids):  # --symmetric has added places from the other end
            raise InputError(f"{table.name} gives no {role} for some places: list them all with --demand")
        found[role] = own[positions_of(ids, listed_ids)]
    return Places(ids=ids, names=ids, weights=found.pop("weight", None), values=found)


def _description(reading: Reading, links: Links, remarks: list[str]) -> str:
    customers, sites = len(links.first_ids), len(links.second_ids)
    ends = f"{counted(customers, 'customer')} and {counted(sites, 'site')}"
    if (absent := customers * sites - len(links.cost)) > 0:
        remarks = [*remarks, f"{counted(absent, 'missing pair')} out of reach"]
    return reading.describe(f"{counted(len(reading.table), 'row')} for {ends}", *remarks)

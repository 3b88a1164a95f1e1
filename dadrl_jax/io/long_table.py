"""Distances in long form: one row for each pair of a customer and a site."""

import dataclasses
import unicodedata

import numpy as np
import pandas as pd

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import match
from dadrl_jax.io.columns import Choices, weight_column
from dadrl_jax.io.layout import records_only
from dadrl_jax.io.notices import warn
from dadrl_jax.io.pair_columns import chosen_ends, cost_column, end_columns
from dadrl_jax.io.phrases import counted, quoted
from dadrl_jax.io.table import Table
from dadrl_jax.io.trips import Trips


@dataclasses.dataclass(frozen=True)
class _End:
    """A column that holds one end of each trip."""

    column: int
    codes: np.ndarray  # int [rows], into `ids`
    ids: np.ndarray  # str, in order of appearance

    @classmethod
    def read(cls, table: Table, column: int) -> "_End":
        texts = table.texts(column)
        if len(rows := np.flatnonzero(texts == "")):
            raise table.error(rows[0], column, "the id is empty")
        codes, ids = pd.factorize(texts)
        spelling: dict[str, str] = {}
        for ours in ids:
            theirs = spelling.setdefault(unicodedata.normalize("NFKC", ours).casefold().rstrip("."), ours)
            if theirs != ours:
                warn(f"{table.name}: {quoted(theirs)} and {quoted(ours)} are taken to be different ids")
                break
        return cls(column, codes, ids)


def read_long(
    table: Table, choices: Choices, radius: float, known_customers: set[str], known_sites: set[str]
) -> Trips:
    """The pairs within `radius`. Ids known from other files help to tell the customers from the sites."""
    cost = cost_column(table, choices)
    table = records_only(table, [cost])
    near = table.numbers(cost, signed=False, infinite=True) <= radius
    customers, sites = (_End.read(table, column) for column in end_columns(table, choices, cost))
    weight = weight_column(table, choices.weight, [cost, customers.column, sites.column])
    if not chosen_ends(table, choices):
        votes = _votes(table, customers, sites, known_customers, known_sites)
        if not any(votes) and not _symmetric(customers, sites, near):
            raise InputError(
                f"{table.name} does not say which of {table.listing([customers.column, sites.column])} "
                "holds the sites: name it with --site-id"
            )
        if next(filter(None, votes), 0) < 0:
            customers, sites = sites, customers
    _check_pairs(table, customers, sites, near)
    used = {"customer": customers.column, "site": sites.column, "distance": cost, "weight": weight}
    return Trips(
        name=table.name,
        customer_ids=customers.ids,
        site_ids=sites.ids,
        customer=customers.codes[near],
        site=sites.codes[near],
        weights=None if weight is None else _weights(table, customers, weight),
        description=_description(table, len(customers.ids), len(sites.ids), used),
    )


def _description(table: Table, customers: int, sites: int, used: dict[str, int | None]) -> str:
    parts = [
        f"{counted(len(table), 'row')} for {counted(customers, 'customer')} and {counted(sites, 'site')}",
        ", ".join(f"{role} {table.listing([column])}" for role, column in used.items() if column is not None),
    ]
    if (absent := customers * sites - len(table)) > 0:
        parts.append(f"{counted(absent, 'missing pair')} out of reach")
    return f"{table.name}: {'; '.join([*parts, *table.remarks])}"


def _votes(table: Table, first: _End, second: _End, customers: set[str], sites: set[str]) -> list[int]:
    """Evidence, strongest first: above zero if `first` holds the customers, and below if `second` does."""
    # A customer has one weight in all its rows, whether or not the weights are used.
    weights = [table.cells[:, column] for column in table.best_for("weight")]

    def evidence(end: _End) -> np.ndarray:
        header = table.columns[end.column]
        return np.array(
            [
                bool(match(header, "customer")) - bool(match(header, "site")),
                customers.issuperset(end.ids) - sites.issuperset(end.ids),
                any((_first_of_each(end, cells)[end.codes] == cells).all() for cells in weights),
            ],
            int,
        )

    return (evidence(first) - evidence(second)).tolist()


def _symmetric(first: _End, second: _End, near: np.ndarray) -> bool:
    """Whether the two columns could change places and leave the same problem."""
    other = pd.Index(first.ids).get_indexer(pd.Index(second.ids))
    if len(first.ids) != len(second.ids) or (other < 0).any():
        return False
    one, two, count = first.codes[near], other[second.codes[near]], len(other)
    return np.array_equal(np.unique(one * count + two), np.unique(two * count + one))


def _check_pairs(table: Table, customers: _End, sites: _End, near: np.ndarray) -> None:
    """Refuse a pair that is listed twice, once within the radius and once beyond it."""
    pairs = customers.codes * len(sites.ids) + sites.codes
    if len(rows := np.flatnonzero(~near & pd.Index(pairs).isin(pairs[near]))):
        other = table.rows[np.argmax(near & (pairs == pairs[rows[0]]))]
        raise table.error(rows[0], None, f"this pair is also in row {other}, with another distance")


def _first_of_each(end: _End, values: np.ndarray) -> np.ndarray:
    return values[np.unique(end.codes, return_index=True)[1]]


def _weights(table: Table, customers: _End, column: int) -> np.ndarray:
    """Each customer's weight, which its rows must agree on."""
    weights = table.numbers(column, signed=False)
    first = _first_of_each(customers, weights)
    if len(rows := np.flatnonzero(first[customers.codes] != weights)):
        code = customers.codes[rows[0]]
        problem = (
            f"customer {quoted(customers.ids[code])} has the weight {first[code]:.12g} in an earlier row"
        )
        raise table.error(rows[0], column, problem)
    return first

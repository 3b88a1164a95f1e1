"""Which end of a list of pairs holds the sites."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dadrl_jax.inputs.distances.one_set import Links
from dadrl_jax.inputs.distances.pair_roles import ENDS_OF_TRIP
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.support.errors import InputError


class Known(NamedTuple):
    """What --demand and --sites say."""

    customers: set[str]  # every text that may be an id
    sites: set[str]
    customer_count: int  # 0 without the file
    site_count: int
    weights: bool  # whether --demand has them


def sites_come_first(
    reading: Reading, links: Links, verdicts: np.ndarray, request: Request, known: Known
) -> bool:
    """Whether the column now read as the customers' holds the sites. `verdicts` are 0 out of reach."""
    table, ends = reading.table, reading.columns(*ENDS_OF_TRIP)
    by_direction = _by_direction(reading, request.direction)
    if request.choices.names_an_end(table):
        if by_direction:
            raise InputError(f"--direction={request.direction} contradicts the columns of --id and --site-id")
        return False
    first, second = (
        _evidence(reading, column, ids, known)
        for column, ids in zip(ends, (links.first_ids, links.second_ids), strict=True)
    )
    vote = next(filter(None, first - second), 0)
    if by_direction is not None:
        if vote and by_direction != (vote < 0):
            raise InputError(
                f"--direction={request.direction} contradicts the headers or the ids of {table.name}"
            )
        return by_direction
    if vote or _is_symmetric(links, verdicts):
        return bool(vote < 0)
    if table.routed:
        warn(
            f"{table.name}: its sources are taken to be the customers; if they are the sites, "
            "pass --site-id=source"
        )
        return False
    raise InputError(
        f"{table.name} does not say which of {table.listing(ends)} holds the sites: name it with --site-id"
    )


def _by_direction(reading: Reading, direction: str | None) -> bool | None:
    """The answer by who travels, if the user said so."""
    if direction is None:
        return None
    table, ends = reading.table, reading.columns(*ENDS_OF_TRIP)
    first, second = (
        bool(match(table.columns[c], "origin")) - bool(match(table.columns[c], "destination")) for c in ends
    )
    if first == second:
        raise InputError(
            f"--direction needs an origin and a destination, and {table.name} has {table.listing(ends)}"
        )
    return (first > second) == (direction == "from-site")


def _evidence(reading: Reading, column: int, ids: np.ndarray, known: Known) -> np.ndarray:
    """Strongest first: above zero if `column` holds the customers, and below zero if the sites."""
    table = reading.table
    header, cells = table.columns[column], table.cells[:, column]
    # A customer has one weight in all its rows, whether or not the weights are used.
    weights = reading.columns("weight") or table.best_for("weight")
    weighed = any(pd.Series(table.cells[:, weight]).groupby(cells).nunique().max() == 1 for weight in weights)
    return np.array(
        [
            bool(match(header, "customer")) - bool(match(header, "site")),
            known.customers.issuperset(ids) - known.sites.issuperset(ids),
            weighed,
            # Numbered places are told apart only by how many there are.
            (len(ids) == known.customer_count) - (len(ids) == known.site_count),
        ],
        int,
    )


def _is_symmetric(links: Links, verdicts: np.ndarray) -> bool:
    """Whether the two ends could change places and leave the same problem."""
    twins, near = links.twins, verdicts > 0
    if len(links.first_ids) != len(links.second_ids) or (twins < 0).any():
        return False
    one, two = links.first[near].astype(np.int64), twins[links.second[near]].astype(np.int64)
    there, back = (
        pd.Series(verdicts[near]).groupby(a * len(twins) + b).min() for a, b in ((one, two), (two, one))
    )
    return there.equals(back)

"""Columns of a matrix whose headers say nothing, but which are unlike the sites around them."""

import numpy as np

from dadrl_jax.inputs.distances.matrix_header import family_of
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.kinds import LEAST_COUNT, has_fractions, is_counter
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

_OTHER_SCALE = 10  # a column this many times larger or smaller than the sites' measures something else
_UNLIKELY = 1e-4  # a chance below which a column's numbers are not all whole by coincidence
_COMPARED = 20  # sites with which a column is compared


def without_strangers(table: Table, sites: list[int], places: set[str], weights_settled: bool) -> list[int]:
    """`sites` without any such as "trips" beside H1 and H2. It may be the weights, so it is refused first."""
    if len(sites) < 2:
        return sites
    usual = _usual_sites(table, sites, places)
    odd = sorted(set(sites) - set(usual))
    compared = np.concatenate([_distances(table, column) for column in usual[:: len(usual) // _COMPARED + 1]])
    strangers = [column for column in odd if _measures_something_else(table, column, compared)]
    if not odd and not family_of([table.columns[column] for column in sites]):  # only the numbers can tell
        whole = [column for column in sites if not has_fractions(table.cells[:, column])]
        if 0 < 2 * len(whole) < len(sites):
            compared = np.concatenate([_distances(table, column) for column in sites if column not in whole])
            strangers = [column for column in whole if _is_oddly_whole(_distances(table, column), compared)]
    if strangers and not weights_settled:
        name = table.columns[strangers[0]]
        raise InputError(
            f"{table.name}: the column {quoted(name)} is unlike the sites' distances: pass --weight={name} "
            "if it holds weights, --weight=none to leave it out, or list the sites with --sites"
        )
    if strangers:
        listing = table.listing(strangers)
        warn(f"{table.name}: {listing}, unlike the sites' distances, left out; --sites can list the sites")
    if doubtful := [column for column in odd if column not in strangers]:
        warn(f"{table.name}: {table.listing(doubtful)} taken for a site; if not, see --weight and --sites")
    return [column for column in sites if column not in strangers]


def check_not_points(table: Table, sites: list[int], places: set[str]) -> None:
    """A table of points has coordinates too, and its other columns are not sites."""
    headers = [table.columns[column] for column in sites]
    if family_of(headers) or (headers and places.issuperset(headers)):
        return
    if len(headers) < 2 or not all(map(_is_capitalised, headers)):
        raise InputError(
            f"{table.name} has coordinates and not distances: leave out --distances, "
            "or list its columns that are sites with --sites"
        )
    warn(f"{table.name} has coordinates, and {table.listing(sites)} are taken for sites (see --distances)")


def _usual_sites(table: Table, sites: list[int], places: set[str]) -> list[int]:
    """The majority that is known as places, or called alike, or is capitalised."""
    headers = [table.columns[column] for column in sites]
    alike = set(family_of(headers))
    tests = (
        lambda column: table.columns[column] in places,
        lambda column: table.columns[column] in alike,
        lambda column: _is_capitalised(table.columns[column]),
    )
    majorities = ([column for column in sites if test(column)] for test in tests)
    return next((usual for usual in majorities if 2 * len(usual) > len(sites)), sites)


def _measures_something_else(table: Table, column: int, usual: np.ndarray) -> bool:
    """Whether it counts the rows, is whole where the `usual` distances are not, or is on another scale."""
    ours = _distances(table, column)
    if len(table) >= LEAST_COUNT and is_counter(table.cells[:, column]):
        return True
    if not len(ours) or not len(usual):
        return False
    scale = np.median(ours) / np.median(usual)
    return _is_oddly_whole(ours, usual) or not 1 / _OTHER_SCALE < scale < _OTHER_SCALE


def _is_oddly_whole(ours: np.ndarray, usual: np.ndarray) -> bool:
    whole_share = ((usual % 1 == 0).sum() + 1) / (len(usual) + 1)
    return bool((ours % 1 == 0).all() and whole_share ** len(ours) < _UNLIKELY)


def _distances(table: Table, column: int) -> np.ndarray:
    """The column's finite values above zero."""
    values = table.values(column)[0]
    return values[np.isfinite(values) & (values > 0)]


def _is_capitalised(header: str) -> bool:
    return header[:1].isupper() and not header.isupper()

"""The reading of a matrix: its ids, its sites, and whatever else stands beside them."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.choices import Choices
from dadrl_jax.inputs.distances.matrix_header import family_of
from dadrl_jax.inputs.distances.matrix_ids import label_column
from dadrl_jax.inputs.distances.orientation import Known
from dadrl_jax.inputs.distances.strangers import check_not_points, without_strangers
from dadrl_jax.inputs.points.roles import position_roles, with_one_weight
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.kinds import Kind, kind_of
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.records import is_statistic, statistic_named
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.model.axes import NAMED, fold, split_words

SITES = "sites"  # the role of a site's column of distances
_ALPHABET = 12  # other headers of one letter, among which x and y are sites too
_COMPASS = {"east", "north", "este", "norte"}  # likelier the names of sites than of axes


def matrix_roles(table: Table, choices: Choices, known: Known) -> Reading:
    """A column is a site only if nothing says that it is something else."""
    # Most columns show by their first cell that they hold numbers.
    texts = [
        c for c in range(table.width) if (c == 0 or not is_number(table.cells[0, c])) and table.is_text(c)
    ]
    if choices.decides("id", table):
        label = choices.column("id", table)
    else:
        label = label_column(table, texts, known.customers | known.sites)
    name = next((column for column in table.best_for("name") if column in texts and column != label), None)
    reading = Reading(table).assign("id", label).assign("name", name)
    for role in ("weight", "radius"):
        reading = reading.assign(role, choices.column(role, table))
    reading = _with_coordinates(reading, choices)
    numbers = [column for column in reading.unused if column not in texts]
    if not table.headed:
        return reading.assign(SITES, *numbers)

    places = known.sites | known.customers | set(() if label is None else table.texts(label))
    sites = _possible_sites(table, numbers, places)
    reading = dataclasses.replace(reading, derived=_statistics(table, sites))
    sites = [column for column in sites if column not in reading.derived]
    if choices.weight is None and not known.weights:
        others = sorted(set(numbers) - set(sites))
        reading = with_one_weight(reading, [c for c in others if match(table.columns[c], "weight")])
    if not known.site_count:  # otherwise --sites says which columns are sites
        weights_settled = choices.weight is not None or known.weights or bool(reading.columns("weight"))
        sites = without_strangers(table, sites, places, weights_settled)
        if reading.columns("x"):
            check_not_points(table, sites, places)
    return reading.assign(SITES, *sites)


def _with_coordinates(reading: Reading, choices: Choices) -> Reading:
    table = reading.table
    if choices.column("x", table) is not None:
        return position_roles(reading, choices)
    letters = sum(
        len(header) == 1 and header.isalpha() and header not in "xyzwXYZW" for header in table.columns
    )
    for axes in ("lon", "lat"), ("x", "y"):
        found = [
            [c for c in table.best_for(axis) if _names_an_axis(table.columns[c], letters)] for axis in axes
        ]
        if len(found[0]) == len(found[1]) == 1 and found[0] != found[1]:
            return reading.assign("x", *found[0]).assign("y", *found[1])
    return reading


def _names_an_axis(header: str, lettered_sites: int) -> bool:
    """Sites may be called North, Long Beach, or A to Z."""
    if len(header) == 1 and lettered_sites >= _ALPHABET:
        return False
    return fold(header) not in _COMPASS and not _is_a_name(header)


def _possible_sites(table: Table, numbers: list[int], places: set[str]) -> list[int]:
    """The columns of `numbers` that are called as places are, or at least as nothing else is."""
    headers = [table.columns[column] for column in numbers]
    alike = family_of(headers)
    # Site_ID_1 and Site_ID_2 are sites, whatever their words. POP2010 and POP2020 are not.
    most_are_alike = 2 * len(alike) > len(headers)
    trusted = set(alike) if most_are_alike and not match(alike[0], "weight") else set()
    trusted |= {header for header in headers if header in places and not match(header, "counter")}
    return [c for c in numbers if table.columns[c] in trusted or not _is_something_else(table, c)]


def _is_something_else(table: Table, column: int) -> bool:
    """Whether the column is a counter, an id, a coordinate, a quantity or the measure of a shape."""
    header, kind = table.columns[column], kind_of(table, column)
    if _is_a_name(header) or len(header) == 1 or fold(header) in _COMPASS:
        return False
    if kind in (Kind.COUNTER, Kind.ID) and header.istitle():  # a site may be called City, or be 1, 2, 3 away
        return bool(match_any(header, "id", "counter", "serial"))
    return kind != Kind.NUMBER


def _is_a_name(header: str) -> bool:
    """Whether `header` is like "City Hospital" or "Bay Area", and not like "Total Population"."""
    if " " not in header or not header.istitle():
        return False
    if match(header, "serial") or fold(header).startswith("shape"):
        return False
    last = split_words(header)[-1]
    return match_any(last, "id", "counter", "weight", "quantity", "ratio", "lon", "lat") != NAMED


def _statistics(table: Table, sites: list[int]) -> tuple[int, ...]:
    """A pivot table ends in totals, and people add each row's least or mean distance."""
    labelled = {column: function for column in sites if (function := statistic_named(table.columns[column]))}
    plain = [column for column in sites if column not in labelled]
    if not labelled or not plain:
        return ()
    # The first rows, since the last may be statistics themselves.
    top = table.take(slice((len(table) + 1) // 2))
    body = np.ma.masked_invalid([top.values(column)[0] for column in plain])
    return tuple(c for c, function in labelled.items() if is_statistic(function, body, top.values(c)[0]))

"""The reading of a matrix: its ids, its sites, and whatever else stands beside them."""

import numpy as np

from dadrl_jax.inputs.choices import Choices
from dadrl_jax.inputs.distances.matrix_labels import (
    are_unlike,
    family_of,
    is_mirrored,
    label_column,
    shape_of,
)
from dadrl_jax.inputs.distances.orientation import Known
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.points.roles import position_roles, value_roles, with_one_weight
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.kinds import Kind, has_fractions, kind_of
from dadrl_jax.inputs.tables.numerals import is_number
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.records import is_statistic, statistic_named
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.problem.axes import NAMED, split_words
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

SITES = "sites"  # the role of a site's column of distances
_NO_NAME_ENDS_IN = ("id", "counter", "serial", "weight", "quantity", "ratio", "lon", "lat")


def matrix_roles(table: Table, choices: Choices, known: Known) -> Reading:
    """A column is a site only if nothing says that it is something else."""
    # Most columns show by their first cell that they hold numbers.
    texts = [c for c in range(table.width) if not (c and is_number(table.cells[0, c])) and table.is_text(c)]
    if choices.decides("id", table):
        label = choices.column("id", table)
    else:
        label = label_column(table, texts, known.customers | known.sites)
    reading = Reading(table).assign("id", label)
    reading = reading.assign("name", *table.best_for("name", set(texts) - {label})[:1])
    reading = value_roles(reading, choices, ("weight", "radius", "x", "y"))
    numbers = [column for column in reading.spare if column not in texts]
    if not table.headed:
        if not (choices.decides("id", table) or known.site_count):
            _check_first_columns(table, numbers)
        return reading.assign(SITES, *numbers)

    places = known.sites | known.customers | set(() if label is None else table.texts(label))
    sites = _possible_sites(table, numbers, places)
    reading = position_roles(reading.assign(SITES, *sites), choices)
    if choices.weight is None and not known.weights:
        reading = with_one_weight(reading, table.best_for("weight", set(numbers) & set(reading.spare)))
    summaries = _summaries(table, sites)
    sites = [column for column in sites if column not in summaries]
    if not known.site_count:  # otherwise --sites says which columns are sites
        _check_form(reading, [table.columns[column] for column in sites], places)
        weights_settled = choices.weight is not None or known.weights or bool(reading.columns("weight"))
        sites = _without_strangers(table, sites, places, weights_settled)
    return reading.assign(SITES, *sites).assign("summary", *summaries)


def _possible_sites(table: Table, numbers: list[int], places: set[str]) -> list[int]:
    """The columns of `numbers` that are called as places are, or at least as nothing else is."""
    headers = [table.columns[column] for column in numbers]
    alike = family_of(headers)
    # Site_ID_1 and Site_ID_2 are sites, whatever their words. POP2010 and POP2020 are not.
    trusted = set(alike) if 2 * len(alike) > len(headers) and not match(alike[0], "weight") else set()
    if "v" not in map(str.lower, headers):  # x and y are sites only at the end of an alphabet
        trusted -= {"x", "y", "X", "Y"}
    trusted |= {h for h in headers if (h in places and not match(h, "counter")) or _is_a_name(h)}
    return [c for c in numbers if table.columns[c] in trusted or kind_of(table, c) == Kind.NUMBER]


def _is_a_name(header: str) -> bool:
    """Whether `header` is like "North" or "Long Beach", and not like "Total Population" or "Point X"."""
    words = split_words(header)
    if (
        not header.istitle()
        or not words
        or {"shape", "unnamed", "x", "y", "easting", "northing"} & set(words)
    ):
        return False
    return match_any(words[-1], *_NO_NAME_ENDS_IN) != NAMED and not match(header, "weight")


def _summaries(table: Table, sites: list[int]) -> list[int]:
    """A pivot table ends in totals, and people add each row's least or mean distance."""
    labelled = {column: name for column in sites if (name := statistic_named(table.columns[column]))}
    if not 0 < len(labelled) < len(sites):
        return []
    top = table.take(slice((len(table) + 1) // 2))  # the last rows may be statistics themselves
    body = np.array([top.values(column)[0] for column in sites if column not in labelled])
    return [c for c, name in labelled.items() if is_statistic(name, body, top.values(c)[0])]


def _check_first_columns(table: Table, numbers: list[int]) -> None:
    """With no header, ids at the left would pass for sites, and a list of pairs for a matrix."""
    if numbers[:1] != [0] or len(numbers) < 2 or is_mirrored(table):
        return
    shifted = table.width == len(table) + 1 and all(table.values(n + 1)[0][n] == 0 for n in range(len(table)))
    if shifted or are_unlike(table.cells[:, 0], table.cells[:MARGIN, min(2, table.width - 1) :]):
        raise InputError(
            f"{table.name} has no header, and its first column looks like ids. For a list of pairs, number "
            "the columns as in --id=1 --site-id=2 --cost=3. For a matrix, pass --id=1, or else --id=none"
        )


def _check_form(reading: Reading, sites: list[str], places: set[str]) -> None:
    """Refuse a table of points, and one of each customer's nearest few sites: site_1, km_1, site_2, km_2."""
    table, otherwise = reading.table, "or list its columns that are sites with --sites"
    if reading.columns("x") and not (family_of(sites) or (sites and places.issuperset(sites))):
        if len(sites) < 2 or not all(map(_is_capitalised, sites)):
            raise InputError(f"{table.name} has coordinates and not distances: drop --distances, {otherwise}")
        warn(f"{table.name} has coordinates, and its other numbers are taken for sites (see --distances)")
    costs = family_of([header for header in table.columns if match(header, "cost")])
    others = family_of(
        [header for header in table.columns if "#" in shape_of(header) and header not in costs]
    )
    if costs and len(others) == len(costs):
        raise InputError(
            f"{table.name} has {quoted(others[0])} beside {quoted(costs[0])}, so it is no matrix: "
            f"write a row for each customer, site and distance, {otherwise}"
        )


def _without_strangers(table: Table, sites: list[int], places: set[str], weights_settled: bool) -> list[int]:
    """`sites` without any such as "trips" beside H1 and H2. It may be the weights, so it is refused first."""
    alike = set(family_of([table.columns[column] for column in sites]))
    tests = places.__contains__, alike.__contains__, _is_capitalised
    groups = ([column for column in sites if test(table.columns[column])] for test in tests)
    usual = next((group for group in groups if 2 * len(group) > len(sites)), sites)
    doubtful = set(sites) - set(usual)
    if not doubtful and not alike:  # only the numbers can tell
        usual = [column for column in sites if has_fractions(table.cells[:, column])] or sites
    distances = table.cells[:MARGIN, usual]
    strangers = [c for c in sorted(set(sites) - set(usual)) if are_unlike(table.cells[:, c], distances)]
    if strangers:
        problem = f"{table.name}: the column {table.listing(strangers)} is unlike the sites' distances"
        if not weights_settled:
            advice = f"pass {flag('weight', table.columns[strangers[0]])} if it holds weights"
            raise InputError(
                f"{problem}: {advice}, --weight=none to leave it out, or --sites if it is a site"
            )
        warn(f"{problem}, and is left out; --sites can list the sites")
    if doubtful := doubtful - set(strangers):
        warn(f"{table.name}: {table.listing(doubtful)} taken for a site; if not, see --weight and --sites")
    return [column for column in sites if column not in strangers]


def _is_capitalised(header: str) -> bool:
    return header[:1].isupper() and not header.isupper()

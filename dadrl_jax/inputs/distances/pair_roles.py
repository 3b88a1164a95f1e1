"""Whether a distance table lists pairs, and its columns: the two ends of a trip, and the cost."""

import itertools

import pandas as pd

from dadrl_jax.inputs.distances.costs import unit_of
from dadrl_jax.inputs.distances.matrix import family_of
from dadrl_jax.inputs.notices import ask
from dadrl_jax.inputs.points.roles import named_roles
from dadrl_jax.inputs.request import SITE_COLUMNS, Request
from dadrl_jax.inputs.tables.headers import AXES, ENDS, match, match_any
from dadrl_jax.inputs.tables.numerals import has_fractions
from dadrl_jax.inputs.tables.table import Kind, Table
from dadrl_jax.problem import units
from dadrl_jax.problem.axes import NAMED, fold
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag

ENDS_OF_TRIP = ("customer", "site")  # the roles; until the table is oriented, in the order of its columns
_MAX_WIDTH = 40  # no router writes more columns; a wider table is a matrix
_LEAST_GRID = 6  # rows; two columns of fewer small numbers may pair off by chance
_QNEAT_PARTS = {"entrycost", "networkcost", "exitcost"}  # they add up to its total_cost


def is_list(table: Table, request: Request) -> bool:
    """Whether `table` lists pairs, and is not a matrix."""
    if request["cost"] is not None or request.column("site_id", table) is not None or table.routed:
        return True
    if table.width > _MAX_WIDTH or table.width < 2:
        return False
    if _has_two_ends(table):
        return True
    if not table.headed:
        return False
    # The corner of a matrix may say "distance" too, but its sites are "Site 1" and "Site 2", or names.
    costs = [c for c in range(table.width) if match(table.columns[c], "cost") and not table.is_text(c)]
    beside_sites = len(family_of(table.columns)) > 2  # where "Min" or "Distance" sums a row up
    named = not beside_sites and any(c > 0 and match(table.columns[c], "cost") == NAMED for c in costs)
    ends = _possible_ends(table.assign("distance", *costs))
    numbered = any(letter.isdigit() for column in ends for letter in table.columns[column])
    few_costs = len(family_of([table.columns[column] for column in costs])) < 2
    return few_costs and (named or (len(ends) > 1 and bool(costs) and not numbered))


def pair_roles(table: Table, request: Request) -> Table:
    """The columns of the two ends and of the cost."""
    table = table.assign("customer", request.column("id", table))
    table = table.assign("site", request.column("site_id", table))
    table = table.assign("distance", request.column("cost", table))
    named = table.held(*ENDS_OF_TRIP, "distance")
    if len(set(named)) < len(named):
        raise InputError(f"{flag('id')}, {flag('site_id')} and {flag('cost')} must name different columns")
    table = named_roles(table, request, ("weight", *SITE_COLUMNS))
    if not table.headed and table.column("distance") is None and table.width == 3 and 2 in table.unused:
        table = table.assign("distance", 2)
    table = _with_ends(table)
    if table.held("distance"):
        return table
    return table.assign("distance", _cost_column(table, request.radius))


def _with_ends(table: Table) -> Table:
    customer, site = table.held("customer"), table.held("site")
    others = [] if customer and site else _possible_ends(table)
    # Ends beside remarks and counters, then ids beside names.
    for topics in (*ENDS, "id", "name"), ENDS, ("id", "counter"):
        if len(customer + others + site) > 2:
            narrowed = [column for column in others if match_any(table.columns[column], *topics)]
            others = narrowed if len(customer + narrowed + site) >= 2 else others
    if len(customer + others + site) > 2:
        others = [column for column in others if _repeats(table, column)]
    ends = customer + others + site
    if len(ends) != 2 or _same_end(*(table.columns[column] for column in ends)) and others:
        raise InputError(
            f"{table.name}: name the columns of customers and sites with {flag('id')} and {flag('site_id')}; "
            f"it has {table.showing(range(table.width), 2)}"
        )
    return table.assign("customer", ends[0]).assign("site", ends[1])


def _possible_ends(table: Table) -> list[int]:
    """The unused columns that may hold ids: text, or numbers under a header that says so."""

    def may_hold_ids(column: int) -> bool:
        header = table.columns[column]
        if not table.headed:
            return True
        if match_any(header, *AXES, "ratio", "status"):
            return False
        if table.is_text(column):
            return True
        if match(header, "cost"):
            return False
        # "demand" numbers the customers where it repeats beside "facility", but that is for --id to say.
        names_an_end = match_any(header, *ENDS) and not match_any(header, "weight", "quantity")
        return bool(names_an_end) or table.kind(column) == Kind.ID

    return list(filter(may_hold_ids, table.spare))


def _same_end(first: str, second: str) -> bool:
    """Whether two headers, such as origin_id and origin_name, are about the same end of a trip."""
    sides = [{topic for topic in ENDS if match(header, topic)} for header in (first, second)]
    return sides[0] == sides[1] != set() and not any(map(str.isdigit, first + second))


def _cost_column(table: Table, radius: Radius) -> int:
    """The one column of numbers that can be the cost, or the one whose header says that it is."""
    headers = {c: table.columns[c] for c in table.spare if table.kind(c) == Kind.NUMBER}
    # ArcGIS heads every cost Total_ and then any word that the network's author chose.
    found = [c for c, header in headers.items() if match(header, "cost") or fold(header).startswith("total")]
    found = found or [column for column, header in headers.items() if not match(header, "status")]
    if {fold(table.columns[column]) for column in found} == {*_QNEAT_PARTS, "totalcost"}:
        found = table.find("total_cost")
    if len(found) > 1 and radius.unit is not None:
        kinds = {column: _measured_in(table, column) for column in found}
        suited = [column for column in found if kinds[column] == units.measures(radius.unit)]
        found = suited if suited and all(kinds.values()) else found
    if not found:
        raise InputError(
            f"{table.name}: name the column of distances with {flag('cost')}; it has {table.listing()}"
        )
    if (radius.is_time or not radius.unit) and _measured_in(table, found[0]) != "time":  # times in words
        times = [c for c in table.best_for("time", table.spare) if not match(table.columns[c], "clock")]
        found = sorted({*found, *times})
    if len(found) > 1:
        ask(
            f"{table.name}: the cost could be any of {table.showing(found)}: pass "
            f"{table.flags('cost', found)}"
        )
    return next(column for column in found if column in headers or column == found[-1])


def _measured_in(table: Table, column: int) -> str | None:
    """Whether a column holds a "time" or a "length", if its unit or its header says so."""
    said = (kind for kind in ("time", "length") if match(table.columns[column], kind))
    return units.measures(unit) if (unit := unit_of(table, column)) else next(said, None)


def _has_two_ends(table: Table) -> bool:
    """Whether two columns repeat their values but hardly their pairs, and no others label the rows."""
    sites = family_of(table.columns[: table.width]) if table.headed and table.width > 3 else []
    repeating = [c for c in range(table.width) if table.columns[c] not in sites and _repeats(table, c)]
    labelled = any(table.is_text(column) and not _repeats(table, column) for column in range(table.width))
    for ends in itertools.combinations(repeating, 2):
        pairs = pd.DataFrame(table.cells[:, ends])
        distinct, (first, second) = 1 - pairs.duplicated().mean(), pairs.nunique()
        if distinct == 1 and all(match_any(table.columns[column], *ENDS) for column in ends):
            return True
        words = all(map(table.is_text, ends)) and (table.width == 3 or distinct >= 0.5)
        grid = len(table) >= _LEAST_GRID and min(first, second) > 1 and 2 * len(table) >= first * second
        bare = table.width == 3 and ends == (0, 1) and 2 * min(first, second) <= len(table)
        if not labelled and (words or (distinct == 1 and (grid or bare))):
            return True
    return False


def _repeats(table: Table, column: int) -> bool:
    """Whether a column has the same text, or the same whole number, more than once."""
    cells = table.cells[:, column]
    filled = cells[cells != ""]
    if len(set(filled)) == len(filled) or 2 * len(filled) < len(cells):
        return False
    return table.is_text(column) or not has_fractions(cells)

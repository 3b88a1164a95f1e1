"""Distances as a matrix: a row for each customer and a column for each site, with or without labels."""

import collections
import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dadrl_jax.inputs.distances.costs import Known, Trips, as_distances, read_costs, table_unit, unit_of
from dadrl_jax.inputs.notices import ask, tell
from dadrl_jax.inputs.points.places import Places, row_numbers
from dadrl_jax.inputs.points.roles import named_roles, position_roles, weight_role
from dadrl_jax.inputs.points.rows import labelled_places, with_any_positions
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import TOPICS, match, match_any
from dadrl_jax.inputs.tables.layout import below, under_header
from dadrl_jax.inputs.tables.numerals import (
    are_ids,
    has_fractions,
    is_counter,
    is_missing,
    is_number,
    to_numbers,
)
from dadrl_jax.inputs.tables.records import is_statistic, records_only, statistic_named
from dadrl_jax.inputs.tables.table import LEAST_COUNT, MARGIN, Table
from dadrl_jax.problem.axes import NAMED, fold, split_words
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, counted, quoted

_SITES = "sites"  # the role of a site's column of distances
_BESIDE_SITES = ("id", "counter", "serial", "weight", "ratio", "shape")  # what a header may say instead
_COMPASS = ("north", "east", "norte", "este")  # words for an axis, which in a matrix are sites


def with_site_header(grid: Table, header: str | None) -> Table:
    """The matrix below any titles, under its header if it has one. `header` is what --header says."""
    if grid.headed and header == "no":
        raise InputError(
            f"{flag('header', 'no')} cannot be obeyed: the columns of {grid.name} always have names"
        )
    if grid.headed:
        return grid
    filled = (grid.cells[:MARGIN] != "").sum(axis=1)
    # A title is shorter than the rows, of which a header may lack the corner. Several numbers are no title.
    usual = np.median(filled[len(filled) // 2 :])
    full = filled >= max(usual - 1, 2 if filled.max() > 2 else 1)
    numeric = [sum(map(is_number, row[:MARGIN])) > 1 for row in grid.cells[:MARGIN]]
    grid = below(grid, 0 if is_number(grid.cells[0, 0]) else int(np.argmax(full | numeric)))
    used = (grid.cells != "").any(axis=0)  # an empty column between others may be a site out of all reach
    grid = grid.only(np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1])
    first = grid.cells[0]
    short = grid.fields.get(grid.rows[0]) == len(first) - 1 and _could_be_ids(first[:-1])  # as R writes it
    if header == "no" or not (header or short or _starts_with_header(grid)):
        return grid
    names = np.roll(first, 1) if short else first
    return under_header(grid, 0, names).only((grid.cells[1:] != "").any(axis=0) | (names != ""))


def read_matrix(table: Table, request: Request, known: Known) -> Trips:
    """Rows and columns without labels get the ids 1, 2, 3... What is `known` may show that rows are sites."""
    for name in (name for name in ("direction", "ends") if request[name] is not None):
        raise InputError(f"{flag(name)} needs an origin and a destination, and {table.name} is a matrix")
    table = _roles(table, request, known)
    columns, labelled = table.held(_SITES), table.column("id") is not None
    across = Places.known_only_by(_site_ids(table, columns))
    for row, text in enumerate(table.texts(*table.held("id")) if labelled else ()):
        if len(text) > 1 and match(text, "weight") == NAMED:
            raise table.error(row, None, f"it looks like a row of weights: give those with {flag('demand')}")
    down = labelled_places(
        with_any_positions(records_only(table, columns, request.skip), request), request, "id"
    )

    costs = np.column_stack([read_costs(down.table, column) for column in columns])
    twins = down.rows_of(across.ids)  # the row that is the same place as each column, or -1
    if not (labelled and table.headed):
        twins = np.arange(len(across)) if len(down) == len(across) else np.full(len(across), -1)
    costs = _completed(costs, twins, table.name, request)
    costs, table = as_distances(costs, np.arange(len(down))[:, None] != twins, down.table, request)
    turned = labelled and _sites_run_down(down, across, known)
    tell(_description(table, turned))
    if turned:
        down, across, costs = across, dataclasses.replace(down, weights=None), costs.T
    customer, site = np.nonzero(np.isfinite(costs))
    return Trips(
        customers=down,
        sites=across,
        customer=customer,
        site=site,
        cost=costs[customer, site],
        unit=table_unit(request, table.name, unit_of(table, *(table.held("id") or [0]), *columns)),
        table=table,
        labelled=labelled,
    )


def family_of(headers: Sequence[str]) -> list[str]:
    """The largest group of headers that are alike, such as H1, H2 and H3; none if no two are."""
    shapes = collections.Counter(map(_shape_of, dict.fromkeys(headers)))
    common = [shape for shape, count in shapes.most_common(1) if count > 1]
    return [header for header in headers if _shape_of(header) in common]


def _shape_of(header: str) -> str:
    """What 'Store 12' and 'Store 7' have in common, and 'A' and 'B'."""
    return "letter" if len(header) == 1 and header.isalpha() else re.sub(r"\d+", "#", header)


def _could_be_ids(cells: np.ndarray) -> bool:
    """Whether `cells` all differ, and are not plain fractions. Census tracts have ids such as 0479.01."""
    texts = np.array([as_text(cell) for cell in cells], object)
    return are_ids(texts) and (not has_fractions(cells) or any(re.match(r"0\d", text) for text in texts))


def _stand_apart(cells: np.ndarray, distances: np.ndarray) -> bool:
    """Whether `cells` are whole numbers that rise, or that stand beside fractions, as ids would."""
    steps = np.diff(to_numbers(cells, "."))
    rise = len(steps) > 1 and (steps >= 0).all() and steps.any()
    return not has_fractions(cells) and (bool(rise) or has_fractions(distances[:MARGIN].ravel()))


def _is_one_set(table: Table) -> bool:
    """Whether it is square, with no distance from a place to itself, and so has no room for labels."""
    return len(table) == table.width and not np.nan_to_num(to_numbers(np.diagonal(table.cells), ".")).any()


def _starts_with_header(grid: Table) -> bool:
    (corner, *across), down, body = grid.cells[0], grid.cells[1:, 0], grid.cells[1:, 1:]
    words = [str(c) for c in grid.cells[0] if not (is_number(c) or is_missing(c) or str(c).startswith("#"))]
    numbers = np.array([cell for cell in across if is_number(cell)], object)
    if words and len(words) - (str(corner) in words) >= len(numbers):
        return True
    if not len(down) or not _could_be_ids(numbers):
        return False
    if any(match_any(word, *TOPICS) for word in words if word == "Unnamed: 0" or not re.search(r"\d", word)):
        return True
    if corner == "" and (np.diagonal(grid.cells) == "").all() and len(across) == len(down):
        return is_counter(numbers) or has_fractions(
            body[:MARGIN].ravel()
        )  # a blank diagonal has a blank corner
    looks_like_ids = _stand_apart(numbers if words or corner == "" else grid.cells[0], body)
    if (
        (corner == "" or grid.is_numeric(0))
        and not is_number(corner)
        and (looks_like_ids or _could_be_ids(down))
    ):
        return True
    if is_counter(grid.cells[0]) and has_fractions(
        body[:MARGIN].ravel()
    ):  # as pandas numbers an array's columns
        return True
    if looks_like_ids and not _is_one_set(grid):
        yes, no = flag("header", "yes"), flag("header", "no")
        advice = f"pass {yes} if it is a header of the sites' ids, or {no} if it holds distances"
        ask(f"{grid.place(0)}: its numbers look like ids: {advice}")
    return False


def _roles(table: Table, request: Request, known: Known) -> Table:
    """A column of numbers is a site, whatever it is called, unless its header plainly says something else."""
    headers = table.columns[: table.width]
    family = set(family_of(headers)) if table.headed else set()
    # Most columns show by their first cell that they hold numbers.
    texts = [c for c in range(table.width) if not (c and is_number(table.cells[0, c])) and table.is_text(c)]
    decided = request.decides("id", table)
    label = (
        request.column("id", table) if decided else _label_column(table, texts, known.customers | known.sites)
    )
    table = table.assign("id", label).assign("name", *table.best_for("name", set(texts) - {label})[:1])
    table = named_roles(table, request, ("weight", "radius", "x", "y"))
    numbers = [c for c in table.spare if c not in texts or (len(family) > 2 and headers[c] in family)]
    if not table.headed:
        if not (decided or known.site_count) and numbers[:1] == [0] and len(numbers) > 1:
            _ask_of_first_column(table)
        return table.assign(_SITES, *numbers)

    places = known.sites | known.customers | set(() if label is None else table.texts(label))
    # Site_ID_1 and Site_ID_2 are sites, whatever their words. POP2010 and POP2020 are not.
    attributes = {c for c in numbers if _is_beside_sites(headers[c])} | _coordinates(table, numbers)
    rivals = [c for c in numbers if c not in attributes and headers[c] not in family]
    family = set() if len(family) <= len(rivals) or match(min(family), "weight") else family
    family -= set() if "v" in map(str.lower, headers) else {*"xyXY"}  # but for the end of an alphabet
    certain = {
        c
        for c in numbers
        if headers[c] in family or (headers[c] in places and not match(headers[c], "counter"))
    }
    beside = attributes - certain
    sites = [column for column in numbers if column not in beside]
    summaries = _summaries(table, sites)
    table = position_roles(table.assign(_SITES, *sites), request)
    table = table if known.weights else weight_role(table, request, sorted(beside))
    sites = [column for column in sites if column not in summaries]
    if not known.site_count and request["header"] is None:  # otherwise the user has said which are sites
        is_weighed = known.weights or request["weight"] is not None or bool(table.held("weight"))
        _check_form(table, sites, certain)
        strangers = _strangers(table, sites, certain, is_weighed)
        sites = [column for column in sites if column not in strangers]
    return table.assign(_SITES, *sites).assign("summary", *summaries)


def _label_column(table: Table, texts: list[int], known_ids: set[str]) -> int | None:
    """The column of ids. `texts` are the columns of words, and `known_ids` what other files call places."""
    headers, cells = table.columns[: table.width], table.cells
    alike = set(family_of(headers))
    named = [c for c, h in enumerate(headers) if h not in alike and match(h, "id") and _is_beside_sites(h)]
    found = [c for c in named + texts if _could_be_ids(cells[cells[:, c] != "", c])]  # units have no id
    corner = match_any(headers[0], "id", "counter", "name", "customer", "origin", "destination", "cost")
    if headers[0] == "" or (headers[0] not in alike and corner + _could_be_ids(cells[:, 0]) >= NAMED):
        found.insert(0, 0)
    # Row numbers, a GIS's or pandas', give way to real ids beside them, unless another file uses them.
    found.sort(key=lambda c: match(headers[c], "counter") > 0 if headers[c] else is_counter(cells[:, c]))
    found.sort(key=lambda c: not known_ids.issuperset(table.texts(c)))
    if found or texts or table.indexed:
        return (found or texts or [table.width])[0]
    if len(table) >= LEAST_COUNT and is_counter(cells[:, 0]) and not _is_one_set(table):
        return 0
    is_unlike = table.headed and headers[0] not in alike and not _is_beside_sites(headers[0])
    if is_unlike and _could_be_ids(cells[:, 0]) and (alike or _stand_apart(cells[:, 0], cells[:, 1:])):
        advice = f"pass {table.flags('id', [0])} if it holds ids, or else {flag('id', 'none')}"
        ask(f"{table.name}: {table.showing([0])} could be ids or a site: {advice}")
        return 0
    return None


def _end_words(header: str) -> list[str]:
    """The first word and the last, which say what a header is about. Key West and Park Row are names."""
    words = [word for word in split_words(header) if len(word) > 1 and word.isalpha()]
    return [word for word in words[:1] + words[-1:] if word not in ("key", "row", "no")]


def _is_beside_sites(header: str) -> bool:
    if match_any(header, *_BESIDE_SITES) == NAMED:
        return True
    ends = _end_words(header)
    return any(
        match_any(w, "id", "counter", "weight") or w in ("shape", "unnamed", "density", "rank") for w in ends
    )


def _coordinates(table: Table, columns: list[int]) -> set[int]:
    """Those that make a pair of axes. Long Beach alone makes none."""
    columns = [column for column in columns if fold(table.columns[column]) not in _COMPASS]
    pairs = ([table.best_for(axis, columns) for axis in axes] for axes in (("lon", "lat"), ("x", "y")))
    return {
        column for eastward, northward in pairs if eastward and northward for column in eastward + northward
    }


def _summaries(table: Table, sites: list[int]) -> list[int]:
    """A pivot table ends in totals, and people add each row's least or mean distance."""
    labelled = {column: name for column in sites if (name := statistic_named(table.columns[column]))}
    if not 0 < len(labelled) < len(sites):
        return []
    top = table.take(slice((len(table) + 1) // 2))  # the last rows may be statistics themselves
    body = np.array([top.glance(column) for column in sites if column not in labelled])
    return [c for c, name in labelled.items() if is_statistic(name, body, top.glance(c))]


def _ask_of_first_column(table: Table) -> None:
    """With no header, ids at the left would pass for sites, and a list of pairs for a matrix."""
    shifted = table.width == len(table) + 1 and not to_numbers(np.diagonal(table.cells, 1), ".").any()
    if shifted or (not _is_one_set(table) and _stand_apart(table.cells[:, 0], table.cells[:, 1:])):
        pairs = f"{flag('id', '1')} {flag('site_id', '2')} {flag('cost', '3')}"
        raise InputError(
            f"{table.name} has no header, and its first column looks like ids. For a list of pairs, number "
            f"the columns as in {pairs}. For a matrix, pass {flag('id', '1')}, or else {flag('id', 'none')}"
        )


def _check_form(table: Table, sites: list[int], certain: set[int]) -> None:
    """Refuse a table of points, and one of each customer's nearest few sites: site_1, km_1, site_2, km_2."""
    otherwise = f"or pass {flag('header', 'yes')} if its columns are sites"
    if table.held("x") and not certain:
        problem = "has coordinates and not distances" + f", unless {table.showing(sites)} are" * bool(sites)
        raise InputError(f"{table.name} {problem}: drop {flag('distances')}, {otherwise}")
    costs = family_of([header for header in table.columns if match(header, "cost")])
    others = family_of([h for h in table.columns if "#" in _shape_of(h) and h not in costs])
    if costs and len(others) == len(costs):
        raise InputError(
            f"{table.name} has {quoted(others[0])} beside {quoted(costs[0])}, so it is no matrix: "
            f"write a row for each customer, site and distance, {otherwise}"
        )


def _strangers(table: Table, sites: list[int], certain: set[int], is_weighed: bool) -> list[int]:
    """Columns such as "calls" beside H1 and H2. Only a count beside known weights is no question."""
    named = {c for c in sites if table.columns[c][:1].isupper() or c in certain}
    distances = table.cells[:MARGIN, sorted(certain)]

    def is_count(column: int) -> bool:
        header = table.columns[column]
        return bool(
            match(header, "quantity") == NAMED or (not header.istitle() and match(header, "quantity"))
        )

    def is_unlike(column: int) -> bool:
        if column not in named:
            return 2 * len(named) > len(sites)
        return (
            bool(certain) and not has_fractions(table.cells[:, column]) and has_fractions(distances.ravel())
        )

    strangers = [c for c in sites if c not in certain and (is_count(c) or is_unlike(c))]
    if doubtful := [column for column in strangers if not (is_weighed and is_count(column))]:
        ask(
            f"{table.name}: {table.showing(doubtful)} may be no site; pass "
            f"{table.flags('weight', doubtful)} for weights, {flag('header', 'yes')} for sites, or "
            f"{table.filter(doubtful[0], '=*')} to leave it out"
        )
    return strangers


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


def _completed(costs: np.ndarray, twins: np.ndarray, name: str, request: Request) -> np.ndarray:
    """Among one set of places, people leave the diagonal empty, and fill in one triangle only."""
    columns, symmetric = np.flatnonzero(twins >= 0), request["symmetric"]
    if len(columns) > 1 and np.isnan(costs[twins[columns], columns]).all():
        costs[twins[columns], columns] = 1 if request["binary"] == "cover" else 0
    if not len(columns) == len(twins) == len(costs):
        if symmetric:
            raise InputError(
                f"{flag('symmetric')} needs the same places down and across, and {name} has others"
            )
        return costs
    square = costs[twins]  # its rows in the order of its columns
    lower, blank = np.tri(len(square), k=-1, dtype=bool), np.isnan(square)
    for half in lower, lower.T:
        if (blank | (square == 0))[half].all() and (square[half.T] > 0).any():
            blank |= half
            if len(square) > 2 and not symmetric and request["binary"] is None:
                ask(
                    f"{name} gives each pair in one direction only: pass {flag('symmetric')} if it holds "
                    "both ways"
                )
                symmetric = True
    if symmetric:
        costs[twins] = np.where(blank, square.T, square)
    return costs


def _sites_run_down(down: Places, across: Places, known: Known) -> bool:
    rows, columns = set(down.ids), set(across.ids)
    customers_across = columns <= known.customers and not rows <= known.customers
    sites_down = rows <= known.sites and not columns <= known.sites
    # Numbered places are told apart only by how many there are.
    by_count = columns | rows <= known.customers and len(columns) == known.customer_count > len(rows)
    return customers_across or sites_down or by_count


def _description(table: Table, turned: bool) -> str:
    down, across = ("site", "customer") if turned else ("customer", "site")
    shape = f"{counted(len(table), down)} (rows) by {counted(len(table.held(_SITES)), across)} (columns)"
    roles = {f"{across}s" if role == _SITES else role: held for role, held in table.roles.items()}
    return table.but(roles=roles).describe(
        f"a matrix of {shape}" + ", as the other tables' ids show" * turned,
        "ids are row numbers" if table.column("id") is None else "",
        "" if table.headed else "sites numbered from 1",
    )

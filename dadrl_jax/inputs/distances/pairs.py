"""Distances in long form: one row for each pair of a customer and a site."""

import dataclasses
import re

import numpy as np
import pandas as pd

from dadrl_jax.inputs.distances.costs import (
    Known,
    Trips,
    as_distances,
    conversion,
    read_costs,
    table_unit,
    unit_of,
)
from dadrl_jax.inputs.distances.pair_roles import ENDS_OF_TRIP, pair_roles
from dadrl_jax.inputs.notices import ask, skip_hint, tell
from dadrl_jax.inputs.points.places import Places, positions_of
from dadrl_jax.inputs.points.roles import weight_role
from dadrl_jax.inputs.points.rows import read_values, read_weights
from dadrl_jax.inputs.request import CUSTOMER_COLUMNS, SITE_COLUMNS, Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.numerals import are_ids, plain
from dadrl_jax.inputs.tables.records import records_only
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import telling_copies_apart
from dadrl_jax.problem import units
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

_FAILURE = re.compile(r"zero.results|not.?found|no.?(route|path)|unreachable|fail|time.?out|denied", re.I)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Links:
    """The rows of a list, from its first end to its second."""

    first_ids: np.ndarray  # str, in order of appearance
    second_ids: np.ndarray
    first: np.ndarray  # int [rows], into `first_ids`
    second: np.ndarray  # int [rows], into `second_ids`
    cost: np.ndarray  # float64 [rows]; NaN where there is no route

    @property
    def twins(self) -> np.ndarray:
        """int [second ids]: where each stands among the first ids, or -1."""
        return positions_of(self.second_ids, self.first_ids)

    @property
    def loops(self) -> np.ndarray:
        """bool [rows]: the same id at both ends."""
        return self.twins[self.second] == self.first

    def reversed(self) -> "_Links":
        return _Links(
            first_ids=self.second_ids,
            second_ids=self.first_ids,
            first=self.second,
            second=self.first,
            cost=self.cost,
        )

    def has_reverse(self) -> np.ndarray:
        """bool [rows]: whether the list also has the pair in the other direction."""
        count, back = len(self.first_ids), self.twins[self.second]
        among = back >= 0
        listed = self.first[among].astype(np.int64) * count + back[among]
        return among & np.isin(back.astype(np.int64) * count + self.first, listed)

    def extended(self, first: np.ndarray, second: np.ndarray, cost: np.ndarray) -> "_Links":
        rows = zip((self.first, self.second, self.cost), (first, second, cost), strict=True)
        first, second, cost = map(np.concatenate, rows)
        return dataclasses.replace(self, first=first, second=second, cost=cost)


def read_pairs(table: Table, request: Request, known: Known) -> Trips:
    """What is `known` from other files helps to tell the customers from the sites."""
    table = pair_roles(table, request)
    table = table.assign("weight") if known.weights else weight_role(table, request)
    [cost] = table.held("distance")
    table = _with_both_ids(records_only(table, [cost], request.skip), request.skip)
    unit = table_unit(request, table.name, unit_of(table, cost))

    table, failed = _failed_rows(table)
    listed = _links(table, read_costs(table, cost, failed), known)
    is_one_set = _is_one_set(table, listed, request, known)
    apart = ~listed.loops if is_one_set else np.ones(len(table), bool)
    costs, table = as_distances(listed.cost, apart, table, request)
    listed = dataclasses.replace(listed, cost=costs)
    _check_repeats(table, listed, _verdicts(listed, request, unit))
    links = _completed(listed, request["symmetric"]) if is_one_set else listed

    if _sites_come_first(table, links, _verdicts(links, request, unit), request, known):
        links, listed = links.reversed(), listed.reversed()
        first, second = table.held(*ENDS_OF_TRIP)
        table = table.assign("customer", second).assign("site", first)
    customers, sites = len(links.first_ids), len(links.second_ids)
    implied, absent = len(links.cost) - len(listed.cost), max(customers * sites - len(links.cost), 0)
    tell(
        table.describe(
            f"{counted(len(table), 'row')} for {counted(customers, 'customer')} and {counted(sites, 'site')}",
            f"{counted(implied, 'pair')} added, as each place covers itself or is mirrored" * bool(implied),
            f"{counted(absent, 'missing pair')} out of reach" * bool(absent),
        )
    )
    routed = ~np.isnan(links.cost)
    return Trips(
        customers=_end(table, "customer", links.first_ids, listed.first, request),
        sites=_end(table, "site", links.second_ids, listed.second, request),
        customer=links.first[routed],
        site=links.second[routed],
        cost=links.cost[routed],
        unit=unit,
        table=table,
        labelled=not table.routed,
        one_set=bool(implied) and not listed.loops.any() and set(links.first_ids) == set(links.second_ids),
    )


def _with_both_ids(table: Table, skip: bool) -> Table:
    """Merged cells and pivot tables give an id once, in the first of its rows, and so any weight."""
    ends = table.held(*ENDS_OF_TRIP)
    for end in ends:
        blank = table.cells[:, end] == ""
        if blank.any() and not blank[0] and are_ids(table.cells[~blank, end]):
            merged = (table.cells[blank] == "").all(axis=0)
            merged[table.held("distance")] = False
            cells = np.where(merged, table.cells[~blank][np.cumsum(~blank) - 1], table.cells)
            table = table.but(cells=cells).noting(
                f"an empty {table.listing([end])} is the one above, as if merged"
            )
    blank = table.cells[:, ends] == ""
    if not blank.any():
        return table
    (row, end), complete = np.argwhere(blank)[0], ~blank.any(axis=1)
    if not complete.any():
        raise table.error(row, ends[end], "the id is empty")
    if not skip:
        ask(f"{table.place(row, ends[end])}: the id is empty{skip_hint()}")
    return table.take(complete).noting(f"{counted(int((~complete).sum()), 'row')} with an empty id left out")


def _failed_rows(table: Table) -> tuple[Table, np.ndarray]:
    """The table with any column that says where routing failed, and bool [rows] for where it does."""
    for column in table.spare:
        headed = match(table.columns[column], "status")
        if not headed and (not table.is_text(column) or match(table.columns[column], "name")):
            continue
        codes, statuses = pd.factorize(table.texts(column))
        bad = np.array([bool(_FAILURE.search(status)) for status in statuses])
        if not (headed or bad.any()):
            continue
        # A failed route often costs 0, which would read as covered.
        costless = np.bincount(codes, table.glance(*table.held("distance")) > 0) == 0
        if (failed := (bad | (costless & ~costless.all()) if headed else bad & costless)[codes]).any():
            return table.assign("status", column), failed
    return table, np.zeros(len(table), bool)


def _links(table: Table, costs: np.ndarray, known: Known) -> _Links:
    """Two spellings of an id are one place if the list is then full, and two if other tables say so."""
    typed = [pd.factorize(table.texts(end)) for end in table.held(*ENDS_OF_TRIP)]
    kinds = [pd.factorize(np.array(list(map(plain, ids)), object))[0] for _, ids in typed]
    is_full = (kinds[0].max() + 1) * (kinds[1].max() + 1) == len(table)
    for end, ((codes, ids), kind) in enumerate(zip(typed, kinds, strict=True)):
        twice = pd.Index(kind).duplicated(keep=False)
        if not twice.any() or (known.customers | known.sites).issuperset(ids[twice]):
            continue
        if pd.Index(kind[codes] * len(table) + typed[1 - end][0]).is_unique:  # no trip has both spellings
            first, second = map(quoted, ids[kind == kind[twice][0]][:2])
            if not is_full:
                advice = f"spell it one way, or list both in {flag('demand')} or {flag('sites')}"
                ask(f"{table.name}: {first} and {second} may be one id or two; {advice}")
            tell(f"{table.name}: {first} and {second} are one id")
            typed[end] = kind[codes], ids[_first_rows(kind)]
    (first, first_ids), (second, second_ids) = typed
    return _Links(first_ids=first_ids, second_ids=second_ids, first=first, second=second, cost=costs)


def _is_one_set(table: Table, links: _Links, request: Request, known: Known) -> bool:
    """Whether an id is the same place at both ends. Origins 1 to 9 need not be destinations 1 to 9."""
    shared, loops = links.second_ids[links.twins >= 0], links.loops
    if request["symmetric"] and request["ends"] == "different":
        raise InputError(f"{flag('symmetric')} is for one set of places, unlike {flag('ends', 'different')}")
    if not len(shared) or request["symmetric"] or request["ends"] is not None:
        return len(shared) > 0 and request["ends"] != "different"
    has_reverse = links.has_reverse()[~loops]
    is_chained = np.isin(links.twins[links.second[~loops]], links.first[~loops]).any()
    is_one_way = is_chained and not has_reverse.any()
    same, different = flag("ends", "same"), flag("ends", "different")
    if all(map(str.isdigit, shared)):
        if loops.any() and (np.nan_to_num(links.cost[loops]).any() or not is_one_way):
            return not np.nan_to_num(links.cost[loops]).any()
        if has_reverse.all():
            return True
        if (known.customer_count and known.site_count) or _by_headers(table):
            return False
    elif not is_one_way:
        return True
    problem = (
        "lists each pair in one direction only" if is_one_way else f"has {quoted(shared[0])} at both ends"
    )
    ask(
        f"{table.name} {problem}: pass {flag('symmetric')} if a pair holds both ways, {same} if it holds "
        f"only as listed, or {different} if an id is another place at each end"
    )
    return False


def _completed(links: _Links, symmetric: bool) -> _Links:
    """Among one set of places, programs leave out what goes without saying."""
    if symmetric:
        ids = np.concatenate([links.first_ids, links.second_ids[links.twins < 0]])
        second = positions_of(links.second_ids, ids)[links.second]
        links = dataclasses.replace(links, first_ids=ids, second_ids=ids, second=second)
        once = ~links.has_reverse()
        links = links.extended(links.second[once], links.first[once], links.cost[once])
    selves = np.setdiff1d(np.flatnonzero(links.twins >= 0), links.second[links.loops])
    return links.extended(links.twins[selves], selves, np.zeros(len(selves)))


def _by_headers(table: Table, topics: tuple[str, str] = ("site", "customer")) -> int:
    """1 if the headers say that the first end is of the first topic, -1 if the second is, and otherwise 0."""
    headers = [table.columns[end] for end in table.held(*ENDS_OF_TRIP)]
    first, second = (bool(match(header, topics[0])) - bool(match(header, topics[1])) for header in headers)
    return int(np.sign(first - second))


def _sites_come_first(
    table: Table, links: _Links, verdicts: np.ndarray, request: Request, known: Known
) -> bool:
    """Whether the first end holds the sites. What shows it must all agree. `verdicts` are 0 out of reach."""
    ends, direction = table.held(*ENDS_OF_TRIP), request["direction"]
    if direction is not None and not (origin := _by_headers(table, ("origin", "destination"))):
        problem = f"needs an origin and a destination, and {table.name} has {table.listing(ends)}"
        raise InputError(f"{flag('direction')} {problem}")
    said = set() if direction is None else {(origin > 0) == (direction == "from-site")}
    if any(request.column(name, table) is not None for name in ("id", "site_id")):
        shown = {False}
    else:
        first, second = (
            _of_sites(table, *end, known)
            for end in zip(ends, (links.first_ids, links.second_ids), strict=True)
        )
        shown = {bool(sign > 0) for sign in (_by_headers(table), *(first - second)) if sign}
    if said and len(shown) == 1 and said != shown:
        raise InputError(f"{flag('direction', direction)} contradicts the ids or the columns of {table.name}")
    if len(answers := said or shown) == 1:
        return answers.pop()
    if not _is_symmetric(links, verdicts):
        advice = f"pass {table.flags('site_id', ends)}"
        ask(f"{table.name} does not say which of {table.showing(ends)} holds the sites: {advice}")
    return False


def _of_sites(table: Table, column: int, ids: np.ndarray, known: Known) -> np.ndarray:
    """By the other tables and by the weights: above 0 if an end holds sites, and below 0 if customers."""
    # A customer has one weight in all its rows, whether or not the weights are used.
    weights = table.held("weight") or table.best_for("weight")
    weighed = any(
        pd.Series(table.cells[:, c]).groupby(table.cells[:, column]).nunique().max() == 1 for c in weights
    )
    # Numbered places are told apart only by how many there are.
    as_sites = known.sites.issuperset(ids) * (1 + (len(ids) == known.site_count))
    as_customers = known.customers.issuperset(ids) * (1 + (len(ids) == known.customer_count))
    by_count = table.routed * ((len(ids) == known.site_count) - (len(ids) == known.customer_count))
    return np.array([as_sites - as_customers, by_count, -int(weighed)])


def _is_symmetric(links: _Links, verdicts: np.ndarray) -> bool:
    """Whether the two ends could change places and leave the same problem."""
    twins, near = links.twins, verdicts > 0
    if len(links.first_ids) != len(links.second_ids) or (twins < 0).any():
        return False
    one, two = links.first[near].astype(np.int64), twins[links.second[near]].astype(np.int64)
    there, back = (
        pd.Series(verdicts[near]).groupby(a * len(twins) + b).min() for a, b in ((one, two), (two, one))
    )
    return there.equals(back)


def _verdicts(links: _Links, request: Request, unit: str | None) -> np.ndarray:
    """float64 [rows], 0 out of reach: two rows with the same verdict are alike to this problem."""
    radius = request.radius
    if radius.value is None or any(request[name] is not None for name in ("fade", "game", "rival")):
        return np.where(np.isfinite(links.cost), links.cost + 1, 0)
    between = conversion(request, unit)
    reach = radius.value if between is None else units.convert(radius.value, *between)
    return (links.cost <= reach).astype(float)


def _check_repeats(table: Table, links: _Links, verdicts: np.ndarray) -> None:
    """Ask about a pair that is listed twice, as once within the radius and once beyond it."""
    rows = np.flatnonzero(~np.isnan(links.cost))  # a failed attempt says nothing against a later one
    pair = pd.factorize(links.first[rows].astype(np.int64) * len(links.second_ids) + links.second[rows])[0]
    earliest = rows[_first_rows(pair)[pair]]
    for clash in np.flatnonzero(verdicts[rows] != verdicts[earliest])[:1]:
        problem = f"this pair is also in row {table.rows[earliest[clash]]}, with another distance"
        if (telling := telling_copies_apart(table.take(rows), pair, table.spare)) is not None:
            one = table.filter(telling, f"={table.texts(telling)[0]}")
            problem += f" and another {table.showing([telling])}: choose as in {one}"
        ask(f"{table.place(rows[clash])}: {problem}")


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row with each code. Codes are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _end(table: Table, end: str, ids: np.ndarray, codes: np.ndarray, request: Request) -> Places:
    """The customers or the sites, with the columns that are theirs. `codes` [rows] number them as listed."""
    firsts, found = _first_rows(codes), {}
    listed_ids = table.take(firsts).texts(*table.held(end))
    for role in CUSTOMER_COLUMNS if end == "customer" else SITE_COLUMNS:
        if (column := table.column(role)) is None:
            continue
        values = (
            read_weights(table, column, request) if role == "weight" else read_values(table, column, role)
        )
        own = values[firsts]
        clashes = np.flatnonzero(~np.isclose(own[codes], values, rtol=0, atol=0, equal_nan=True))
        if len(clashes) and role == "radius":  # it is the other end's
            continue
        if len(clashes):
            code = codes[clashes[0]]
            problem = f"{end} {quoted(listed_ids[code])} has the {role} {own[code]:.12g} in an earlier row"
            raise table.error(clashes[0], column, problem)
        if len(ids) > len(listed_ids):  # --symmetric has added places from the other end
            raise InputError(
                f"{table.name} gives no {role} for some places: list them all with {flag('demand')}"
            )
        found[role] = own[positions_of(ids, listed_ids)]
    return Places(ids=ids, names=ids, weights=found.pop("weight", None), values=found)

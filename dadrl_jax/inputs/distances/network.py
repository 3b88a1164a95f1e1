"""A network from the user's own distances or travel times, joined by id to tables of customers and sites."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from dadrl_jax.inputs.distances.costs import Known, Listed, Trips, conversion, convert_durations
from dadrl_jax.inputs.distances.matrix import read_matrix, with_site_header
from dadrl_jax.inputs.distances.pair_roles import is_list
from dadrl_jax.inputs.distances.pairs import read_pairs
from dadrl_jax.inputs.notices import ask, tell
from dadrl_jax.inputs.points.areas import weighed_by_area
from dadrl_jax.inputs.points.places import Places, positions_of, row_numbers
from dadrl_jax.inputs.points.rows import keyed_by, read_places
from dadrl_jax.inputs.points.space import Network, Space
from dadrl_jax.inputs.request import CUSTOMER_COLUMNS, SITE_COLUMNS, SITE_VALUES, Request
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted


def network_from_distances(request: Request, stations: Sequence[Table]) -> Network:
    """`request.source` is a matrix or a list of pairs. Keywords may be meant for `stations`."""
    trips, demand, candidates = _read_tables(request, stations)
    customers = trips.customers if demand is None else _join_customers(trips, demand, request)
    sites = trips.sites if candidates is None else _join_sites(trips, candidates, request)
    if (
        candidates is None
        and customers.source is not None
        and (trips.one_set or _are_customers(sites.ids, customers))
    ):
        # A place with no other in reach is in no pair at all, and can still be opened to cover itself.
        loners = customers.ids[trips.sites.rows_of(customers.ids) < 0] if trips.one_set else sites.ids[:0]
        sites = _with_values_from(
            customers.take(customers.rows_of(np.append(sites.ids, loners))), trips.sites
        )

    travel, space = _listed(trips, customers, sites, request), None
    if customers.xy is not None and sites.xy is not None:  # positions serve only the maps
        space = Space.of(customers, request)
        customers, sites = space.customers, space.place(sites)
    elif request["crs"] is not None:
        raise InputError(
            f"{flag('crs')} says what the coordinates are, but the customers or the sites have none"
        )
    else:
        customers, sites = (dataclasses.replace(places, xy=None) for places in (customers, sites))
    customers = weighed_by_area(customers, customers, space, request)
    weighable = (trips.table,) if demand is None else (trips.table, customers.table)
    return Network(customers=customers, sites=sites, space=space, listed=travel, weighable=weighable)


def _read_tables(request: Request, stations: Sequence[Table]) -> tuple[Trips, Places | None, Places | None]:
    """The distance table, and the places of --demand and --sites."""
    table, as_list = _form(request)
    demand, candidates = request.table("demand"), request.table("sites")
    pairs, matrix = (table, None) if as_list else (None, table)
    placed = [demand, candidates, matrix, *stations]
    request.check_columns(
        x=placed,
        y=placed,
        weight=[table, demand],
        id=[table, demand],
        site_id=[table, candidates, *stations],
        cost=[pairs],
        radius=[table, demand, candidates, *stations],
        **dict.fromkeys(SITE_VALUES, [pairs, demand if candidates is None else candidates, *stations]),
    )
    if matrix is not None and request.column("site_id", matrix) is not None:
        raise InputError(f"{flag('header')} is for a matrix, and {flag('site_id')} for a list of pairs")
    if request.says("site_id", "none") and candidates is None and not stations:
        raise InputError(f"{flag('site_id', 'none')} numbers the rows of {flag('sites')}, which is missing")

    customers = sites = None
    if demand is not None:
        wanted = CUSTOMER_COLUMNS + (SITE_COLUMNS if candidates is None else ())
        customers = read_places(demand, request, wanted, needs_positions=False)
    if candidates is not None:
        sites = read_places(candidates, request, SITE_COLUMNS, "site_id", needs_positions=False)
    weighed = customers is not None and customers.weights is not None
    known = Known(_labels_of(customers), _labels_of(sites), len(customers or ()), len(sites or ()), weighed)
    trips = (read_pairs if as_list else read_matrix)(table, request, known)
    for end, keyword in ("customers", "id"), ("sites", "site_id"):
        if table.routed and request.says(keyword, "none"):  # a router's addresses give way to their order
            numbered: Any = Places.known_only_by(row_numbers(len(getattr(trips, end))))
            trips = dataclasses.replace(trips, **{end: numbered})
    return trips, customers, sites


def _form(request: Request) -> tuple[Table, bool]:
    """The wanted rows under their header, and whether they list pairs."""
    grid = request.opener.table(request.source, "distances")
    convert_durations(grid, request)
    try:
        table = with_header(grid)
    except InputError:  # a matrix's header may lack the corner, but its other rows are equally long
        if request["cost"] is not None or len(set(list(grid.fields.values())[1:]) - {0, 1}) > 1:
            raise
    else:
        if request["header"] is None and is_list(wanted := request.where.rows_of(table), request):
            return wanted, True
        grid = table if table.counted and request["header"] is None else grid
    return request.where.rows_of(with_site_header(grid, request["header"])), False


def _labels_of(places: Places | None) -> set[str]:
    """Every text that might be an id of one of `places`."""
    return (
        set() if places is None else set(places.ids).union(*map(places.table.texts, places.label_columns()))
    )


def _join_customers(trips: Trips, listed: Places, request: Request) -> Places:
    """The customers of --demand, in its order, with whatever only the distance table says of them."""
    ids, name = trips.customers.ids, trips.table.name
    customers = keyed_by(listed, ids, request, "id")
    table, wanted, in_order = customers.table, customers.rows_of(ids) >= 0, flag("id", "none")
    if (table.thinned or request.skip) and wanted.any():
        ids = ids[wanted]
    # Row numbers serve as ids only where both tables have as many rows.
    if (not trips.labelled or table.column("id") is None) and len(ids) != len(customers):
        raise InputError(
            f"{name} has {counted(len(ids), 'customer')} (a matrix has one in each row) and "
            f"{table.name} has {len(customers):,}, with no ids to join them by"
        )
    customers.require_all(ids, name, "" if trips.labelled else f"; {in_order} pairs the rows in order")
    is_shuffled = not trips.labelled and ids[0].isdigit() and not np.array_equal(customers.ids, ids)
    if is_shuffled and request["id"] is None:
        by_id = f"{table.flags('id', table.held('id'))} if its row N is the customer with the id N"
        ask(f"{name} has no ids: pass {in_order} if its rows are in the order of {table.name}, or {by_id}")
    others, extra = len(wanted) - len(ids), len(customers) - len(ids)
    fate = "each of whom only a site of their own covers" if trips.one_set else "who are out of reach"
    left_out = f"{counted(others, 'other customer')} of {name} left out" * bool(others)
    tell(
        customers.describe(
            "customer", left_out, f"no distances for {counted(extra, 'customer')}, {fate}" * bool(extra)
        )
    )
    return _with_values_from(customers, trips.customers)


def _join_sites(trips: Trips, listed: Places, request: Request) -> Places:
    """The sites of --sites, which may be only some of the table's."""
    sites = keyed_by(listed, trips.sites.ids, request, "site_id")
    narrows = sites.table.column("id") is not None and (trips.sites.rows_of(sites.ids) >= 0).all()
    if not narrows:
        hint = "" if trips.labelled else f"; {flag('site_id', 'none')} pairs the rows in order"
        sites.require_all(trips.sites.ids, trips.table.name, hint)
    tell(sites.describe("site"))
    return _with_values_from(sites, trips.sites)


def _with_values_from(places: Places, others: Places) -> Places:
    """`places`, with any weights or other columns that only `others` have; 0 for a place that they lack."""
    rows = others.rows_of(places.ids)
    values = {role: np.where(rows >= 0, column[rows], 0) for role, column in others.values.items()}
    weights = places.weights
    if weights is None and others.weights is not None:
        weights = np.where(rows >= 0, others.weights[rows], 0)
    return dataclasses.replace(places, weights=weights, values={**values, **places.values})


def _are_customers(site_ids: np.ndarray, customers: Places) -> bool:
    """Whether the sites are some of the customers. Sites 1 to 9 need not be customers 1 to 9."""
    numbered = all(site.isdigit() for site in site_ids) and len(site_ids) < len(customers)
    return not numbered and bool((customers.rows_of(site_ids) >= 0).all())


def _listed(trips: Trips, customers: Places, sites: Places, request: Request) -> Listed:
    """The trips in the order of the given places, without those of places that are not among them."""
    customer = customers.rows_of(trips.customers.ids)[trips.customer]
    site = sites.rows_of(trips.sites.ids)[trips.site]
    cost = trips.cost
    if trips.one_set:
        selves = positions_of(sites.ids, customers.ids)
        own = np.flatnonzero(selves >= 0)
        site = np.append(site, own)
        customer = np.append(customer, selves[own])
        cost = np.append(cost, np.zeros(len(own)))
    kept = (site >= 0) & (customer >= 0)
    return Listed(
        site=site[kept].astype(np.int32),
        customer=customer[kept].astype(np.int32),
        cost=cost[kept],
        shape=(len(sites), len(customers)),
        conversion=conversion(request, trips.unit),
        unit=request.radius.unit or trips.unit,
        measured=request["binary"] != "cover",
        description="the table's own distances" + (f", in {trips.unit}" if trips.unit else ""),
    )

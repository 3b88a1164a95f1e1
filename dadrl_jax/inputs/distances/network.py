"""A network from the user's own distances or travel times, joined by id to tables of customers and sites."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from dadrl_jax.inputs.choices import SITE_COLUMNS, SITE_VALUES
from dadrl_jax.inputs.distances.costs import conversion
from dadrl_jax.inputs.distances.durations import convert_durations
from dadrl_jax.inputs.distances.matrix import read_matrix
from dadrl_jax.inputs.distances.matrix_labels import with_site_header
from dadrl_jax.inputs.distances.orientation import Known
from dadrl_jax.inputs.distances.pair_roles import is_list
from dadrl_jax.inputs.distances.pairs import read_pairs
from dadrl_jax.inputs.distances.trips import Listed, Trips
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places, positions_of, row_numbers
from dadrl_jax.inputs.points.joins import keyed_by, labels_of, require_all
from dadrl_jax.inputs.points.rows import CUSTOMER_COLUMNS, read_places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted


def network_from_distances(request: Request, stations: Sequence[Table]) -> Network:
    """`request.source` is a matrix or a list of pairs. Flags may be meant for `stations`."""
    trips, listed_customers, listed_sites = _read_tables(request, stations)
    lines, weighable = [trips.description], [trips.reading]
    customers, sites = trips.customers, trips.sites
    if listed_customers is not None:
        customers = _join_customers(trips, listed_customers)
        lines.append(customers.describe("customer"))
        weighable.append(customers.reading)
    if listed_sites is not None:
        sites = _join_sites(trips, listed_sites)
        lines.append(sites.describe("site"))
    elif customers.source is not None and (trips.one_set or _are_customers(sites.ids, customers)):
        # A place with no other in reach is in no pair at all, and can still be opened to cover itself.
        loners = customers.ids[trips.sites.rows_of(customers.ids) < 0] if trips.one_set else sites.ids[:0]
        rows = customers.rows_of(np.append(sites.ids, loners))
        sites = _with_values_from(customers.take(rows), trips.sites)

    travel = _listed(trips, customers, sites, request)
    space = None
    if customers.xy is not None and sites.xy is not None:  # positions serve only the maps
        space = Space.of(customers, request.crs, None)
        customers, sites = space.customers, space.place(sites)
    elif request.crs is not None:
        raise InputError("--crs says what the coordinates are, but the customers or the sites have none")
    else:
        customers, sites = (dataclasses.replace(places, xy=None) for places in (customers, sites))
    return Network(
        customers=customers,
        sites=sites,
        space=space,
        listed=travel,
        lines=tuple(lines),
        weighable=tuple(weighable),
    )


def _read_tables(request: Request, stations: Sequence[Table]) -> tuple[Trips, Places | None, Places | None]:
    """The distance table, and the places of --demand and --sites."""
    choices, skip = request.choices, request.skips_missing
    table, as_list = _form(request)
    demand, candidates = request.headed(request.demand, "demand"), request.headed(request.sites, "sites")
    pairs, matrix = (table, None) if as_list else (None, table)
    site_tables = [pairs, demand if candidates is None else candidates, *stations]
    choices.check(
        x=[demand, candidates, matrix, *stations],
        weight=[table, demand],
        id=[table, demand],
        site_id=[table, candidates, *stations],
        cost=[pairs],
        radius=[table, demand, candidates, *stations],
        **dict.fromkeys(SITE_VALUES, site_tables),
    )
    if matrix is not None and choices.column("site_id", matrix) is not None:
        raise InputError("--header is for a matrix, and --site-id names a column of a list of pairs")
    if choices.says_none("site_id") and candidates is None and not stations:
        raise InputError("--site-id=none numbers the rows of --sites, which is missing")

    customers = sites = None
    if demand is not None:
        wanted = CUSTOMER_COLUMNS + (SITE_COLUMNS if candidates is None else ())
        customers = read_places(demand, choices, wanted=wanted, skip=skip, needs_positions=False)
    if candidates is not None:
        sites = read_places(
            candidates, choices, wanted=SITE_COLUMNS, id_flag="site_id", skip=skip, needs_positions=False
        )
    weighed = customers is not None and customers.weights is not None
    known = Known(labels_of(customers), labels_of(sites), len(customers or ()), len(sites or ()), weighed)
    trips = (read_pairs if as_list else read_matrix)(table, request, known)
    for end, flag in ("customers", "id"), ("sites", "site_id"):
        if table.routed and choices.says_none(flag):  # a router's addresses give way to their order
            numbered: Any = Places.known_only_by(row_numbers(len(getattr(trips, end))))
            trips = dataclasses.replace(trips, **{end: numbered})
    return trips, customers, sites


def _form(request: Request) -> tuple[Table, bool]:
    """The wanted rows under their header, and whether they list pairs."""
    grid, choices = request.opener.table(request.source), request.choices
    convert_durations(grid, request)
    try:
        table = with_header(grid)
    except InputError:  # a matrix's header may lack the corner, but its other rows are equally long
        if choices.cost is not None or len(set(list(grid.fields.values())[1:]) - {0, 1}) > 1:
            raise
    else:
        if request.header is None and is_list(wanted := request.where.rows_of(table), choices):
            return wanted, True
        grid = table if table.counted and request.header is None else grid
    return request.where.rows_of(with_site_header(grid, request.header)), False


def _join_customers(trips: Trips, listed: Places) -> Places:
    """The customers of --demand, in its order, with whatever only the distance table says of them."""
    ids = trips.customers.ids
    customers = keyed_by(listed, ids, "id")
    wanted = customers.rows_of(ids) >= 0
    if customers.reading.table.selected_by and wanted.any() and not wanted.all():
        warn(f"{trips.name} has {counted(int((~wanted).sum()), 'customer')} that --where leaves out")
        ids = ids[wanted]
    # Row numbers serve as ids only where both tables have as many rows.
    if (not trips.labelled or customers.reading.column("id") is None) and len(ids) != len(customers):
        raise InputError(
            f"{trips.name} has {counted(len(ids), 'customer')} (a matrix has one in each row) and "
            f"{customers.file} has {len(customers):,}, with no ids to join them by"
        )
    require_all(customers, ids, trips.name, "" if trips.labelled else "; --id=none pairs the rows in order")
    if not trips.labelled and ids[0].isdigit() and not np.array_equal(customers.ids, ids):
        warn(
            f"row N of {trips.name} is taken to be the customer with the id N; "
            "--id=none pairs the rows in order"
        )
    if extra := len(customers) - len(ids):
        fate = "each of whom only a site of their own covers" if trips.one_set else "left out of reach"
        warn(f"{trips.name} has no distances for {counted(extra, 'customer')}, {fate}")
    return _with_values_from(customers, trips.customers)


def _join_sites(trips: Trips, listed: Places) -> Places:
    """The sites of --sites, which may be only some of the table's."""
    sites = keyed_by(listed, trips.sites.ids, "site_id")
    narrows = sites.reading.column("id") is not None and (trips.sites.rows_of(sites.ids) >= 0).all()
    if not narrows:
        hint = "" if trips.labelled else "; --site-id=none pairs the rows in order"
        require_all(sites, trips.sites.ids, trips.name, hint)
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
        measured=request.binary != "cover",
        description="the table's own distances" + (f", in {trips.unit}" if trips.unit else ""),
    )

"""A network from the user's own distances or travel times, joined by id to tables of customers and sites."""

import dataclasses

import numpy as np
import pandas as pd
from scipy import sparse

from dadrl_jax.errors import InputError
from dadrl_jax.io.columns import NONE, Choices, is_counter, is_none
from dadrl_jax.io.layout import with_header
from dadrl_jax.io.long_table import read_long
from dadrl_jax.io.matrix import read_matrix
from dadrl_jax.io.network import Inputs, Network
from dadrl_jax.io.notices import warn
from dadrl_jax.io.pair_columns import is_long
from dadrl_jax.io.phrases import counted
from dadrl_jax.io.places import Places, read_places
from dadrl_jax.io.space import Space, common_space
from dadrl_jax.io.table import Table
from dadrl_jax.io.trips import Trips

_LONG_WIDTH = 8  # a table that cannot be read, and is no wider than this, was probably meant as a list


def network_from_distances(inputs: Inputs) -> Network:
    """`inputs.source` is a matrix or a list of pairs."""
    if inputs.radius.unit is not None:
        raise InputError(
            f"a distance table has its own unit: give the radius as a bare number in it, not {inputs.radius}"
        )
    choices, customers, sites = inputs.choices, None, None
    if inputs.demand is not None:
        table = with_header(inputs.opener.table(inputs.demand, "the demand frame"))
        weight = choices.weight if choices.weight is None or table.find(choices.weight) else NONE
        customers = read_places(table, dataclasses.replace(choices, weight=weight, id=choices.id_in(table)))
    if inputs.sites is not None:
        table = with_header(inputs.opener.table(inputs.sites, "the sites frame"))
        own = choices.for_sites(table)
        sites = read_places(table, dataclasses.replace(own, id=own.id_in(table)), "--site-id")
    trips = _read_trips(inputs, customers, sites)
    lines = [trips.description]
    customer_ids, site_ids, weights = trips.customer_ids, trips.site_ids, trips.weights
    if customers is not None:
        customers = _join_customers(trips, customers)
        customer_ids, weights = customers.ids, _weights(trips, customers)
        lines.append(customers.describe("customer"))
    if sites is not None:
        sites = sites.joined(trips.site_ids, trips.name, or_fewer=True)
        site_ids = sites.ids
        lines.append(sites.describe("site"))
    elif customers is not None and _are_customers(site_ids, customers):
        sites = customers
    return Network(
        cover=_cover(trips, customer_ids, site_ids),
        weights=weights,
        customer_ids=customer_ids,
        customer_names=customer_ids if customers is None else customers.names,
        site_ids=site_ids,
        site_names=site_ids if sites is None else sites.names[sites.rows_of(site_ids)],
        space=_space(customers, sites, site_ids, inputs.crs),
        radius=None,
        tables=lines,
        distances="the table's own distances",
    )


def _read_trips(inputs: Inputs, customers: Places | None, sites: Places | None) -> Trips:
    grid, radius = inputs.opener.table(inputs.source), inputs.radius.value
    known_customers, known_sites = _labels(customers), _labels(sites)
    try:
        table = with_header(grid)
    except InputError as error:  # as for a matrix whose header has no corner
        trips = _matrix_or(error, grid, _own_choices(inputs.choices, grid, customers, sites), radius)
    else:
        choices = _own_choices(inputs.choices, table, customers, sites)
        if is_long(table, choices):
            return read_long(table, choices, radius, known_customers, known_sites)
        trips = read_matrix(table if table.counted else grid, choices, radius)
    rows, columns = set(trips.customer_ids), set(trips.site_ids)
    customers_across = columns <= known_customers and not rows <= known_customers
    sites_down = rows <= known_sites and not columns <= known_sites
    return trips.transposed() if trips.labelled and (customers_across or sites_down) else trips


def _matrix_or(error: InputError, grid: Table, choices: Choices, radius: float) -> Trips:
    """`grid` as a matrix; if it is none either, the error that suits its width."""
    try:
        return read_matrix(grid, choices, radius)
    except InputError:
        if len(grid.columns) <= _LONG_WIDTH:
            raise error from None
        raise


def _own_choices(choices: Choices, table: Table, customers: Places | None, sites: Places | None) -> Choices:
    """`choices` without the columns that belong to the other tables alone."""

    def own(header: str | None, other: Places | None) -> str | None:
        if header is None or other is None or table.find(header):
            return header
        return None if other.table.find(header) else header

    weighed = customers is not None and customers.weights is not None
    return dataclasses.replace(
        choices,
        id=own(choices.id, customers),
        site_id=own(choices.site_id, sites),
        weight=choices.weight if is_none(choices.weight) or not weighed else NONE,
    )


def _labels(places: Places | None) -> set[str]:
    """Every text that might be an id of one of `places`."""
    if places is None:
        return set()
    table = places.table
    columns = (
        c for c in range(len(table.columns)) if c not in places.measures and not is_counter(table.cells[:, c])
    )
    return set(places.ids).union(*map(table.texts, columns))


def _join_customers(trips: Trips, customers: Places) -> Places:
    ours, theirs = len(trips.customer_ids), len(customers.ids)
    # Row numbers serve as ids only where both tables have as many rows.
    joined = customers.joined(trips.customer_ids, trips.name) if trips.labelled or ours == theirs else None
    if joined is None or (joined.id_column is None and ours != theirs):
        raise InputError(
            f"{trips.name} has {counted(ours, 'customer')} (a matrix has one in each row) and "
            f"{customers.table.name} has {theirs:,}, with no ids to join them by"
        )
    if theirs > ours:
        warn(f"{trips.name} has no distances for {counted(theirs - ours, 'customer')}, left out of reach")
    return joined


def _are_customers(site_ids: np.ndarray, customers: Places) -> bool:
    """Whether the sites are some of the customers. Sites 1 to 9 need not be customers 1 to 9."""
    numbered = all(site.isdigit() for site in site_ids) and len(site_ids) < len(customers.ids)
    return not numbered and bool((customers.rows_of(site_ids) >= 0).all())


def _weights(trips: Trips, customers: Places) -> np.ndarray | None:
    if customers.weights is not None or trips.weights is None:
        return customers.weights
    weights = np.zeros(len(customers.ids))
    weights[customers.rows_of(trips.customer_ids)] = trips.weights
    return weights


def _cover(trips: Trips, customer_ids: np.ndarray, site_ids: np.ndarray) -> sparse.csr_array:
    """The trips in the order of the given ids, without those of sites that are not among them."""
    customer = pd.Index(customer_ids).get_indexer(pd.Index(trips.customer_ids))[trips.customer]
    site = pd.Index(site_ids).get_indexer(pd.Index(trips.site_ids))[trips.site]
    where = (site[site >= 0].astype(np.int32), customer[site >= 0].astype(np.int32))
    return sparse.csr_array((np.ones(len(where[0]), bool), where), shape=(len(site_ids), len(customer_ids)))


def _space(
    customers: Places | None, sites: Places | None, site_ids: np.ndarray, crs: str | None
) -> Space | None:
    """Positions, which only the maps use."""
    if customers is None or sites is None or customers.xy is None or sites.xy is None:
        return None
    space = common_space(customers, sites, crs, None)
    return dataclasses.replace(space, site_xy=space.site_xy[sites.rows_of(site_ids)])

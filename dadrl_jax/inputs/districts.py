"""--by: the district or the group of each customer, from a column or from polygons."""

import dataclasses
import os
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.formats.opener import Source, split_part
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places, numbers_of
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.kinds import has_fractions
from dadrl_jax.inputs.tables.spellings import labels_in
from dadrl_jax.inputs.zones import Zones, zones_in
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted

NONE = "(none)"  # the group of a customer who has none


class Districts(NamedTuple):
    title: str
    of_customer: np.ndarray  # str [customers]
    shapes: np.ndarray | None = None  # Shapely's, where they are polygons


def read_districts(by: Source, network: Network, request: Request) -> tuple[Districts, str]:
    """The districts, and the line that says how they were read."""
    customers = network.customers
    readings = [reading for reading in (customers.source, *network.weighable) if reading is not None]
    for reading in readings if isinstance(by, str) else ():
        for column in reading.table.find(str(by))[:1]:
            return _from_column(customers, dataclasses.replace(customers, source=reading), column)
    if isinstance(by, str) and not os.path.exists(split_part(by)[0]):
        own = readings[0].table
        raise InputError(f"--by: {quoted(by)} is no file, and no column of {own.name}: {own.listing()}")
    table = request.headed(by, "by")
    assert table is not None
    if (zones := zones_in(table, network.space)) is None:
        raise InputError(
            f"--by takes a column of the customers or a file of polygons, and {table.name} has none"
        )
    return _from_zones(customers, zones)


def _from_column(customers: Places, holder: Places, column: int) -> tuple[Districts, str]:
    table = holder.reading.table
    header, labels = table.columns[column], labels_in(table, column)
    if (
        table.is_numeric(column)
        and has_fractions(table.cells[:, column])
        and len(set(labels)) > len(labels) / 2
    ):
        raise InputError(f"--by: {quoted(header)} holds amounts, and not the names of districts or groups")
    if holder.source is not customers.source:  # the table of --demand, or a list of pairs
        key = holder.reading.column("customer")
        key = holder.reading.column("id") if key is None else key
        by_id = dict(zip(numbers_of(table) if key is None else table.texts(key), labels, strict=True))
        labels = np.array([by_id.get(customer, "") for customer in customers.ids], object)
    labels = np.where(labels == "", NONE, labels)
    return Districts(header, labels), f"results by {quoted(header)}: {counted(len(set(labels)), 'group')}"


def _from_zones(customers: Places, zones: Zones) -> tuple[Districts, str]:
    assert customers.xy is not None
    table = zones.reading.table
    column = zones.name_column()
    names = "District " + numbers_of(table) if column is None else table.texts(column)
    zone, customer = zones.holding(customers.xy)
    labels = np.full(len(customers), NONE, object)
    labels[customer[::-1]] = names[zone[::-1]]  # where polygons overlap, the first counts
    if outside := len(customers) - len(set(customer)):
        warn(f"no polygon of {table.name} holds {counted(outside, 'customer')}, listed under {NONE}")
    naming = "numbered by row" if column is None else f"named by {table.listing([column])}"
    line = f"{table.name}: {counted(len(set(names)), 'district')}, {naming}"
    return Districts("district", labels, zones.shapes), line

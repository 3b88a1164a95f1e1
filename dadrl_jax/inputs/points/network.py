"""A network from tables of points."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dadrl_jax.inputs.choices import SITE_COLUMNS, SITE_VALUES
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.joins import keyed_by, require_all
from dadrl_jax.inputs.points.rows import CUSTOMER_COLUMNS, read_places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted

EVERY_CUSTOMER = "every customer is a candidate site"


def network_from_points(request: Request, stations: Sequence[Table]) -> Network:
    """`request.source` lists the customers with their positions. Flags may be meant for `stations`."""
    choices, skip = request.choices, request.skips_missing
    points = request.where.rows_of(with_header(request.opener.table(request.source)))
    demand_source = _lorena_demand(points, request) if request.demand is None else request.demand
    demand = request.headed(demand_source, "demand")
    candidates = request.headed(request.sites, "sites")
    if choices.site_id is not None and candidates is None and not stations:
        raise InputError("--site-id names a column of --sites, which is missing; the customers' is --id")
    site_table = points if candidates is None else candidates
    choices.check(
        x=[points, candidates, *stations],
        weight=[points if demand is None else demand],
        id=[points, demand],
        site_id=[candidates, *stations],
        radius=[points, candidates, demand, *stations],
        **dict.fromkeys(SITE_VALUES, [site_table, *stations]),
    )

    wanted = {*CUSTOMER_COLUMNS, *(SITE_COLUMNS if candidates is None else ())}
    wanted -= set() if demand is None else {"weight"}
    customers = positioned(read_places(points, choices, wanted=tuple(wanted), skip=skip))
    space = Space.of(customers, request.crs, request.radius)
    customers, lines, weighable = space.customers, [customers.describe("customer")], customers.reading
    if demand is not None and choices.says_none("weight"):
        warn(f"--weight=none counts each customer as 1, so {demand.name} of --demand is not used")
    elif demand is not None:
        listed = read_places(
            demand, dataclasses.replace(choices, x=None, y=None), wanted=CUSTOMER_COLUMNS, skip=skip
        )
        listed = keyed_by(listed, customers.ids, "id")
        customers, weighable = _with_demand(customers, listed, skip), listed.reading
        lines.append(listed.describe("weight"))

    if candidates is None:
        sites = customers
        lines.append(EVERY_CUSTOMER)
    else:
        sites = read_places(candidates, choices, wanted=SITE_COLUMNS, id_flag="site_id", skip=skip)
        sites = space.place(positioned(sites))
        lines.append(sites.describe("site"))
    return Network(customers=customers, sites=sites, space=space, lines=tuple(lines), weighable=(weighable,))


def positioned(places: Places) -> Places:
    """`places`, unless their table gives no positions."""
    if places.xy is None:
        raise InputError(
            f"{places.file} has no columns known as coordinates, only {places.reading.table.listing()}: "
            "name them with --x and --y, or pass --distances if it is a distance table"
        )
    return places


def _lorena_demand(table: Table, request: Request) -> Path | None:
    """Lorena keeps the demands of SJC324.dat beside it, in demand-SJC324.dat."""
    if table.path is None or not table.counted or table.width != 2 or request.choices.weight:
        return None
    path = table.path.with_name(f"demand-{table.path.name}")
    return path if path.is_file() else None


def _with_demand(customers: Places, listed: Places, skip: bool) -> Places:
    """Each customer's weight from another table. Where neither has ids, the row numbers are the ids."""
    if listed.weights is None:
        raise InputError(
            f"{listed.file} has no column known as weights: "
            f"name one of {listed.reading.table.listing()} with --weight"
        )
    by_position = None in (customers.reading.column("id"), listed.reading.column("id"))
    if by_position and len(customers) != len(listed):
        raise InputError(
            f"{customers.file} has {len(customers):,} rows and {listed.file} has {len(listed):,}, "
            "with no ids to join them by"
        )
    rows = listed.rows_of(customers.ids)
    found = rows >= 0
    if not (skip and found.any()) or listed.values:
        hint = "; --missing=skip counts those as 0" if found.any() else ""
        require_all(listed, customers.ids, customers.file, hint)
    if not found.all():
        warn(f"{listed.file} has no weight for {counted(int((~found).sum()), 'customer')}, counted as 0")
    if extra := len(listed) - int(found.sum()):
        warn(f"{listed.file} has {counted(extra, 'id')} that {customers.file} does not; they are left out")
    values = {**customers.values, **{role: column[rows] for role, column in listed.values.items()}}
    return dataclasses.replace(customers, weights=np.where(found, listed.weights[rows], 0), values=values)

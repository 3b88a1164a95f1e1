"""A network from tables of points."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dadrl_jax.inputs.notices import ask, tell, warn
from dadrl_jax.inputs.points.areas import weighed_by_area
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.points.rows import keyed_by, read_places
from dadrl_jax.inputs.points.space import Network, Space
from dadrl_jax.inputs.request import CUSTOMER_COLUMNS, SITE_COLUMNS, SITE_VALUES, Request
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted


def network_from_points(request: Request, stations: Sequence[Table]) -> Network:
    """`request.source` lists the customers with their positions. Keywords may be meant for `stations`."""
    points = request.table("customers", request.source)
    assert points is not None
    demand = request.table("demand", _lorena_demand(points, request))
    from_customers = request["sites"] is None and request.where.aims_at("sites")
    candidates = request.table("sites", request.source if from_customers else None)
    if request["site_id"] is not None and candidates is None and not stations:
        problem = f"{flag('site_id')} names a column of {flag('sites')}, which is missing"
        raise InputError(f"{problem}; the customers' is {flag('id')}")
    placed = [points, candidates, *stations]
    request.check_columns(
        x=placed,
        y=placed,
        weight=[points if demand is None else demand],
        id=[points, demand],
        site_id=[candidates, *stations],
        radius=[*placed, demand],
        **dict.fromkeys(SITE_VALUES, [points if candidates is None else candidates, *stations]),
    )

    wanted = {*CUSTOMER_COLUMNS, *(SITE_COLUMNS if candidates is None else ())}
    wanted -= set() if demand is None else {"weight"}
    space = Space.of(positioned(read_places(points, request, tuple(wanted))), request)
    customers = weighed = space.customers
    tell(customers.describe("customer"))
    if demand is not None and request.says("weight", "none"):
        warn(f"{flag('weight', 'none')} counts each customer as 1, so {demand.name} is not used")
    elif demand is not None:
        weighed = read_places(demand, request, CUSTOMER_COLUMNS, needs_positions=False)
        weighed = keyed_by(weighed, customers.ids, request, "id")
        customers = _with_demand(customers, weighed, request.skip)
    sites = customers = weighed_by_area(customers, weighed, space, request)
    if candidates is not None:
        sites = read_places(candidates, request, SITE_COLUMNS, "id" if from_customers else "site_id")
        sites = space.place(positioned(sites))
        tell(sites.describe("site"))
    return Network(customers=customers, sites=sites, space=space, weighable=(weighed.table,))


def positioned(places: Places) -> Places:
    """`places`, unless their table gives no positions."""
    if places.xy is None:
        raise InputError(
            f"{places.table.name} has no columns known as coordinates, only {places.table.listing()}: name "
            f"them with {flag('x')} and {flag('y')}, or pass {flag('distances')} if it is a distance table"
        )
    return places


def _lorena_demand(table: Table, request: Request) -> Path | None:
    """Lorena keeps the demands of SJC324.dat beside it, in demand-SJC324.dat."""
    if table.path is None or not table.counted or table.width != 2:
        return None
    path = table.path.with_name(f"demand-{table.path.name}")
    return path if request["demand"] is None and request["weight"] is None and path.is_file() else None


def _with_demand(customers: Places, listed: Places, skip: bool) -> Places:
    """Each customer's weight from another table. Where neither has ids, the row numbers are the ids."""
    ours, theirs = customers.table, listed.table
    if listed.weights is None:
        numbers = [column for column in theirs.unused if theirs.is_numeric(column)] or theirs.unused
        advice = f"{theirs.showing(numbers)}: name them as in {theirs.flags('weight', numbers)}"
        raise InputError(f"{theirs.name} has no column known as weights" + f", only {advice}" * bool(numbers))
    if None in (ours.column("id"), theirs.column("id")) and len(ours) != len(theirs):
        problem = f"{ours.name} has {len(ours):,} rows and {theirs.name} has {len(theirs):,}"
        raise InputError(f"{problem}, with no ids to join them by")
    rows = listed.rows_of(customers.ids)
    found = rows >= 0
    if not found.any() or listed.values:
        listed.require_all(customers.ids, ours.name)
    lacking, extra = int((~found).sum()), len(listed) - int(found.sum())
    if lacking and not skip:
        problem = f"{theirs.name} has no weight for {counted(lacking, 'customer')} of {ours.name}"
        ask(f"{problem}, such as '{customers.ids[~found][0]}'; {flag('missing', 'skip')} counts those as 0")
    gaps = f"{counted(lacking, 'customer')} with none counted as 0" * bool(lacking)
    tell(listed.describe("weight", gaps, f"{counted(extra, 'id')} of no customer left out" * bool(extra)))
    values = {**customers.values, **{role: column[rows] for role, column in listed.values.items()}}
    return dataclasses.replace(customers, weights=np.where(found, listed.weights[rows], 0), values=values)

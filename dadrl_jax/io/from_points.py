"""A network from tables of points."""

import dataclasses
from pathlib import Path

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.game.coverage import cover_on_sphere, cover_within
from dadrl_jax.io.columns import NONE, Choices, is_none
from dadrl_jax.io.layout import with_header
from dadrl_jax.io.network import Inputs, Network
from dadrl_jax.io.notices import warn
from dadrl_jax.io.phrases import counted
from dadrl_jax.io.places import Places, read_places
from dadrl_jax.io.space import common_space, reach_in
from dadrl_jax.io.table import Table


def network_from_points(inputs: Inputs) -> Network:
    """`inputs.source` lists the customers with their positions."""
    choices = inputs.choices
    if choices.cost is not None:
        raise InputError("--cost names a column of a distance table, and needs --distances")
    table = with_header(inputs.opener.table(inputs.source))
    demand = _lorena_demand(table, choices) if inputs.demand is None else inputs.demand
    own = choices if demand is None else dataclasses.replace(choices, weight=NONE)
    customers = sites = _positioned(read_places(table, own))
    weights, lines = customers.weights, [customers.describe("customer")]
    if demand is not None and not is_none(choices.weight):
        table = with_header(inputs.opener.table(demand, "the demand frame"))
        listed = read_places(table, Choices(weight=choices.weight, id=choices.id_in(table)))
        listed, weights = _joined_weights(customers, listed)
        lines.append(listed.describe("weight"))
    if inputs.sites is not None:
        table = with_header(inputs.opener.table(inputs.sites, "the sites frame"))
        sites = _positioned(read_places(table, choices.for_sites(table), "--site-id"))
    elif choices.site_id is not None:
        raise InputError("--site-id names a column of --sites, which is missing; the customers' is --id")
    lines.append("every customer is a candidate site" if sites is customers else sites.describe("site"))
    space = common_space(customers, sites, inputs.crs, inputs.radius)
    reach, distances = reach_in(space, inputs.radius)
    return Network(
        cover=(cover_on_sphere if space.lonlat else cover_within)(space.site_xy, space.customer_xy, reach),
        weights=weights,
        customer_ids=customers.ids,
        customer_names=customers.names,
        site_ids=sites.ids,
        site_names=sites.names,
        space=space,
        radius=reach,
        tables=lines,
        distances=distances,
    )


def _positioned(places: Places) -> Places:
    if places.xy is None:
        raise InputError(
            f"{places.table.name} has no columns known as coordinates, only {places.table.listing()}: "
            "name them with --x and --y, or pass --distances if it is a distance table"
        )
    return places


def _lorena_demand(table: Table, choices: Choices) -> Path | None:
    """Lorena keeps the demands of SJC324.dat beside it, in demand-SJC324.dat."""
    if table.path is None or not table.counted or len(table.columns) != 2 or choices.weight:
        return None
    path = table.path.with_name(f"demand-{table.path.name}")
    return path if path.is_file() else None


def _joined_weights(customers: Places, listed: Places) -> tuple[Places, np.ndarray]:
    """Each customer's weight from another table. Where neither has ids, the row numbers are the ids."""
    ours, theirs = customers.table, listed.table
    if listed.weights is None:
        raise InputError(
            f"{theirs.name} has no column known as weights: name one of {theirs.listing()} with --weight"
        )
    if None in (customers.id_column, listed.id_column) and len(ours) != len(theirs):
        raise InputError(
            f"{ours.name} has {len(ours):,} rows and {theirs.name} has {len(theirs):,}, "
            "with no ids to join them by"
        )
    joined = listed.joined(customers.ids, ours.name)
    if extra := len(theirs) - len(ours):
        warn(f"{theirs.name} has {counted(extra, 'id')} that {ours.name} does not; they are left out")
    return joined, listed.weights[joined.rows_of(customers.ids)]

"""The customers, the candidates with the stations among them, and the sites that each keyword names."""

import dataclasses
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.chosen.stations import Chosen, select_sites
from dadrl_jax.inputs.distances.network import network_from_distances
from dadrl_jax.inputs.hazards import HazardMap, read_hazards
from dadrl_jax.inputs.notices import ask, tell
from dadrl_jax.inputs.origin import Rows
from dadrl_jax.inputs.points.network import network_from_points
from dadrl_jax.inputs.points.space import Network
from dadrl_jax.inputs.request import SITE_VALUES, Request
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import Several
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

_MAX_CANDIDATES = 500_000  # beyond this, customers as sites make a problem that no method can search
_LISTS = ("open", "keep", "hardened", "barred")  # in this order, so that each can name the stations before it


class Candidates(NamedTuple):
    network: Network
    chosen: Chosen
    hazards: HazardMap | None
    rows: list[Rows]  # that are about the sites
    stations: list[int]  # the sites that were no candidates


def read_candidates(request: Request, only_open: bool) -> tuple[Network, Candidates]:
    """The network as read, and the candidates. Those may be today's sites alone, if `only_open` is asked."""
    given = {
        name: request[name] if isinstance(request[name], Several) else [request[name]] for name in _LISTS
    }
    lists = [SiteList.open(each, name, request) for name in _LISTS for each in given[name]]
    stations = [listed.table for listed in lists if listed.table is not None]
    as_read = (network_from_distances if request["distances"] else network_from_points)(request, stations)
    too_many = as_read.sites is as_read.customers and len(as_read.sites) > _MAX_CANDIDATES
    if as_read.sites is as_read.customers and not too_many:
        tell("every customer is a candidate site")
    network, chosen = select_sites(as_read, lists, request)
    if both := set(chosen["keep"]) & set(chosen["barred"]):
        raise InputError(f"the site {quoted(network.sites.ids[min(both)])} is both kept and barred")
    if not chosen["open"] and (lists[0].text is not None or lists[0].grid is not None):
        raise InputError(f"{flag('open')} has no sites")

    rows = [(table, np.array(members, int)) for table, members in network.lists]
    if as_read.sites.source is not None:
        rows.append((as_read.sites.table, np.arange(len(as_read.sites))))
    hazards = None if request["hazards"] is None else read_hazards(network, rows, request)
    found = Candidates(network, chosen, hazards, rows, list(range(len(as_read.sites), len(network.sites))))
    others = np.setdiff1d(np.arange(len(network.sites)), chosen["open"])
    lacks_values = any(np.isnan(values[others]).any() for values in network.sites.values.values())
    if only_open and 0 < len(chosen["open"]) <= _MAX_CANDIDATES and (too_many or lacks_values):
        found = _only(found, chosen["open"])
    elif too_many:
        raise InputError(
            f"{network.customers.table.name} has {len(network.customers):,} customers, too many to be "
            f"candidate sites as well (the limit is {_MAX_CANDIDATES:,}): list the candidates with "
            f"{flag('sites')}"
        )
    return dataclasses.replace(as_read, lists=network.lists), _with_every_value(found, request)


def _with_every_value(found: Candidates, request: Request) -> Candidates:
    """A site that stands today needs no price, and a barred one no value. On request, others are barred."""
    sites, chosen = found.network.sites, found.chosen
    standing, barred, filled = [*chosen["open"], *chosen["keep"]], list(chosen["barred"]), {}
    for role in (role for role in SITE_VALUES if role in request.headers):
        header = quoted(request.headers[role])
        if role not in sites.values:
            raise InputError(f"{flag(role)}: the column {header} gives no one value for each site")
        lacking = np.flatnonzero(np.isnan(sites.values[role]))
        ours, others = np.intersect1d(lacking, standing), np.setdiff1d(lacking, [*standing, *barred])
        if len(ours) and role != "site_cost":
            ask(
                f"{flag(role)}: the site {quoted(sites.ids[ours[0]])} has no value in {header}, and it must "
                "be open"
            )
        elif len(ours):
            tell(f"with no price, {counted(len(ours), 'standing site')} will count as paid for")
        if len(others) and not request.skip:
            problem = f"the site {quoted(sites.ids[others[0]])} has no value in {header}"
            ask(f"{flag(role)}: {problem}; {flag('missing', 'skip')} bars such sites, {len(others):,} in all")
        if len(others):
            tell(f"with no value in {header}, {counted(len(others), 'site')} will be barred")
            barred += others.tolist()
        if len(lacking):
            filled[role] = np.nan_to_num(sites.values[role])
    if not filled:
        return found
    network = dataclasses.replace(
        found.network, sites=dataclasses.replace(sites, values={**sites.values, **filled})
    )
    return found._replace(network=network, chosen=chosen | {"barred": barred})


def _only(found: Candidates, kept: list[int]) -> Candidates:
    network, hazards = found.network, found.hazards
    place = np.full(len(network.sites), -1)
    place[kept] = np.arange(len(kept))

    def renumbered(groups: dict[str, list[int]]) -> dict[str, list[int]]:
        return {name: [site for site in place[sites].tolist() if site >= 0] for name, sites in groups.items()}

    sites = dataclasses.replace(network.sites, source=None).take(np.array(kept))
    return Candidates(
        dataclasses.replace(network, sites=sites),
        renumbered(found.chosen),
        hazards and hazards._replace(sites=renumbered(hazards.sites)),
        [(table, place[members]) for table, members in found.rows],
        [site for site in place[found.stations].tolist() if site >= 0],
    )

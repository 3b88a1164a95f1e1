"""The customers and the candidate sites, with the stations among them, and the sites that each flag names."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from dadrl_jax.inputs.checks.outcome import check_tables
from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.chosen.select import Chosen, select_sites
from dadrl_jax.inputs.distances.network import network_from_distances
from dadrl_jax.inputs.hazards import HazardMap, read_hazards
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.origin import Rows
from dadrl_jax.inputs.points.network import EVERY_CUSTOMER, network_from_points
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.site_values import with_stations_paid_for
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

_MAX_CANDIDATES = 500_000  # beyond this, customers as sites make a problem that no method can search


class Candidates(NamedTuple):
    network: Network
    chosen: Chosen
    hazards: HazardMap | None
    rows: list[Rows]  # that are about the sites
    stations: list[int]  # the sites that were no candidates


def read_candidates(request: Request, given: dict[str, Any], only_open: bool) -> Candidates:
    """If the question is `only_open`, about today's sites alone, the others may be left out."""
    lists = [
        SiteList.open(given[name], f"--{name}", request) for name in ("open", "keep", "hardened", "barred")
    ]
    stations = [listed.table for listed in lists if listed.table is not None]
    as_read = (network_from_distances if request.distances else network_from_points)(request, stations)
    network, chosen = select_sites(as_read, lists, request)
    if both := set(chosen["--keep"]) & set(chosen["--barred"]):
        raise InputError(f"the site {quoted(network.sites.ids[min(both)])} is both kept and barred")
    if not chosen["--open"] and (lists[0].text is not None or lists[0].grid is not None):
        raise InputError("--open has no sites")

    sites = with_stations_paid_for(network.sites, chosen["--open"] + chosen["--keep"])
    network, hazards = dataclasses.replace(network, sites=sites), None
    if given["hazards"] is not None:
        hazards, line = read_hazards(given["hazards"], network, request)
        network = dataclasses.replace(network, lines=(*network.lines, line))
    if given["by"] is None:  # or its polygons may yet have the column
        request.where.check_obeyed()
    check_tables(dataclasses.replace(as_read, lists=network.lists), request)

    rows = [(reading, np.array(members, int)) for reading, members in network.lists]
    if as_read.sites.source is not None:
        rows.append((as_read.sites.source, np.arange(len(as_read.sites))))
    found = Candidates(network, chosen, hazards, rows, list(range(len(as_read.sites), len(sites))))
    too_many = as_read.sites is as_read.customers and len(as_read.sites) > _MAX_CANDIDATES
    lacks_values = any(np.isnan(values).any() for values in sites.values.values())
    if only_open and 0 < len(chosen["--open"]) <= _MAX_CANDIDATES and (too_many or lacks_values):
        return _only(found, chosen["--open"])
    if too_many:
        raise InputError(
            f"{network.customers.file} has {len(network.customers):,} customers, too many to be candidate "
            f"sites as well (the limit is {_MAX_CANDIDATES:,}): list the candidates with --sites"
        )
    return found


def _only(found: Candidates, kept: list[int]) -> Candidates:
    network, hazards = found.network, found.hazards
    place = np.full(len(network.sites), -1)
    place[kept] = np.arange(len(kept))

    def renumbered(groups: dict[str, list[int]]) -> dict[str, list[int]]:
        return {name: [site for site in place[sites].tolist() if site >= 0] for name, sites in groups.items()}

    sites = dataclasses.replace(network.sites, source=None).take(np.array(kept))
    lines = tuple(line for line in network.lines if line != EVERY_CUSTOMER)
    return Candidates(
        dataclasses.replace(network, sites=sites, lines=lines),
        renumbered(found.chosen),
        hazards and hazards._replace(sites=renumbered(hazards.sites)),
        [(reading, place[members]) for reading, members in found.rows],
        [site for site in place[found.stations].tolist() if site >= 0],
    )

"""Every flag's sites. A station that is no candidate joins them, whatever its id."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.chosen.by_id import SiteFinder
from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.chosen.stations import candidates_at, stations_in
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.roles import value_roles
from dadrl_jax.inputs.points.rows import site_values
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.zones import Zones, zones_in
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted

Chosen = dict[str, list[int]]  # by flag
Renamed = dict[str, int]  # a new station's site, by its own id, which a candidate has too


def select_sites(network: Network, lists: Sequence[SiteList], request: Request) -> tuple[Network, Chosen]:
    """The network with any new stations among its sites, and the sites that each flag chose."""
    chosen: Chosen = {}
    renamed: Renamed = {}
    areas = {}
    # Stations come first, so that the other flags can name them.
    for listed in lists:
        if (stations := stations_in(listed, network.space, request)) is None:
            continue
        if zones := _as_areas(stations, listed.flag, network):
            areas[listed.flag] = zones
        else:
            network, chosen[listed.flag] = _with_stations(network, stations, listed.flag, renamed)
    for listed in lists:
        if listed.flag in areas:
            network, chosen[listed.flag] = _within(network, areas[listed.flag], listed.flag)
        elif listed.flag not in chosen:
            aliases = _aliases(network.sites, listed.flag, renamed, chosen.get("--open", []))
            chosen[listed.flag], reading = SiteFinder(network.sites, aliases).find(listed)
            if reading is not None:
                network = _with_list(network, chosen[listed.flag], value_roles(reading, request.choices))
    return network, chosen


def _as_areas(stations: Places, flag: str, network: Network) -> Zones | None:
    """Polygons that stand for the sites within them, and are not themselves stations or candidates."""
    assert network.space is not None and network.sites.xy is not None
    if flag == "--open" or (zones := zones_in(stations.reading.table, network.space)) is None:
        return None
    if (candidates_at(network.space.place(stations), stations, network.sites, network.space, {}) >= 0).all():
        return None
    # The grounds of stations seldom hold a candidate, and only --keep can make stations of them.
    holders = len(set(zones.holding(network.sites.xy)[0]))
    return None if flag == "--keep" and 2 * holders < len(stations) else zones


def _within(network: Network, zones: Zones, flag: str) -> tuple[Network, list[int]]:
    assert network.sites.xy is not None
    name, sites = zones.reading.table.name, np.unique(zones.holding(network.sites.xy)[1]).tolist()
    if not sites:
        warn(f"{flag}: no site lies in the polygons of {name}")
    polygons = counted(len(zones.shapes), "polygon")
    line = f"{name}: {polygons}, with {counted(len(sites), 'site')} inside for {flag.lstrip('-')}"
    return dataclasses.replace(network, lines=(*network.lines, line)), sites


def _with_list(network: Network, members: list[int], reading: Reading) -> Network:
    """The network with any values, such as capacities, that a list gives for its own sites."""
    sites = network.sites
    for role, own in site_values(reading).items():
        values = sites.values.get(role, np.full(len(sites), np.nan)).copy()
        values[members] = own
        sites = dataclasses.replace(sites, values={**sites.values, role: values})
    return dataclasses.replace(network, sites=sites, lists=(*network.lists, (reading, members)))


def _with_stations(network: Network, given: Places, flag: str, renamed: Renamed) -> tuple[Network, list[int]]:
    """The network with those stations that are not yet sites, and every station's site."""
    assert network.space is not None
    stations, sites = network.space.place(given), network.sites
    found = candidates_at(stations, given, sites, network.space, renamed)
    new = stations.take(np.flatnonzero(found < 0))
    found[found < 0] = len(sites) + np.arange(len(new))
    if len(set(found)) < len(found):
        repeated = sites.ids[np.bincount(found).argmax()]
        raise InputError(f"{flag} has the site {quoted(repeated)} more than once")
    line = f"{stations.describe('station')}; {len(new):,} new among the candidates"
    if len(new):
        _check_can_join(network, new, flag)
        ids = _own_ids(new, sites, renamed)
        if len(changed := ids[ids != new.ids]):
            line += f"; where an id was taken, the station is called like {quoted(changed[0])}"
        sites = _extended(sites, new, ids)
    network = dataclasses.replace(network, sites=sites, lines=(*network.lines, line))
    return _with_list(network, found.tolist(), stations.reading), found.tolist()


def _check_can_join(network: Network, new: Places, flag: str) -> None:
    problem = f"{flag}: no site with the id {quoted(new.ids[0])} stands where {new.file} puts it"
    advice = "mend the position, or give the ids alone"
    if flag == "--barred":
        raise InputError(f"{problem}, and only a candidate can be barred: {advice}")
    if network.listed is not None:
        raise InputError(f"{problem}, and a distance table has no distances for a new place: {advice}")


def _own_ids(new: Places, sites: Places, renamed: Renamed) -> np.ndarray:
    """The stations' ids, with their file's name in front where a candidate has the same one."""
    path = new.reading.table.path
    stem = "station" if path is None else path.name.partition(".")[0]
    ids = new.ids.copy()
    for row in np.flatnonzero(sites.rows_of(ids) >= 0):
        renamed[ids[row]] = len(sites) + int(row)
        ids[row] = f"{stem}:{ids[row]}"
    while (taken := sites.rows_of(ids) >= 0).any():  # as from two files of one name
        ids[taken] += "'"
    return ids


def _extended(sites: Places, new: Places, ids: np.ndarray) -> Places:
    assert sites.xy is not None and new.xy is not None
    unknown = np.full(len(new), np.nan)
    return Places(
        ids=np.append(sites.ids, ids),
        names=np.append(sites.names, np.where(new.names == new.ids, ids, new.names)),
        xy=np.vstack([sites.xy, new.xy]),
        values={role: np.append(old, unknown) for role, old in sites.values.items()},
    )


def _aliases(sites: Places, flag: str, renamed: Renamed, opened: list[int]) -> dict[str, int | InputError]:
    """What an id means to `flag` where a candidate and a new station both have it."""
    aliases: dict[str, int | InputError] = {}
    for label, station in renamed.items():
        aliases[f"site:{label}"] = int(np.argmax(sites.ids == label))
        if flag == "--barred":  # a station is never barred
            continue
        advice = f"write {sites.ids[station]} or site:{label}"
        ambiguous = InputError(f"{quoted(label)} is both a candidate and a station: {advice}")
        aliases[label] = station if station in opened else ambiguous
    return aliases

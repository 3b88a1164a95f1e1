"""Every keyword's sites. A station has a position of its own, and joins the candidates unless it is one."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteFinder, SiteList
from dadrl_jax.inputs.geodesy import PLANE
from dadrl_jax.inputs.notices import ask, tell, warn
from dadrl_jax.inputs.points.places import POSITION, Places
from dadrl_jax.inputs.points.roles import named_roles, position_roles
from dadrl_jax.inputs.points.rows import read_places, site_values
from dadrl_jax.inputs.points.space import Network, Space
from dadrl_jax.inputs.request import SITE_COLUMNS, Request
from dadrl_jax.inputs.tables.numerals import has_fractions
from dadrl_jax.inputs.tables.table import Kind, Table
from dadrl_jax.inputs.unused import question_rows
from dadrl_jax.inputs.zones import Zones, zones_in
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import SITE_LISTS
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

Chosen = dict[str, list[int]]  # by keyword
Renamed = dict[str, int]  # a new station's site, by its own id, which a candidate has too

# Positions this close are one place: about ten metres, which allows for degrees with four decimals.
_SAME_DEGREES, _SAME_METRES = 1e-4, 10.0
_SAME_SHARE = 1e-6  # of the customers' extent, in a plane whose unit is unknown


def select_sites(network: Network, lists: Sequence[SiteList], request: Request) -> tuple[Network, Chosen]:
    """The network with any new stations among its sites, and the sites that each keyword chose."""
    chosen: Chosen = {keyword: [] for keyword in SITE_LISTS}
    renamed: Renamed = {}
    later: list[tuple[SiteList, Zones | None]] = []
    for listed in lists:  # stations come first, so that the other lists can name them
        stations = _stations_in(listed, network.space, request)
        zones = None if stations is None else _as_areas(stations, listed.keyword, network)
        if stations is None or zones is not None:
            later.append((listed, zones))
        else:
            network, sites = _with_stations(network, stations, listed.keyword, renamed)
            chosen[listed.keyword] += sites
    for listed, zones in later:
        if zones is not None:
            question_rows(zones.table, request)
            chosen[listed.keyword] += _within(network, zones, listed.keyword)
            continue
        aliases = _aliases(network.sites, listed.keyword, renamed, chosen["open"])
        sites, table = SiteFinder(network.sites, aliases).find(listed)
        chosen[listed.keyword] += sites
        if table is not None:
            network = _with_list(network, sites, named_roles(table, request))
    return network, {keyword: list(dict.fromkeys(sites)) for keyword, sites in chosen.items()}


def _as_areas(stations: Places, keyword: str, network: Network) -> Zones | None:
    """Polygons that stand for the sites within them, and are not themselves stations or candidates."""
    assert network.space is not None and network.sites.xy is not None
    if keyword == "open" or (zones := zones_in(stations.table, network.space, skip=False)) is None:
        return None
    if (_candidates_at(network.space.place(stations), stations, network.sites, network.space, {}) >= 0).all():
        return None
    holders = len(set(zones.touching(network.sites.xy)[0]))
    if keyword == "keep" and 0 < holders < len(stations):
        ask(
            f"{flag('keep')}: only some polygons of {zones.table.name} hold a candidate, so they may be "
            f"areas or stations; give stations to {flag('open')}, or leave out the empty areas with "
            f"{flag('where')}"
        )
    return zones if holders or keyword != "keep" else None


def _within(network: Network, zones: Zones, keyword: str) -> list[int]:
    assert network.sites.xy is not None
    name, sites = zones.table.name, np.unique(zones.touching(network.sites.xy)[1]).tolist()
    if not sites:
        warn(f"{flag(keyword)}: no site lies in the polygons of {name}")
    tell(
        f"{name}: {counted(len(zones.shapes), 'polygon')}, with {counted(len(sites), 'site')} inside for "
        f"{keyword}"
    )
    return sites


def _with_list(network: Network, members: list[int], table: Table) -> Network:
    """The network with any values, such as capacities, that a list gives for its own sites."""
    sites = network.sites
    for role, own in site_values(table).items():
        values = sites.values.get(role, np.full(len(sites), np.nan)).copy()
        values[members] = np.where(np.isnan(own), values[members], own)
        sites = dataclasses.replace(sites, values={**sites.values, role: values})
    return dataclasses.replace(network, sites=sites, lists=(*network.lists, (table, members)))


def _with_stations(
    network: Network, given: Places, keyword: str, renamed: Renamed
) -> tuple[Network, list[int]]:
    """The network with those stations that are not yet sites, and every station's site."""
    assert network.space is not None
    stations, sites = network.space.place(given), network.sites
    found = _candidates_at(stations, given, sites, network.space, renamed)
    new = stations.take(np.flatnonzero(found < 0))
    found[found < 0] = len(sites) + np.arange(len(new))
    if len(set(found)) < len(found):
        repeated = sites.ids[np.bincount(found).argmax()]
        raise InputError(f"{flag(keyword)} has the site {quoted(repeated)} more than once")
    line = f"{stations.describe('station')}; {len(new):,} new among the candidates"
    if len(new):
        _check_can_join(network, new, keyword)
        ids = _own_ids(new, sites, renamed)
        if len(changed := ids[ids != new.ids]):
            line += f"; where an id was taken, the station is called like {quoted(changed[0])}"
        sites = _extended(sites, new, ids)
    tell(line)
    network = dataclasses.replace(network, sites=sites)
    return _with_list(network, found.tolist(), stations.table), found.tolist()


def _check_can_join(network: Network, new: Places, keyword: str) -> None:
    problem = (
        f"{flag(keyword)}: no site with the id {quoted(new.ids[0])} stands where {new.table.name} puts it"
    )
    advice = "mend the position, or give the ids alone"
    if keyword == "barred":
        raise InputError(f"{problem}, and only a candidate can be barred: {advice}")
    if network.listed is not None:
        raise InputError(f"{problem}, and a distance table has no distances for a new place: {advice}")


def _own_ids(new: Places, sites: Places, renamed: Renamed) -> np.ndarray:
    """The stations' ids, with their file's name in front where a candidate has the same one."""
    path = new.table.path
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


def _aliases(sites: Places, keyword: str, renamed: Renamed, opened: list[int]) -> dict[str, int | InputError]:
    """What an id means to `keyword` where a candidate and a new station both have it."""
    aliases: dict[str, int | InputError] = {}
    for label, station in renamed.items():
        aliases[f"site:{label}"] = int(np.argmax(sites.ids == label))
        if keyword == "barred":  # a station is never barred
            continue
        advice = f"write {sites.ids[station]} or site:{label}"
        ambiguous = InputError(f"{quoted(label)} is both a candidate and a station: {advice}")
        aliases[label] = station if station in opened else ambiguous
    return aliases


def _stations_in(listed: SiteList, space: Space | None, request: Request) -> Places | None:
    """The list's places, if it gives their positions and the candidates have positions too."""
    if listed.table is None or space is None or not _has_positions(listed.table, space, request):
        return None
    table = listed.marked(listed.table)
    if not len(table):
        return None
    return read_places(table, request, SITE_COLUMNS, "site_id")


def _has_positions(table: Table, space: Space, request: Request) -> bool:
    if table.headed and (table.geometry is not None or position_roles(table, request).held(*POSITION)):
        return True
    neighbours = itertools.pairwise(range(table.width))
    pair = next((pair for pair in neighbours if _lie_among_customers(table, pair, space)), None)
    if pair is not None and table.headed:
        raise InputError(
            f"{table.name}: {table.listing(pair)} look like coordinates: head them x and y, or lon and lat, "
            "if the stations are there; or remove them to go by the ids"
        )
    return pair is not None


def _lie_among_customers(table: Table, columns: tuple[int, int], space: Space) -> bool:
    """Whether two columns, in either order, would put most rows in the customers' region."""
    for column in columns:
        if table.kind(column) not in (Kind.NUMBER, Kind.COORDINATE) or not table.sample(column):
            return False
    if space.system.angular and not any(has_fractions(table.cells[:, column]) for column in columns):
        return False
    xy = np.column_stack([table.glance(column) for column in columns])
    low, high = space.customer_xy.min(axis=0), space.customer_xy.max(axis=0)
    margin = (high - low).max() / 2
    inside = (((order >= low - margin) & (order <= high + margin)).all(axis=1) for order in (xy, xy[:, ::-1]))
    return any(rows.mean() > 0.5 for rows in inside)


def _candidates_at(
    stations: Places, given: Places, sites: Places, space: Space, renamed: Mapping[str, int]
) -> np.ndarray:
    """int [stations]: the site in the same place that has the station's id or name; or else -1.

    A station with no id and no name is any site in its place. `given` are the stations in their table's own
    system, and `renamed` the sites that joined earlier under another id than their own.
    """
    assert stations.xy is not None and given.xy is not None and sites.xy is not None
    table, tolerance = stations.table, same_place(space)
    nameless = all(table.kind(column) == Kind.COUNTER for column in table.held("id", "name"))
    eastward = np.argsort(sites.xy[:, 0])
    eastings, northings = sites.xy[eastward, 0], sites.xy[:, 1]

    def sites_at(xy: np.ndarray) -> list[int]:
        first, last = np.searchsorted(eastings, [xy[0] - tolerance, xy[0] + tolerance])
        return [site for site in eastward[first:last] if abs(northings[site] - xy[1]) <= tolerance]

    found = np.full(len(stations), -1)
    for row, labels in enumerate(zip(stations.ids, *map(table.texts, stations.label_columns()), strict=True)):
        # Format version 1 wrote positions on other datums unchanged, under the headers of WGS 84.
        near = sites_at(stations.xy[row]) + sites_at(given.xy[row])
        own_id = stations.ids[row]
        matches = [site for site in near if sites.ids[site] == own_id or renamed.get(own_id) == site]
        matches += [site for site in near if sites.ids[site] in labels or sites.names[site] in labels]
        matches += [site for site in near if nameless and site not in found]
        found[row] = matches[0] if matches else -1
    return found


def same_place(space: Space) -> float:
    """How far a position may be from a site's and be the same."""
    if space.system.angular:
        return _SAME_DEGREES
    if space.system.name == PLANE:
        return _SAME_SHARE * (float(np.ptp(space.customer_xy, axis=0).max()) or 1.0)
    return _SAME_METRES / space.system.unit[1]

"""`read_problem`: a problem from the user's files or frames, in the user's ids."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from dadrl_jax.inputs.checks.outcome import check_cover, check_tables
from dadrl_jax.inputs.choices import Choices
from dadrl_jax.inputs.chosen.lists import Selection, SiteList
from dadrl_jax.inputs.chosen.select import select_sites
from dadrl_jax.inputs.distances.network import network_from_distances
from dadrl_jax.inputs.formats.opener import Opener, Source
from dadrl_jax.inputs.geodesy import LONLAT, PLANE
from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.outline import read_outline
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.areas import spread_out
from dadrl_jax.inputs.points.network import EVERY_CUSTOMER, network_from_points
from dadrl_jax.inputs.points.straight import straight_lines
from dadrl_jax.inputs.radius import Radius
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.roads.network import along_roads
from dadrl_jax.inputs.roads.options import RoadOptions, Speeds
from dadrl_jax.inputs.site_values import number_or_column, of_each_site
from dadrl_jax.inputs.tables.where import Where
from dadrl_jax.model.travel import Reach, Travel
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import amount, quoted

_MAX_CANDIDATES = 500_000  # beyond this, customers as sites make a problem that no method can search


def read_problem(
    source: Source,
    p: int | Literal["all"] | None,
    r: int,
    radius: float | str,
    *,
    sites: "Source | None" = None,
    demand: "Source | None" = None,
    distances: bool = False,
    x: str | None = None,
    y: str | None = None,
    weight: str | None = None,
    id: str | None = None,
    site_id: str | None = None,
    cost: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keep: Selection = (),
    barred: Selection = (),
    hardened: Selection = (),
    post_weight: float = 1.0,
    open: Selection = (),
    missing: str | None = None,
    symmetric: bool = False,
    binary: str | None = None,
    unit: str | None = None,
    direction: str | None = None,
    pre_weight: float = 1.0,
    capacity: float | str | None = None,
    failure: float | str | None = None,
    fortify: int = 0,
    move: int = 0,
    roads: "Source | None" = None,
    mode: str | None = None,
    speeds: Speeds | None = None,
    oneway: str | None = None,
    outline: "Source | None" = None,
    speed_factor: float | str | None = None,
    where: str | Sequence[str] = (),
    header: str | None = None,
    spread: float | str | None = None,
) -> LabelledProblem:
    """A problem from a path, a DataFrame or a GeoDataFrame. Each option is the flag of the commands.

    `source` lists the customers or, with `distances`, their distances to the sites. `radius` is a number
    in the data's own unit, or text such as "45km". `sites` lists the candidate sites, and `demand` the
    customers' weights. `x` to `cost` name columns whose headers are not recognised. `keep`, `barred`,
    `hardened` and `open` take the user's ids, or a table of stations. `capacity` and `failure` are a number
    or a column. `p` may be None for the number of `open` sites, or "all" for every site that may open.
    With `roads`, the radius is a length or a time along them; `speeds` may be a dict of km/h by class.
    `where` chooses rows, as in "year=2020" or ["status!=closed", "kind=fire"].

    The result has `site_ids`, `site_names`, `customer_ids` and `customer_names`, arrays that a solution's
    indices select from; `open`, the indices of the open sites; and `understood`, how the input was read.
    """
    reach = Radius.parse(radius)
    given = {
        "capacity": number_or_column("capacity", capacity),
        "failure": number_or_column("failure", failure),
    }
    columns = {role: value for role, value in given.items() if isinstance(value, str)}
    request = Request(
        source=source,
        radius=reach,
        sites=sites,
        demand=demand,
        distances=distances,
        choices=Choices(
            x=x, y=y, weight=weight, id=id, site_id=site_id, cost=cost, radius=reach.column, **columns
        ),
        crs=crs,
        missing=missing,
        symmetric=symmetric,
        binary=binary,
        unit=unit,
        direction=direction,
        header=header,
        where=Where(where),
        spread=None if spread is None else Radius.parse(spread, "spread"),
        roads=RoadOptions.parse(roads, reach, mode, speeds, oneway, speed_factor),
        opener=Opener(encoding=encoding, decimal=decimal),
    )
    selections = {"--open": open, "--keep": keep, "--hardened": hardened, "--barred": barred}
    lists = [SiteList.open(selection, flag, request) for flag, selection in selections.items()]
    network, chosen = _read_network(request, lists, only_open=p is None and not move)
    if both := set(chosen["--keep"]) & set(chosen["--barred"]):
        raise InputError(f"the site {quoted(network.sites.ids[min(both)])} is both kept and barred")
    if p is None and not chosen["--open"]:
        raise InputError("--open has no sites")
    if p is None:
        p = len(chosen["--open"])
    elif p == "all":
        p = len(network.sites) - len(set(chosen["--barred"]))

    network, areas = (network, None) if request.spread is None else spread_out(network, request.spread)
    reaches = _reaches(network, request)
    background = None if outline is None else read_outline(outline, request.opener, network.space)
    travel, road_lines = _travel(network, request)
    request.opener.warn_of_idle_encoding()
    cover = travel.within(reaches)
    check_cover(network, request, float(np.median(reaches)), cover)
    customers, system = network.customers, network.space and network.space.system
    drawn = travel.drawn_radius(reaches)
    setting = f"{_total(customers)}; radius {reach}; {travel.description}"
    return LabelledProblem(
        cover=cover,
        weights=np.ones(len(customers)) if customers.weights is None else customers.weights,
        p=p,
        r=r,
        keep=tuple(chosen["--keep"]),
        barred=tuple(chosen["--barred"]),
        hardened=tuple(chosen["--hardened"]),
        open=tuple(chosen["--open"]),
        post_weight=post_weight,
        pre_weight=pre_weight,
        capacity=of_each_site("capacity", given["capacity"], network.sites),
        failure=of_each_site("failure", given["failure"], network.sites),
        fortify=fortify,
        move=move,
        customer_xy=customers.xy,
        site_xy=network.sites.xy,
        radius=drawn if isinstance(drawn, float) else None,
        lonlat=bool(system and system.angular),
        crs=system.name if system and system.name not in (LONLAT, PLANE) else None,
        site_ids=network.sites.ids,
        site_names=network.sites.names,
        customer_ids=customers.ids,
        customer_names=customers.names,
        understood=(*network.lines, *road_lines, setting),
        reach=str(reach),
        files=tuple(request.opener.paths),
        _travel=travel,
        _radius=reach,
        _reaches=reaches,
        _outline=background,
        _areas=areas,
    )


def _read_network(
    request: Request, lists: Sequence[SiteList], only_open: bool
) -> tuple[Network, dict[str, list[int]]]:
    """The customers and the sites, with the stations among them, and the sites that each flag chose."""
    stations = [listed.table for listed in lists if listed.table is not None]
    as_read = (network_from_distances if request.distances else network_from_points)(request, stations)
    too_many = as_read.sites is as_read.customers and len(as_read.sites) > _MAX_CANDIDATES
    network, chosen = select_sites(as_read, lists, request)
    request.where.check_obeyed()
    check_tables(dataclasses.replace(as_read, lists=network.lists), request)
    lacks_values = any(np.isnan(values).any() for values in network.sites.values.values())
    if not (too_many or (only_open and lacks_values)):
        return network, chosen
    if not only_open or len(chosen["--open"]) > _MAX_CANDIDATES:
        raise InputError(
            f"{network.customers.file} has {len(network.customers):,} customers, "
            "too many to be candidate sites "
            f"as well (the limit is {_MAX_CANDIDATES:,}): list the candidates with --sites"
        )
    # The question is about the open sites, so the others can go.
    place = {site: index for index, site in enumerate(chosen["--open"])}
    sites = dataclasses.replace(network.sites, source=None).take(np.array(list(place), int))
    chosen = {flag: [place[site] for site in members if site in place] for flag, members in chosen.items()}
    lines = tuple(line for line in network.lines if line != EVERY_CUSTOMER)
    return dataclasses.replace(network, sites=sites, lines=lines), chosen


def _travel(network: Network, request: Request) -> tuple[Travel, list[str]]:
    """How far the places are from each other, and any lines that say how that was found."""
    if network.listed is not None:
        return network.listed, []
    if request.roads is not None:
        return along_roads(network, request)
    if request.direction is not None:
        raise InputError(
            "--direction is for --roads or a list of pairs: a straight line is as long both ways"
        )
    assert network.space is not None and network.sites.xy is not None
    return straight_lines(network.space, network.sites.xy, request.radius), []


def _reaches(network: Network, request: Request) -> Reach:
    """The radius, or its column of the sites or of the customers."""
    radius = request.radius
    if radius.value is not None:
        return radius.value
    found = {
        side: places.values["radius"]
        for side, places in (("site", network.sites), ("customer", network.customers))
        if "radius" in places.values
    }
    typed = f"{radius.column}:{radius.unit or ''}"
    whose = f"write sites.{typed} or customers.{typed}"
    side = radius.side or ("site" if set(found) == {"site"} else "customer")
    if side not in found:
        raise InputError(f"--radius: the column {quoted(radius.column)} gives no one value for each {side}")
    if radius.side is None and len(found) == 2:
        raise InputError(f"{quoted(radius.column)} could be the sites' radius or the customers': {whose}")
    if np.isnan(found[side]).any():
        raise InputError(f"the new stations need the column {quoted(radius.column)} of --radius too")
    return found[side][:, None] if side == "site" else found[side][None, :]


def _total(customers: Places) -> str:
    if customers.weights is None:
        return f"total weight {len(customers):,} (each customer counts 1)"
    return f"total weight {amount(customers.weights.sum())}"

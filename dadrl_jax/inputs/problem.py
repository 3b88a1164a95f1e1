"""`read_problem`: a problem from the user's files or frames, in the user's ids."""

import dataclasses
from typing import Any, Literal

import numpy as np

from dadrl_jax.inputs.checks.outcome import check_cover
from dadrl_jax.inputs.choices import SITE_VALUES
from dadrl_jax.inputs.chosen.candidates import Candidates, read_candidates
from dadrl_jax.inputs.districts import read_districts
from dadrl_jax.inputs.formats.opener import Source
from dadrl_jax.inputs.network import Network
from dadrl_jax.inputs.notices import noted
from dadrl_jax.inputs.origin import Origin, crs_name
from dadrl_jax.inputs.outline import read_outline
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.areas import spread_out
from dadrl_jax.inputs.points.straight import in_coordinates, straight_lines
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.roads.closures import RoadClosures
from dadrl_jax.inputs.roads.network import along_roads
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.site_values import number_or_column, of_each_site
from dadrl_jax.problem import units
from dadrl_jax.problem.labels import Labels
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.travel import Reach, Travel
from dadrl_jax.problem.units import Radius, parse_distance
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.keywords import KEYWORDS, TERMS, check_keywords, listing
from dadrl_jax.support.phrases import amount, quoted


@listing({name: keyword.help for name, keyword in KEYWORDS.items()})
def read_problem(
    source: Source,
    p: int | Literal["all"] | None = None,
    r: int | None = None,
    radius: float | str | None = None,
    **keywords: Any,
) -> Problem:
    """Read a problem from files or frames, and keep the user's ids.

    Each keyword means what the commands' flag of that name does. Where a flag takes a file, the keyword
    also takes a DataFrame or a GeoDataFrame, and where it takes ids, a list of them.

    Args:
        source: The customers, or with `distances` their distances to the sites.
        p: How many sites to open. It may be left out with `budget` or `add`, and for `audit` and
            `fewest_sites`. With `open`, it is their number unless it is given.
        r: How many facilities are lost, or how many hazards strike. Other threats need none.
        radius: A number in the data's own unit, or text such as "45km" or "8min". The median game and a
            rival need none.
        {keywords}

    Returns:
        A `Problem` whose `site_ids`, `site_names`, `customer_ids` and `customer_names` are the user's. Its
        `understood` holds the lines that say how the input was read.

    Raises:
        InputError: If a file cannot be read, or a guess about it would be doubtful. A lesser doubt is an
            `InputWarning`.

    Examples:
        >>> towns = dadrl_jax.read_problem("examples/towns.csv", p=15, r=5, radius="45km")
        >>> towns.num_customers
        301
    """
    check_keywords(keywords, KEYWORDS)
    given = {name: keyword.default for name, keyword in KEYWORDS.items()} | keywords
    if given["site_costs"] is not None and given["site_cost"] is not None:
        raise InputError("site_costs is another name for site_cost: give one of them")
    given["site_cost"] = given["site_cost"] if given["site_costs"] is None else given["site_costs"]
    given |= {role: number_or_column(role, given[role]) for role in SITE_VALUES}
    with noted() as warnings:
        request = Request.of(source, radius, given)
        fields = _fields(request, p, given)
    arguments = {"source": source, "p": p, "r": r, "radius": radius, **keywords}
    labels = fields.pop("_labels")
    origin = dataclasses.replace(labels.origin, arguments=arguments, warnings=tuple(dict.fromkeys(warnings)))
    return Problem(**fields, r=r, _labels=dataclasses.replace(labels, origin=origin))  # type: ignore[arg-type]


def _fields(request: Request, p: int | Literal["all"] | None, given: dict[str, Any]) -> dict[str, Any]:
    chooses = p is not None or given["move"] or given["add"] or given["budget"] is not None
    candidates = read_candidates(request, given, only_open=not chooses)
    network, areas = candidates.network, None
    if request.spread is not None:
        network, areas = spread_out(network, request.spread)
    customers, lines, districts = network.customers, list(network.lines), None
    if given["by"] is not None:
        districts, line = read_districts(given["by"], network, request)
        lines.append(line)
    request.where.check_obeyed()

    reaches = _reaches(network, request)
    outline = (
        None if given["outline"] is None else read_outline(given["outline"], request.opener, network.space)
    )
    travel, road_lines = _travel(network, request)
    closures = _closures(candidates, travel)
    if closures is not None:
        road_lines.append(f"the hazards close {closures.metres / 1000:,.1f} km of roads; bridges stay open")
    request.opener.warn_of_idle_encoding()
    cover = travel.within(reaches)
    check_cover(network, request, float(np.median(reaches)), cover)

    drawn = None if request.radius.is_none else travel.drawn_radius(reaches)
    measure = (
        f"trips in {travel.unit}" if request.radius.is_none and travel.unit else f"radius {request.radius}"
    )
    as_read, system = candidates.network.customers, network.space.system if network.space else None
    origin = Origin(
        customer_rows=[(as_read.source, np.arange(len(as_read)))] if as_read.source else [],
        space=network.space,
        site_rows=candidates.rows,
        stations=candidates.stations,
        outline=outline,
        areas=areas,
        districts=districts,
        hazard_shapes=candidates.hazards and candidates.hazards.shapes,
        crs=crs_name(system),
        files=tuple(request.opener.paths),
    )
    labels = Labels(
        site_ids=network.sites.ids,
        site_names=network.sites.names,
        customer_ids=customers.ids,
        customer_names=customers.names,
        radius=request.radius,
        understood=(*lines, *road_lines, f"{_total(customers)}; {measure}; {travel.description}"),
        origin=origin,
    )
    return {
        **_terms(candidates, request, travel, given),
        "weights": np.ones(len(customers)) if customers.weights is None else customers.weights,
        "customer_xy": customers.xy,
        "site_xy": network.sites.xy,
        "lonlat": bool(system and system.angular),
        "p": _count(p, candidates, given),
        "cover": cover,
        "radius": drawn if isinstance(drawn, float) else None,
        "_travel": travel,
        "_closures": closures,
        "_reaches": reaches,
        "_labels": labels,
    }


def _terms(candidates: Candidates, request: Request, travel: Travel, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `Problem`, in indices and in the units of its fields."""
    network, hazards = candidates.network, candidates.hazards
    terms = {name: given[name] for name, term in TERMS.items() if not term.is_read}
    terms |= {flag.removeprefix("--"): tuple(sites) for flag, sites in candidates.chosen.items()}
    terms |= {role: of_each_site(role, given[role], network.sites) for role in SITE_VALUES}
    terms["site_costs"] = terms.pop("site_cost")
    if hazards is not None:
        terms |= {"hazards": hazards.sites, "hazard_chances": hazards.chances}
    if given["hazard_radius"] is not None:
        size = parse_distance(given["hazard_radius"], "hazard radius")
        terms["hazard_radius"] = in_coordinates(size, network.space, "--hazard-radius")
    if given["fade"] is not None:
        terms["fade"] = _beside(parse_distance(given["fade"], "fade"), request.radius) * (
            travel.drawn_radius(1.0) or 1
        )
    return terms


def _beside(fade: Radius, radius: Radius) -> float:
    """`fade` in the unit of the `radius`."""
    assert fade.value is not None
    if radius.is_none:
        raise InputError("--fade needs --radius, within which cover is full; it may be 0")
    if fade.is_time != radius.is_time or (fade.unit is None) != (radius.unit is None):
        raise InputError(
            f"--fade={fade.value:g}{fade.unit or ''} must have a unit like that of the radius, {radius}"
        )
    return float(units.convert(fade.value, fade.unit or "m", radius.unit or "m"))


def _count(p: int | Literal["all"] | None, candidates: Candidates, given: dict[str, Any]) -> int | None:
    today = len(candidates.chosen["--open"])
    if given["add"] is not None:
        if p is not None or not today:
            raise InputError("--add counts from today's sites: give --open, and leave out --p")
        return today + whole("--add", given["add"], 0)
    return len(candidates.network.sites) - len(set(candidates.chosen["--barred"])) if p == "all" else p


def _closures(candidates: Candidates, travel: Travel) -> RoadClosures | None:
    hazards, space = candidates.hazards, candidates.network.space
    if not (isinstance(travel, AlongRoads) and hazards and hazards.shapes and space):
        return None
    closures = RoadClosures.of(travel, hazards.shapes, space.system)
    return closures if closures.metres else None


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

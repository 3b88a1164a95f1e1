"""`read_problem`: a problem from the user's files or frames, in the user's ids."""

import dataclasses
from typing import Any, Literal

import numpy as np
from scipy import sparse

from dadrl_jax.inputs.chosen.candidates import Candidates, read_candidates
from dadrl_jax.inputs.distances.costs import Listed
from dadrl_jax.inputs.exposed import only_exposed
from dadrl_jax.inputs.formats.opener import Source
from dadrl_jax.inputs.notices import ask, deduced, noting, settle, tell, warn
from dadrl_jax.inputs.origin import Origin, crs_name
from dadrl_jax.inputs.points.areas import spread_out
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.points.space import Network
from dadrl_jax.inputs.points.straight import in_coordinates, straight_lines
from dadrl_jax.inputs.request import SITE_VALUES, Request
from dadrl_jax.inputs.roads.closures import RoadClosures
from dadrl_jax.inputs.roads.network import along_roads
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.unused import question_tables
from dadrl_jax.inputs.zones import read_districts, read_outline
from dadrl_jax.problem import units
from dadrl_jax.problem.labels import Labels
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.travel import Reach, Travel
from dadrl_jax.problem.units import Radius, parse_distance
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.keywords import KEYWORDS, TERMS, listing
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import amount, one_line, quoted

_LEAST_CUSTOMERS = 10  # a smaller problem is an exercise, in which one site may well cover all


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
        InputError: If a file is broken, or can be read in two ways that give different problems. The message
            lists every open question, with the keywords that settle it.

    Examples:
        >>> towns = dadrl_jax.read_problem("examples/towns.csv", p=15, r=5, radius="45km")
        >>> towns.num_customers
        301
    """
    with noting() as notes:
        fields, labels = _read(Request(source, radius, **keywords), p)
    arguments = {"source": source, "p": p, "r": r, "radius": radius, **keywords}
    origin = dataclasses.replace(
        labels.origin, arguments=arguments, warnings=tuple(notes.warnings), findings=tuple(notes.findings)
    )
    labels = dataclasses.replace(labels, origin=origin, understood=tuple(notes.lines))
    return Problem(**fields, r=r, _labels=labels)  # type: ignore[arg-type]


def _read(request: Request, p: int | Literal["all"] | None) -> tuple[dict[str, Any], Labels]:
    """The fields of the problem, and its labels."""
    chooses = p is not None or request["move"] or request["add"] or request["budget"] is not None
    as_read, candidates = read_candidates(request, only_open=not chooses)
    network, areas = spread_out(
        candidates.network, request, float(np.median(_reaches(candidates.network, request)))
    )
    if network.customers.weights is None:
        deduced("weight", "none")
    if request["exposed_only"]:
        network = only_exposed(network, candidates.hazards, is_spread=areas is not None)
    customers, sites, space = network.customers, network.sites, network.space
    districts = None if request["by"] is None else read_districts(network, areas, request)
    outline = None if request["outline"] is None else read_outline(request, space)
    question_tables(as_read, request)
    request.where.check_obeyed()

    travel, reaches = _travel(network, request), _reaches(network, request)
    terms = _terms(candidates, request, travel)
    settle()
    closures, cover = _closures(candidates, travel, request), travel.within(reaches)
    request.opener.warn_of_idle_encoding()
    _check_cover(network, request.radius, cover)
    radius = request.radius
    measure = f"trips in {travel.unit}" if radius.is_none and travel.unit else f"radius {radius}"
    tell(f"{_total(customers)}; {measure}; {travel.description}")

    whole_places = as_read.customers
    origin = Origin(
        customer_rows=[]
        if whole_places.source is None
        else [(whole_places.table, np.arange(len(whole_places)))],
        space=space,
        site_rows=candidates.rows,
        stations=candidates.stations,
        outline=outline,
        areas=areas,
        districts=districts,
        hazard_shapes=candidates.hazards and candidates.hazards.shapes,
        crs=None if space is None else crs_name(space.system),
        digests=request.opener.digests(),
    )
    labels = Labels(
        site_ids=sites.ids,
        site_names=sites.names,
        customer_ids=customers.ids,
        customer_names=customers.names,
        radius=radius,
        counting=one_line(str(request["counting"] or "")).strip(),
        origin=origin,
    )
    drawn = None if radius.is_none else travel.drawn_radius(reaches)
    fields = {
        "weights": np.ones(len(customers)) if customers.weights is None else customers.weights,
        "customer_xy": customers.xy,
        "site_xy": sites.xy,
        "lonlat": bool(space and space.system.angular),
        "p": _count(p, candidates, request["add"]),
        "cover": cover,
        "radius": drawn if isinstance(drawn, float) else None,
        "_travel": travel,
        "_closures": closures,
        "_reaches": reaches,
    }
    return terms | fields, labels


def _terms(candidates: Candidates, request: Request, travel: Travel) -> dict[str, Any]:
    """The keywords of `Problem`, in indices and in the units of its fields."""
    network, hazards = candidates.network, candidates.hazards
    terms = {name: request[name] for name, term in TERMS.items() if not term.is_read}
    terms |= {name: tuple(sites) for name, sites in candidates.chosen.items()}
    terms |= {role: network.sites.values.get(role, request[role]) for role in SITE_VALUES}
    terms["site_costs"] = terms.pop("site_cost")
    if hazards is not None:
        terms |= {"hazards": hazards.sites, "hazard_chances": hazards.chances}
    if request["hazard_radius"] is not None:
        size = parse_distance(request["hazard_radius"], "hazard radius")
        terms["hazard_radius"] = in_coordinates(size, network.space, "hazard_radius")
    if request["fade"] is not None:
        fade = _beside(parse_distance(request["fade"], "fade"), request.radius)
        terms["fade"] = fade * (travel.drawn_radius(1.0) or 1)
    return terms


def _beside(fade: Radius, radius: Radius) -> float:
    """`fade` in the unit of the `radius`."""
    assert fade.value is not None
    if radius.is_none:
        raise InputError(f"{flag('fade')} needs {flag('radius')}, within which cover is full; it may be 0")
    if fade.is_time != radius.is_time or (fade.unit is None) != (radius.unit is None):
        raise InputError(f"{flag('fade')}: {fade} must have a unit like that of the radius, {radius}")
    return float(units.convert(fade.value, fade.unit or "m", radius.unit or "m"))


def _count(p: int | Literal["all"] | None, candidates: Candidates, add: int | None) -> int | None:
    today = len(candidates.chosen["open"])
    if add is not None:
        if p is not None or not today:
            raise InputError(
                f"{flag('add')} counts from today's sites: give {flag('open')}, and leave out {flag('p')}"
            )
        return today + whole(flag("add"), add, 0)
    return len(candidates.network.sites) - len(set(candidates.chosen["barred"])) if p == "all" else p


def _closures(candidates: Candidates, travel: Travel, request: Request) -> RoadClosures | None:
    hazards, space = candidates.hazards, candidates.network.space
    if not (isinstance(travel, AlongRoads) and hazards and hazards.shapes and space):
        if request["leave_early"]:
            raise InputError(
                f"{flag('leave_early')} is for hazards that are polygons or a raster, with {flag('roads')}"
            )
        return None
    if request["leave_early"]:
        tell("people travel before the hazards close any road")
        return None
    closures = RoadClosures.of(travel, hazards.shapes, space.system)
    if not closures.metres:
        return None
    tell(f"the hazards close {closures.metres / 1000:,.1f} km of roads; bridges stay open")
    return closures


def _travel(network: Network, request: Request) -> Travel:
    """How far the places are from each other."""
    if isinstance(listed := network.listed, Listed):
        unit = listed.unit if listed.measured else None
        return listed.later_by(_turnout(request, unit, listed.measured and not unit))
    if request.roads is not None:
        return along_roads(network, request, _turnout(request, request.radius.unit, False))
    _turnout(request, None, False)
    if request["direction"] is not None:
        problem = f"is for {flag('roads')} or a list of pairs: a straight line is as long both ways"
        raise InputError(f"{flag('direction')} {problem}")
    assert network.space is not None and network.sites.xy is not None
    return straight_lines(network.space, network.sites.xy, request.radius)


def _turnout(request: Request, unit: str | None, may_be_bare: bool) -> float:
    """In the `unit` of the trips."""
    if request["turnout"] is None:
        return 0.0
    turnout = parse_distance(request["turnout"], "turnout")
    assert turnout.value is not None
    if not may_be_bare and (unit is None or units.measures(unit) != "time"):
        raise InputError(
            f"{flag('turnout')} is for trips that are times, along roads or from a table of them"
        )
    if turnout.is_time == may_be_bare or (may_be_bare and turnout.unit):
        example = "a bare number, as the trips are" if may_be_bare else "a time with its unit, as in 90s"
        raise InputError(f"{flag('turnout')} must be {example}, and not {turnout}")
    tell(f"each trip starts after {turnout}, which counts")
    return float(units.convert(turnout.value, turnout.unit or "s", unit or "s"))


def _reaches(network: Network, request: Request) -> Reach:
    """The radius, or its column of the sites or of the customers."""
    radius = request.radius
    if radius.value is not None:
        return radius.value
    given = {
        side: places.values["radius"]
        for side, places in (("site", network.sites), ("customer", network.customers))
        if "radius" in places.values
    }
    typed = f"{radius.column}:{radius.unit or ''}"
    whose = f"write sites.{typed} or customers.{typed}"
    side = radius.side or ("site" if set(given) == {"site"} else "customer")
    if side not in given:
        raise InputError(
            f"{flag('radius')}: the column {quoted(radius.column)} gives no one value for each {side}"
        )
    if radius.side is None and len(given) == 2:
        ask(f"{quoted(radius.column)} could be the sites' radius or the customers': {whose}")
    if np.isnan(given[side]).any():
        places = network.sites if side == "site" else network.customers
        lacking = quoted(places.ids[np.isnan(given[side]).argmax()])
        raise InputError(f"{flag('radius')}: the {side} {lacking} has no value in {quoted(radius.column)}")
    return given[side][:, None] if side == "site" else given[side][None, :]


def _check_cover(network: Network, radius: Radius, cover: sparse.csr_array) -> None:
    """Warn of a radius with which the question is probably not the one that was meant."""
    count, most = len(network.customers), np.diff(cover.indptr).max(initial=0)
    advice = f"check {flag('radius')}, its unit and the coordinates"
    space, site_xy = network.space, network.sites.xy
    if not most and count > 1 and space is not None and site_xy is not None and not space.is_near(site_xy):
        raise InputError(f"the sites lie far from the customers, and none is within {radius}: {advice}")
    if not most:
        warn(f"no site is within {radius} of any customer: {advice}")
    elif most == count >= _LEAST_CUSTOMERS and not radius.is_none:
        warn(f"one site alone has every customer within {radius}: {advice}")
    elif most == 1 and count >= _LEAST_CUSTOMERS and network.sites is network.customers:
        warn(f"no customer is within {radius} of another: {advice}")


def _total(customers: Places) -> str:
    if customers.weights is None:
        return f"total weight {len(customers):,} (each customer counts 1)"
    return f"total weight {amount(customers.weights.sum())}"

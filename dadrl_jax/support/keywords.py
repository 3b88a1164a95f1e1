"""The one table of keywords. The commands' flags, and what `read_problem` and `Problem` take, come from it.

This module imports nothing heavy, so that `dadrl --help` stays quick.
"""

import difflib
import math
import textwrap
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, TypeVar

Documented = TypeVar("Documented")

IDS = "ID,ID,...|FILE"
_NUMBER_OR_COLUMN = "NUMBER|COLUMN"


class Keyword(NamedTuple):
    value: str  # its placeholder in a command's help; empty for a switch
    help: str
    default: Any = None
    parse: Callable[[str], Any] = str
    term: str = ""  # what it means to `Problem`, if that takes it too
    is_read: bool = False  # `Problem` takes a number or indices where `read_problem` takes a unit or a file
    per_site: tuple[float, float] | None = None  # the range of its values, if each site has one
    choices: tuple[str, ...] = ()
    words: tuple[str, ...] | None = None  # if it names a column, the words that it takes in place of one
    needs: str = ""  # the keyword without which it means nothing
    adds_up: bool = False  # its flag may be repeated


class Several(tuple):
    """The values of a repeated flag, each of which may be a file or a list of its own."""


def _sites(help: str, term: str) -> Keyword:
    return Keyword(IDS, help, (), term=term, is_read=True, adds_up=True)


def _per_site(value: str, help: str, term: str = "", least: float = 0, most: float = math.inf) -> Keyword:
    term = term and f"{term}, as one number or one for each site"
    return Keyword(value, help, term=term, is_read=True, per_site=(least, most))


def _choice(choices: str, help: str, needs: str = "") -> Keyword:
    return Keyword(choices, help, choices=tuple(choices.split("|")), needs=needs)


def _column(help: str, *words: str, needs: str = "") -> Keyword:
    return Keyword("|".join(["COLUMN", *words]), help, words=words, needs=needs)


SERVICE = {
    "fade": Keyword(
        "DISTANCE",
        "cover is full within the radius, and falls to nothing at this distance",
        term="the distance at which cover, full within the radius, has faded out",
        is_read=True,
    ),
    "capacity": _per_site(
        _NUMBER_OR_COLUMN, "the most weight that a site can serve", "the most weight that a site can serve"
    ),
    "turnout": Keyword("TIME", "the time before a trip starts, as in 90s, which counts within the radius"),
    "game": Keyword(
        "median",
        "the least total travel, in place of cover; a radius is the most that a trip counts",
        term='"median", or a `Game` of your own, in place of cover',
    ),
}
THREAT = {
    "hazards": Keyword(
        "FILE",
        "sites that are lost together, as a table of hazard and site, polygons or a raster of depths",
        term="a dict from each hazard's name to the sites that it takes; r of them strike",
        is_read=True,
    ),
    "hazard_id": _column(
        "what makes one event of the hazards' rows: a column, all of them, or each one",
        "one",
        "each",
        needs="hazards",
    ),
    "chances": _choice(
        "exclusive|exceedance", "whether the hazards exclude each other, or are nested floods", "hazards"
    ),
    "exposed_only": Keyword("", "the demand is only what lies inside some hazard", False, needs="hazards"),
    "leave_early": Keyword("", "people travel before a hazard closes any road", False, needs="hazards"),
    "hazard_radius": Keyword(
        "DISTANCE",
        "a strike takes every site within this straight-line distance",
        term="a strike takes every site this near to its centre",
        is_read=True,
    ),
    "failure": _per_site(
        "CHANCE|COLUMN",
        "each site fails at random with this chance, as in 0.1 or 10%",
        "the chance that a site fails, in place of r",
        most=1,
    ),
    "rival": Keyword(
        "N",
        "a rival opens N sites after the plan",
        parse=int,
        term="how many sites a rival opens after the plan",
    ),
    "attraction": Keyword(
        "nearest|inverse|exp:RATE",
        "how customers choose beside a rival (default: nearest)",
        term='how customers choose a side: "nearest", "inverse" or "exp:RATE"',
    ),
    "hardened": _sites("sites that cannot be lost, or polygons that hold them", "sites that cannot be lost"),
    "fortify": Keyword(
        "N",
        "also choose N open sites that cannot be lost",
        0,
        int,
        "how many open sites to choose for protection",
    ),
    "pre_weight": Keyword(
        "W",
        "what the value before the loss counts for in the objective (default: 1)",
        1.0,
        float,
        "what `pre` counts for in the objective",
    ),
    "post_weight": Keyword(
        "W",
        "what the value after the loss counts for in the objective (default: 1)",
        1.0,
        float,
        "what `post` counts for in the objective",
    ),
}
LIMITS = {
    "site_cost": _per_site(_NUMBER_OR_COLUMN, "what it costs to have each site open"),
    "budget": Keyword(
        "SUM",
        "any number of sites whose costs add up to this at most",
        parse=float,
        term="the most that the open sites may cost together",
    ),
    "open": _sites("today's sites, or a file of stations; all opens every site", "today's sites"),
    "add": Keyword("N", "keep today's sites, and open N more", parse=int),
    "move": Keyword(
        "N", "at most N of today's sites may close", 0, int, "how many of today's sites may close"
    ),
    "keep": _sites(
        "sites that must be open, counted within p, or polygons that hold them",
        "sites that every plan holds, which count within p and the budget",
    ),
    "barred": _sites("sites that must not open, or polygons that hold them", "sites that no plan holds"),
}
READING = {
    "sites": Keyword("FILE", "the candidate sites (default: every customer)"),
    "demand": Keyword("FILE", "the customers' weights or positions, joined by id"),
    "distances": Keyword("", "the file holds distances or times, as a matrix or a list of pairs", False),
    "where": Keyword(
        "[TABLE.]COLUMN=VALUE",
        "use only these rows, as in year=2020, sites.status!=closed or hazards.depth>0.5",
        (),
        adds_up=True,
    ),
    "x": _column("the longitude or the easting"),
    "y": _column("the latitude or the northing"),
    "weight": _column("each customer's demand", "none"),
    "weight_per": _choice("km2|ha|m2|mi2|acre|none", "the weight of a polygon or a cell is a density"),
    "id": _column("the customers' ids", "none"),
    "site_id": _column("the sites' ids", "none"),
    "cost": _column("the distance or the time, in a list of pairs", needs="distances"),
    "crs": Keyword("lonlat|plane|EPSG:N", "what the coordinates are"),
    "encoding": Keyword("NAME", "the encoding of text that is not Unicode, such as cp1252, gbk or cp932"),
    "decimal": _choice("point|comma", "the decimal mark, where 1.234 could be either number"),
    "missing": _choice("skip", "count an empty or no-data weight as 0, and leave out a row that lacks more"),
    "spread": Keyword(
        "DISTANCE|none", "spread each polygon's weight over points this far apart (default: if any is wide)"
    ),
    "header": _choice("yes|no", "whether the first row of a matrix holds the sites' ids", "distances"),
    "symmetric": Keyword("", "a pair that is listed once holds both ways", False, needs="distances"),
    "ends": _choice("same|different", "whether an id is one place at both ends of the pairs", "distances"),
    "zero": _choice("distance|no-route", "what a distance of 0 between two places means", "distances"),
    "binary": _choice("cover|distance", "what the 1 means in a distance table of only 0 and 1", "distances"),
    "unit": Keyword(
        "UNIT", "the unit of a distance table, or of trips when there is no radius, as in km or min"
    ),
    "direction": _choice("from-site|to-site", "who travels: the ambulance, or the patient"),
}
ROADS = {
    "roads": Keyword("FILE", "travel along an OpenStreetMap extract, GraphML or a layer of lines"),
    "mode": Keyword("drive|emergency|walk|bike", "how people travel (default: drive)"),
    "speeds": Keyword(
        "KMH|CLASS=KMH,...|COLUMN",
        "speeds in place of the limits, as in residential=20,primary=40",
        adds_up=True,
    ),
    "speed_factor": Keyword("F", "multiply all speeds by this, as in 0.8 for heavy traffic"),
    "free_flow": Keyword("", "drive at the limits, and lose no time at junctions or signals", False),
    "oneway": Keyword("COLUMN|none", "the direction of each line of a layer"),
}
SHOWING = {
    "counting": Keyword("NOUN", "what the weights count, as in people or calls, for the sentences"),
    "by": Keyword("COLUMN|FILE", "give results by district or group, from a column or from polygons"),
    "by_id": _column("what names the districts among polygons", "each", needs="by"),
    "outline": Keyword("FILE", "your own areas or lines, drawn under the maps"),
}
FLAGS = SERVICE | THREAT | LIMITS | READING | ROADS | SHOWING
# These have no flag.
KEYWORDS = FLAGS | {
    "threat": Keyword(
        "", "a `Threat` of your own", term="a `Threat` of your own, in place of the loss of any r"
    ),
    "site_values": _per_site(
        "",
        "a number or a column, for a game or a threat of your own to read",
        "data for a game or a threat of your own",
        least=-math.inf,
    ),
    "site_costs": _per_site(
        "", "the name that `Problem` has for `site_cost`", "what it costs to have a site open"
    ),
}
TERMS = {name: keyword for name, keyword in KEYWORDS.items() if keyword.term} | {
    "hazard_chances": Keyword(
        "", "", term="a dict from each name to the chance that this is the one that strikes", is_read=True
    )
}
SITE_LISTS = tuple(name for name, term in TERMS.items() if term.value == IDS)
PER_SITE = {name: term.per_site for name, term in TERMS.items() if term.per_site}


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword as Python would, and name the nearest right one."""
    for name in given:
        if name not in known:
            nearest = "".join(
                f"; did you mean {each!r}?" for each in difflib.get_close_matches(name, known, 1)
            )
            raise TypeError(f"got an unexpected keyword argument {name!r}{nearest}")


def listing(meanings: dict[str, str]) -> Callable[[Documented], Documented]:
    """Fills `{keywords}` in a docstring with a line for each, so that `help` lists them."""

    def fill(documented: Documented) -> Documented:
        before, _, after = (documented.__doc__ or "").partition("{keywords}")
        lines = "\n".join(f"{name}: {text[0].upper()}{text[1:]}." for name, text in meanings.items())
        documented.__doc__ = before + textwrap.indent(lines, before.rpartition("\n")[2]).lstrip() + after
        return documented

    return fill

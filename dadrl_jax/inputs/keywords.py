"""The keywords of `read_problem`, which are also the commands' flags. They are written here and nowhere else.

This module imports nothing heavy, so that `dadrl --help` stays quick.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from dadrl_jax.support.signatures import Function, with_keywords

IDS = "ID,ID,...|FILE"


class Keyword(NamedTuple):
    value: str  # its placeholder in a command's help; empty for a switch
    help: str
    default: Any = None
    parse: Callable[[str], Any] = str


SERVICE = {
    "fade": Keyword("DISTANCE", "cover is full within the radius, and falls to nothing at this distance"),
    "capacity": Keyword("NUMBER|COLUMN", "the most weight that a site can serve"),
    "game": Keyword(
        "median", "the least total travel, in place of cover; a radius is the most that a trip counts"
    ),
}
THREAT = {
    "hazards": Keyword("FILE", "sites that are lost together, as a table of hazard and site or as polygons"),
    "hazard_radius": Keyword("DISTANCE", "a strike takes every site within this straight-line distance"),
    "failure": Keyword("CHANCE|COLUMN", "each site fails at random with this chance, as in 0.1 or 10%"),
    "rival": Keyword("N", "a rival opens N sites after the plan", parse=int),
    "attraction": Keyword(
        "nearest|inverse|exp:RATE", "how customers choose beside a rival (default: nearest)"
    ),
    "hardened": Keyword(IDS, "sites that cannot be lost, or polygons that hold them", ()),
    "fortify": Keyword("N", "also choose N open sites that cannot be lost", 0, int),
    "pre_weight": Keyword(
        "W", "what the value before the loss counts for in the objective (default: 1)", 1.0, float
    ),
    "post_weight": Keyword(
        "W", "what the value after the loss counts for in the objective (default: 1)", 1.0, float
    ),
}
LIMITS = {
    "site_cost": Keyword("NUMBER|COLUMN", "what it costs to have each site open"),
    "budget": Keyword("SUM", "any number of sites whose costs add up to this at most", parse=float),
    "open": Keyword(IDS, "today's sites, or a file of stations; all opens every site", ()),
    "add": Keyword("N", "keep today's sites, and open N more", parse=int),
    "move": Keyword("N", "at most N of today's sites may close", 0, int),
    "keep": Keyword(IDS, "sites that must be open, counted within p, or polygons that hold them", ()),
    "barred": Keyword(IDS, "sites that must not open, or polygons that hold them", ()),
}
READING = {
    "sites": Keyword("FILE", "the candidate sites (default: every customer)"),
    "demand": Keyword("FILE", "the customers' weights or positions, joined by id"),
    "distances": Keyword("", "the file holds distances or times, as a matrix or a list of pairs", False),
    "where": Keyword(
        "COLUMN=VALUE", "use only these rows, in each table that has the column; also COLUMN!=VALUE", ()
    ),
    "x": Keyword("COLUMN", "the longitude or the easting"),
    "y": Keyword("COLUMN", "the latitude or the northing"),
    "weight": Keyword("COLUMN|none", "each customer's demand"),
    "id": Keyword("COLUMN|none", "the customers' ids"),
    "site_id": Keyword("COLUMN|none", "the sites' ids"),
    "cost": Keyword("COLUMN", "the distance or the time, in a list of pairs"),
    "crs": Keyword("lonlat|plane|EPSG:N", "what the coordinates are"),
    "encoding": Keyword("NAME", "the encoding of text that is not Unicode, such as cp1252, gbk or cp932"),
    "decimal": Keyword("point|comma", "the decimal mark, where 1.234 could be either number"),
    "missing": Keyword("skip", "count an empty or no-data weight as 0, and leave out a row with no position"),
    "spread": Keyword("DISTANCE", "spread each polygon's weight over points this far apart, as in 200m"),
    "header": Keyword("yes|no", "whether the first row of a matrix holds the sites' ids"),
    "symmetric": Keyword("", "a pair that is listed once holds both ways", False),
    "binary": Keyword("cover|distance", "what the 1 means in a distance table of only 0 and 1"),
    "unit": Keyword(
        "UNIT", "the unit of a distance table, or of trips when there is no radius, as in km or min"
    ),
    "direction": Keyword("from-site|to-site", "who travels: the ambulance, or the patient"),
}
ROADS = {
    "roads": Keyword("FILE", "travel along an OpenStreetMap extract, GraphML or a layer of lines"),
    "mode": Keyword("drive|emergency|walk|bike", "how people travel (default: drive)"),
    "speeds": Keyword(
        "KMH|CLASS=KMH,...|COLUMN", "speeds in place of the limits, as in residential=20,primary=40"
    ),
    "speed_factor": Keyword("F", "multiply all speeds by this, as in 0.8 for heavy traffic"),
    "free_flow": Keyword("", "drive at the limits, and lose no time at junctions or signals", False),
    "oneway": Keyword("COLUMN|none", "the direction of each line of a layer"),
}
SHOWING = {
    "by": Keyword("COLUMN|FILE", "give results by district or group, from a column or from polygons"),
    "outline": Keyword("FILE", "your own areas or lines, drawn under the maps"),
}
FLAGS = SERVICE | THREAT | LIMITS | READING | ROADS | SHOWING
KEYWORDS = FLAGS | {
    "threat": Keyword("", "a `Threat` of your own"),
    "site_values": Keyword("", "a number or a column, for a game or a threat of your own to read"),
    "site_costs": Keyword("", "the name that `Problem` has for `site_cost`"),
}


def takes_keywords(function: Function) -> Function:
    """Spell out the `**keywords` of `function`, in its signature and in its docstring."""
    texts = {name: f"{keyword.help[0].upper()}{keyword.help[1:]}." for name, keyword in KEYWORDS.items()}
    return with_keywords(function, {name: (KEYWORDS[name].default, text) for name, text in texts.items()})

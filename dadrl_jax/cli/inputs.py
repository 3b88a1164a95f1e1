"""The flags that say what to read, and how to search, which the planning commands share."""

import argparse
import dataclasses
from typing import TYPE_CHECKING, Any, Literal

from dadrl_jax.cli.console import note
from dadrl_jax.compile_cache import enable_compile_cache
from dadrl_jax.errors import InputError, non_negative, whole
from dadrl_jax.solvers.names import METHODS, method_named

if TYPE_CHECKING:
    from dadrl_jax.inputs.labelled import LabelledProblem
    from dadrl_jax.solvers.method import Method

IDS = "ID,ID,...|FILE"

# Each is also the keyword of `read_problem`. Name: placeholder, help.
_READING = {
    "sites": ("FILE", "the candidate sites (default: every customer)"),
    "demand": ("FILE", "the customers' weights or positions, joined by id"),
    "x": ("COLUMN", "longitude or easting"),
    "y": ("COLUMN", "latitude or northing"),
    "weight": ("COLUMN|none", "each customer's demand"),
    "id": ("COLUMN|none", "the customers' ids"),
    "site_id": ("COLUMN|none", "the sites' ids"),
    "cost": ("COLUMN", "the distance or the time, in a list of pairs"),
    "crs": ("lonlat|plane|EPSG:N", "what the coordinates are"),
    "encoding": ("NAME", "of text that is not Unicode, such as cp1252, gbk or cp932"),
    "decimal": ("point|comma", "the decimal mark, where 1.234 could be either number"),
    "missing": ("skip", "count an empty or no-data weight as 0, and leave out a row with no position"),
    "binary": ("cover|distance", "what the 1 means in a distance table of only 0 and 1"),
    "unit": ("UNIT", "of a distance table whose header names none: s, min, h, m, km, mi or ft"),
    "direction": ("from-site|to-site", "who travels: the ambulance, or the patient"),
}
_ROADS = {
    "roads": ("FILE", "an OpenStreetMap extract, OSMnx's GraphML or a layer of lines"),
    "mode": ("drive|walk|bike", "(default: drive)"),
    "speeds": (
        "KMH|CLASS=KMH,...|COLUMN",
        "as in residential=20,primary=40, in place of limits and defaults",
    ),
    "oneway": ("COLUMN|none", "the direction of each line of a layer"),
}
_OTHERS = (
    "outline",
    "distances",
    "symmetric",
    "open",
    "keep",
    "barred",
    "hardened",
    "pre_weight",
    "post_weight",
    "capacity",
    "failure",
    "fortify",
    "move",
)


def add_problem_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add the file and the radius. Returns the group, for the command's own p, r or open sites."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="the customers: CSV, text, a workbook, Parquet, GeoJSON, KML, a shapefile, "
        "a GeoPackage or a raster; "
        "FILE:NAME picks a sheet or a layer",
    )
    problem = parser.add_argument_group("problem")
    problem.add_argument(
        "--radius",
        required=True,
        help="a site's reach: 45km, 30mi, 8min, a bare number in the data's own unit, or COLUMN:UNIT",
    )
    problem.add_argument("--hardened", metavar=IDS, default=(), help="sites that cannot be lost")
    for flag, when in ("--pre-weight", "before"), ("--post-weight", "after"):
        text = f"what cover {when} the loss counts for in the objective (default: 1)"
        problem.add_argument(flag, metavar="W", type=float, default=1.0, help=text)
    problem.add_argument(
        "--fortify", type=int, default=0, metavar="N", help="also choose N open sites that cannot be lost"
    )
    problem.add_argument("--capacity", metavar="NUMBER|COLUMN", help="the most weight that a site can serve")
    problem.add_argument(
        "--failure", metavar="CHANCE|COLUMN", help="in place of --r: sites fail at random, as in 0.1 or 10%%"
    )
    reading = parser.add_argument_group(
        "input", "Columns are found by their headers unless they are named here."
    )
    reading.add_argument(
        "--distances",
        action="store_true",
        help="FILE holds distances or travel times, as a matrix or a list of pairs",
    )
    reading.add_argument(
        "--symmetric", action="store_true", help="a pair that is listed once holds both ways"
    )
    for name, (metavar, text) in _READING.items():
        reading.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    roads = parser.add_argument_group("roads", "Reach along roads, in place of straight lines.")
    for name, (metavar, text) in _ROADS.items():
        roads.add_argument(f"--{name}", metavar=metavar, help=text)
    return problem


def add_search_arguments(parser: argparse.ArgumentParser, problem: "argparse._ArgumentGroup") -> None:
    """Add the flags of the commands that choose sites."""
    problem.add_argument(
        "--keep", metavar=IDS, default=(), help="sites that must stay open, counted within p"
    )
    problem.add_argument("--barred", metavar=IDS, default=(), help="sites that must not open")
    search = parser.add_argument_group("search")
    search.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: auto)",
    )
    search.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes the result when there is no time limit (default: 0)",
    )
    search.add_argument(
        "--agents",
        metavar="NAME|DIR|FILE",
        help="shipped agents, a training folder or a weights file, for auto and policy-*",
    )
    add_time_limit(search)


def add_time_limit(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for the whole command; then, or at Ctrl-C, the best result so far is given",
    )


def check_flags(args: argparse.Namespace) -> None:
    """Refuse the flags that every planning command must refuse, before anything is read."""
    if args.r is None and args.failure is None:
        raise InputError("--r is required: the facilities lost in the worst case; or give --failure")
    if args.r not in (None, 0, [0]) and args.failure is not None:
        raise InputError("--failure takes the place of --r: give one of them")
    if args.time_limit is not None:
        non_negative("the time limit", args.time_limit)


def read(
    args: argparse.Namespace, p: int | Literal["all"] | None, r: int, **changes: Any
) -> "LabelledProblem":
    """The problem that the flags describe, but for some `changes` to them."""
    from dadrl_jax.inputs.problem import read_problem

    keywords = ("radius", *_READING, *_ROADS, *_OTHERS)
    flags = {name: value for name, value in vars(args).items() if name in keywords}
    options = {name: value for name, value in (flags | changes).items() if value is not None}
    return read_problem(args.file, p, r, **options)


def echo(problem: "LabelledProblem") -> None:
    """Say how the input was understood."""
    for line in problem.understood:
        note(line)


def chosen_method(args: argparse.Namespace) -> "Method":
    """The options of `--method`, with `--agents`."""
    whole("--seed", args.seed, 0)
    if args.agents is not None or args.method.startswith("policy"):
        enable_compile_cache()
    method = method_named(args.method)
    if args.agents is None:
        return method
    if not dataclasses.is_dataclass(method) or not hasattr(method, "agents"):
        raise InputError(f"--agents is for auto and the policy methods; {args.method} uses no agents")
    from dadrl_jax.agents.weights import load_agents

    return dataclasses.replace(method, agents=load_agents(args.agents))

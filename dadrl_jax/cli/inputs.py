"""The flags that say what to read, and how to search, which the planning commands share."""

import argparse
import dataclasses
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from dadrl_jax.cli.console import note
from dadrl_jax.solvers.names import METHODS, method_named
from dadrl_jax.support.compile_cache import enable_compile_cache
from dadrl_jax.support.errors import InputError, non_negative, whole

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
    "spread": ("DISTANCE", "spread each polygon's weight over points this far apart, as in 200m"),
    "header": ("yes|no", "whether the first row of a matrix holds the sites' ids"),
    "binary": ("cover|distance", "what the 1 means in a distance table of only 0 and 1"),
    "unit": ("UNIT", "of a distance table whose header names none: s, min, h, m, km, mi or ft"),
    "direction": ("from-site|to-site", "who travels: the ambulance, or the patient"),
}
_TRAVEL = {
    "mode": ("drive|emergency|walk|bike", "(default: drive)"),
    "speeds": (
        "KMH|CLASS=KMH,...|COLUMN",
        "as in residential=20,primary=40, in place of limits and defaults",
    ),
    "speed_factor": ("F", "all speeds times this, as in 0.8 for traffic"),
    "oneway": ("COLUMN|none", "the direction of each line of a layer"),
}
_OTHERS = (
    "where",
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


class Groups(NamedTuple):
    """The sections of a command's help, in their order. An empty one is not shown."""

    usual: "argparse._ArgumentGroup"
    questions: "argparse._ArgumentGroup"
    output: "argparse._ArgumentGroup"
    search: "argparse._ArgumentGroup"
    reading: "argparse._ArgumentGroup"
    roads: "argparse._ArgumentGroup"

    @classmethod
    def of(cls, parser: argparse.ArgumentParser) -> "Groups":
        parser.add_argument(
            "file",
            metavar="FILE",
            help="the customers: CSV, text, a workbook, Parquet, JSON, GeoJSON, a GIS layer or "
            "a raster; FILE:NAME picks a sheet or a layer",
        )
        add = parser.add_argument_group
        return cls(
            add("what most people need"),
            add("other questions and limits"),
            add("other output"),
            add("search"),
            add("reading the files", "Columns are found by their headers unless they are named here."),
            add("travel along --roads"),
        )


def add_problem_arguments(groups: Groups) -> None:
    """Add the flags of every planning command. Each adds its own p, r or open sites first."""
    groups.usual.add_argument(
        "--radius",
        required=True,
        help="a site's reach: 45km, 30mi, 8min, a bare number in the data's own unit, or COLUMN:UNIT",
    )
    groups.usual.add_argument(
        "--roads", metavar="FILE", help="reach along an OpenStreetMap extract, GraphML or a layer of lines"
    )
    add = groups.questions.add_argument
    add("--fortify", type=int, default=0, metavar="N", help="also choose N open sites that cannot be lost")
    add("--capacity", metavar="NUMBER|COLUMN", help="the most weight that a site can serve")
    add("--failure", metavar="CHANCE|COLUMN", help="in place of --r: sites fail at random, as in 0.1 or 10%%")
    for flag, when in ("--pre-weight", "before"), ("--post-weight", "after"):
        text = f"what cover {when} the loss counts for in the objective (default: 1)"
        add(flag, metavar="W", type=float, default=1.0, help=text)
    add("--hardened", metavar=IDS, default=(), help="sites that cannot be lost")

    add = groups.reading.add_argument
    rows = "use only these rows, in each table that has the column; also COLUMN!=VALUE; may be repeated"
    add("--where", action="append", metavar="COLUMN=VALUE", help=rows)
    add("--distances", action="store_true", help="FILE holds distances or times: a matrix or a list of pairs")
    add("--symmetric", action="store_true", help="a pair that is listed once holds both ways")
    for group, flags in (groups.reading, _READING), (groups.roads, _TRAVEL):
        for name, (metavar, text) in flags.items():
            group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    groups.search.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for the whole command; then, or at Ctrl-C, the best result so far is given",
    )


def add_search_arguments(groups: Groups) -> None:
    """Add the flags of the commands that choose sites."""
    add = groups.questions.add_argument
    add("--keep", metavar=IDS, default=(), help="sites that must stay open, counted within p")
    add("--barred", metavar=IDS, default=(), help="sites that must not open")
    add = groups.search.add_argument
    methods = f"{', '.join(METHODS)} (default: auto)"
    add("--method", choices=METHODS, default="auto", metavar="NAME", help=methods)
    add("--seed", type=int, default=0, metavar="N", help="fixes the result, unless it is timed (default: 0)")
    add("--agents", metavar="NAME|DIR|FILE", help="shipped or trained agents, for auto and policy-*")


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

    keywords = ("radius", "roads", *_READING, *_TRAVEL, *_OTHERS)
    flags = {name: value for name, value in vars(args).items() if name in keywords}
    options = {name: value for name, value in (flags | changes).items() if value is not None}
    return read_problem(args.file, p, r, **options)


def show_reading(problem: "LabelledProblem") -> None:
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

"""The flags that say what to read, and how to search, which the planning commands share."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from dadrl_jax.cli.console import note
from dadrl_jax.methods.method import METHODS, method_named
from dadrl_jax.support import keywords
from dadrl_jax.support.compile_cache import enable_compile_cache
from dadrl_jax.support.errors import InputError, non_negative, one_of, whole
from dadrl_jax.support.options import dashed

if TYPE_CHECKING:
    from dadrl_jax.methods.method import Method
    from dadrl_jax.problem.problem import Problem


class Groups(NamedTuple):
    """The sections of a command's help, in their order. An empty one is not shown."""

    usual: "argparse._ArgumentGroup"
    limits: "argparse._ArgumentGroup"
    threat: "argparse._ArgumentGroup"
    service: "argparse._ArgumentGroup"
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
            add("which plans are allowed"),
            add("what may go wrong"),
            add("what a plan is worth"),
            add("other output"),
            add("search"),
            add("reading the files", "Columns are found by their headers unless they are named here."),
            add("travel along roads"),
        )


def add_keywords(group: "argparse._ArgumentGroup", *names: str, **changes: Any) -> None:
    """Add the flags of these keywords of `read_problem`. One that is not given is None."""
    for name in names:
        keyword = keywords.FLAGS[name]
        details: dict[str, Any] = {"metavar": keyword.value, "type": keyword.parse}
        if keyword.adds_up:
            details["action"] = "append"
        details = details if keyword.value else {"action": "store_true"}
        group.add_argument(dashed(name), **{"help": keyword.help.replace("%", "%%"), **details, **changes})


def add_problem_arguments(groups: Groups, several_radii: bool = False) -> None:
    """Add the flags of every planning command. Each adds its own p, r or open sites first."""
    reach = "a site's reach: 45km, 30mi, 8min, a bare number in the data's own unit, or COLUMN:UNIT"
    groups.usual.add_argument("--radius", action="append" if several_radii else "store", help=reach)
    add_keywords(groups.usual, "roads")
    add_keywords(groups.limits, "site_cost")
    add_keywords(groups.threat, *keywords.THREAT)
    add_keywords(groups.service, *keywords.SERVICE)
    add_keywords(groups.reading, *keywords.READING)
    add_keywords(groups.roads, *(name for name in keywords.ROADS if name != "roads"))
    add_keywords(groups.output, *keywords.SHOWING)
    groups.search.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for the whole command; then, or at Ctrl-C, the best result so far is given",
    )


def add_search_arguments(groups: Groups) -> None:
    """Add the flags of the commands that choose sites."""
    add_keywords(groups.limits, "open", "move", "keep", "barred")
    add = groups.search.add_argument
    methods = f"{', '.join(METHODS)} (default: auto)"
    add("--method", choices=METHODS, default="auto", metavar="NAME", help=methods)
    add("--seed", type=int, default=0, metavar="N", help="fixes the result, unless it is timed (default: 0)")
    add("--agents", metavar="NAME|DIR|FILE", help="shipped or trained agents, for auto and policy-*")


def check_flags(args: argparse.Namespace) -> None:
    """Refuse the flags that every planning command must refuse, before anything is read."""
    if args.r is None and all(
        getattr(args, name) is None for name in ("failure", "hazards", "hazard_radius", "rival")
    ):
        raise InputError(
            "--r is required: the facilities lost in the worst case, which may be 0; "
            "or give --hazards, --hazard-radius, --failure or --rival"
        )
    for name in ("failure", "rival"):
        if args.r not in (None, 0, [0]) and getattr(args, name) is not None:
            raise InputError(f"--{name} takes the place of --r: give one of them")
    if args.game is not None:
        one_of("--game", args.game, ("cover", "median"))
    if args.radius is None and args.game != "median" and args.rival is None:
        raise InputError("--radius is required: how far a site reaches, as in 45km or 8min")
    if args.time_limit is not None:
        non_negative("the time limit", args.time_limit)


def check_limits(args: argparse.Namespace) -> None:
    """Refuse the limits on a plan that contradict each other."""
    changes = args.move is not None or args.add is not None
    if args.open is None and changes:
        raise InputError("--move and --add count from today's sites: give those with --open")
    if args.open is not None and not changes and args.budget is None:
        raise InputError("--open needs --add, --move or --budget, which say what may change")
    if args.add is not None and args.p is not None:
        raise InputError("--add takes the place of --p: give one of them")
    if args.site_cost is not None and args.budget is None and getattr(args, "target", None) is None:
        note("with no --budget, the sites' costs are added up, and decide only between equal plans")


def read(
    args: argparse.Namespace, p: int | Literal["all"] | None, r: int | None, **changes: Any
) -> "Problem":
    """The problem that the flags describe, but for some `changes` to them."""
    from dadrl_jax.inputs.problem import read_problem

    flags = {name: value for name, value in vars(args).items() if name in ("radius", *keywords.FLAGS)}
    options = {name: value for name, value in (flags | changes).items() if value is not None}
    for name in options.keys() & keywords.SITE_LISTS:
        options[name] = keywords.Several(options[name])
    if "speeds" in options:
        options["speeds"] = _joined_speeds(options["speeds"])
    return read_problem(args.file, p, r, **options)


def _joined_speeds(speeds: list[str]) -> str:
    if len(speeds) > 1 and not all("=" in each for each in speeds):
        raise InputError("--speeds is given more than once, which only CLASS=KMH may be")
    return ",".join(speeds)


def files_of(problem: "Problem") -> tuple[Path, ...]:
    """Every file that was read, which no output may replace."""
    return tuple(problem.labels.origin.digests)


def show_reading(problem: "Problem") -> None:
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
    from dadrl_jax.agents.agents import load_agents

    return dataclasses.replace(method, agents=load_agents(args.agents))

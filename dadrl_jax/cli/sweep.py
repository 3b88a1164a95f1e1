"""`dadrl sweep`: plans for several values of p, r, the budget or the radius, or along the frontier."""

import argparse
import dataclasses
import itertools
import math
import re
import time
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.methods.method import Method
    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Run

_MAX_VALUES = 1_000
_NUMBER = r"((?:0|[1-9]\d*)(?:\.\d+)?(?:e\d{1,2})?)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=VALUES --r=VALUES --radius=RADIUS[,RADIUS...] [options]"
    groups = inputs.Groups.of(parser)
    add = groups.usual.add_argument
    values: dict[str, Any] = {"type": _values, "action": "extend", "metavar": "VALUES"}
    add("--p", **values, help="facilities to open: 15, or 5,10,20, or FIRST:LAST[:STEP]")
    add("--r", **values, help="facilities lost, likewise")
    add = groups.limits.add_argument
    add("--add", **values, help="in place of --p: keep today's sites, and open so many more")
    sums = "budgets, as in 100,250 or FIRST:LAST:STEP"
    add("--budget", type=_sums, action="extend", metavar="SUMS", help=sums)
    add(
        "--frontier", action="store_true", help="the plans that no other beats both before and after the loss"
    )
    inputs.add_problem_arguments(groups, several_radii=True)
    inputs.add_search_arguments(groups)
    outputs.add_report(groups.usual, groups.output)
    outputs.add_output(
        groups.usual, "--plot", outputs.PICTURES, "the plans' values before and after the loss"
    )
    output = groups.output
    outputs.add_records(output)
    outputs.add_output(output, "--map", (".html",), "a page on which each plan can be chosen")
    outputs.add_table(output)
    outputs.add_backgrounds(output)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    radii = _checked_radii(args)

    from dadrl_jax.solvers.run import running

    with held_warnings():
        variants = [variant for radius in radii for variant in _variants(args, radius)]
        compared = outputs.comparing(args)
        outputs.check_outputs(inputs.files_of(variants[0]), args)
        outputs.check_maps(args, variants[0], drawn=bool(args.map))
        if args.map:
            outputs.check_one_map(variants)
        method = inputs.chosen_method(args)
        method._check(variants[-1])
        inputs.show_reading(variants[0])

    with running(args.seed, args.time_limit, since=began) as limits:
        answer = _answer(args, variants, method, limits).adding({"method": args.method, "seed": args.seed})
    answer = compared(answer)
    if limits.interrupted:
        note("interrupted: these are the plans so far")
    try:
        outputs.write_several(args, answer, began)
    finally:  # a full disk must not cost the plans
        show(args, answer)


def settings(args: argparse.Namespace) -> list[dict[str, Any]]:
    """The flags of `solve` that tell each plan from the others."""
    values: dict[str, list[Any]] = {"radius": _checked_radii(args)}
    values |= {name: getattr(args, name) or [None] for name in ("budget", "p", "add", "r")}
    every = (dict(zip(values, each, strict=True)) for each in itertools.product(*values.values()))
    return [each for each in every if _has_sense(args, each["p"] or math.inf, each["r"] or 0)]


def _has_sense(args: argparse.Namespace, p: float, r: int) -> bool:
    return bool(r <= p or args.hazards or args.hazard_radius or args.budget)


def _checked_radii(args: argparse.Namespace) -> list[str | None]:
    for name in ("p", "r", "add", "budget"):  # a repeated flag leaves its values in the order of typing
        setattr(args, name, getattr(args, name) and sorted(set(getattr(args, name))))
    inputs.check_flags(args)
    inputs.check_limits(args)
    radii: list[str | None] = [None] if args.radius is None else [*_radii(",".join(args.radius))]
    if args.p is None and args.budget is None and args.open is None:
        raise InputError("--p is required: the facilities to open; or give --budget, or --open and --add")
    if args.frontier and any(
        len(values or ()) > 1 for values in (args.p, args.add, args.r, args.budget, radii)
    ):
        raise InputError("--frontier is for one p, one r, one budget and one radius")
    return radii


def _variants(args: argparse.Namespace, radius: str | None) -> list["Problem"]:
    """Those in which r is above p are left out."""
    most = {name: values and max(values) for name, values in (("add", args.add), ("budget", args.budget))}
    problem = inputs.read(
        args, args.p and max(args.p), args.r and min(args.r), radius=radius, fortify=0, **most
    )
    counts = args.p or [len(problem.open) + more for more in args.add or ()] or [problem.p]
    return [
        dataclasses.replace(
            problem, p=p, budget=budget, r=r, fortify=(args.fortify or 0) * (r > 0 or not any(args.r or [0]))
        )
        for budget, p, r in itertools.product(args.budget or [None], counts, args.r or [problem.r])
        if _has_sense(args, p, r)
    ]


def _answer(args: argparse.Namespace, variants: list["Problem"], method: "Method", limits: "Run") -> "Answer":
    from dadrl_jax.outputs.answer import frontier_answer, sweep_answer
    from dadrl_jax.outputs.groups import before_groups
    from dadrl_jax.planning.comparison import sweep
    from dadrl_jax.planning.frontier import frontier_within

    search = before_groups(variants[-1], limits)
    if args.frontier:
        return frontier_answer(variants[0], frontier_within(variants[0], method, search), limits)
    return sweep_answer(variants, sweep(variants, method, search), limits)


def _sums(text: str) -> list[float]:
    """The amounts that '100,250.5' or '100:500:100' stands for. '1,000' is refused, as it may be one."""
    sums: set[float] = set()
    for part in text.split(","):
        found = re.fullmatch(rf"\s*{_NUMBER}(?::{_NUMBER}:{_NUMBER})?\s*", part)
        first, last, step = (
            (Decimal(number or 0) for number in found.groups()) if found else (Decimal(0),) * 3
        )
        count = (
            int((last - first) // step) + 1 if step and last >= first else int(bool(found and not found[2]))
        )
        if not 0 < count <= _MAX_VALUES - len(sums):
            raise argparse.ArgumentTypeError(
                f"give up to {_MAX_VALUES:,} sums with no grouping, as in 10,25 or 10:50:10, not {text!r}"
            )
        sums.update(float(first + number * step) for number in range(count))
    return sorted(sums)


def _radii(text: str) -> list[str]:
    """'30km,45km' is two radii. '1,5km' and '1,000' are more likely one number, and are refused."""
    radii = [part.strip() for part in text.split(",")]
    some_lack_a_unit = len({radius[-1:].isdigit() for radius in radii}) > 1
    if some_lack_a_unit or any(re.match(r"0\d", radius) for radius in radii[1:]):
        raise InputError(
            f"write --radius={text} with a decimal point and no grouping, or give each radius its unit"
        )
    return list(dict.fromkeys(radii))


def _values(text: str) -> list[int]:
    """The whole numbers that '3', '3,5' or '0:10:2' stands for. A range includes its last value."""
    values: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})(?:(?::|-|\.\.)(\d{1,9})(?::([1-9]\d*))?)?\s*", part)
        span = range(0)
        if found:
            first, last, step = found.groups()
            span = range(int(first), int(last or first) + 1, int(step or 1))
        if not 0 < len(span) <= _MAX_VALUES - len(values):
            raise argparse.ArgumentTypeError(
                f"give up to {_MAX_VALUES:,} whole numbers, as in 15 or 5,10,20 or 5:30:5, not {text!r}"
            )
        values.update(span)
    return sorted(values)

"""`dadrl sweep`: plans for several values of p, r or the radius, or along the frontier."""

import argparse
import dataclasses
import functools
import re
import time
from typing import TYPE_CHECKING, NamedTuple

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import share

if TYPE_CHECKING:
    from dadrl_jax.inputs.labelled import LabelledProblem
    from dadrl_jax.model.solution import Solution
    from dadrl_jax.outputs.result import Record
    from dadrl_jax.solvers.method import Method, Run

_MAX_VALUES = 1_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=VALUES --r=VALUES --radius=RADIUS[,RADIUS...] [options]"
    groups = inputs.Groups.of(parser)
    groups.usual.add_argument(
        "--p",
        type=_values,
        required=True,
        metavar="VALUES",
        help="facilities to open: 15, or 5,10,20, or FIRST:LAST[:STEP]",
    )
    groups.usual.add_argument("--r", type=_values, metavar="VALUES", help="facilities lost, likewise")
    groups.questions.add_argument(
        "--frontier",
        action="store_true",
        help="for one p and r, the plans that no other beats both before and after the loss",
    )
    inputs.add_problem_arguments(groups)
    inputs.add_search_arguments(groups)
    outputs.add_output(groups.usual, "--plot", outputs.PICTURES, "cover before and after the loss")
    output = groups.output
    outputs.add_json(output)
    outputs.add_output(output, "--map", (".html",), "a page on which each plan can be chosen")
    outputs.add_output(output, "--out-table", (".csv",), "a row for each plan")
    outputs.add_backgrounds(output)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    inputs.check_flags(args)
    rs, radii = args.r or [0], _radii(args.radius)
    if args.frontier and len(args.p) * len(rs) * len(radii) > 1:
        raise InputError("--frontier is for one p, one r and one radius")
    if args.map and len(radii) > 1:
        raise InputError("--map shows plans of one radius, and --radius has several")
    from dadrl_jax.solvers.running import running

    with held_warnings():
        largest_r = max(r for r in rs if r <= max(args.p) or r == min(rs))
        problems = [inputs.read(args, max(args.p), largest_r, radius=radius) for radius in radii]
        variants = [
            dataclasses.replace(problem, p=p, r=r, fortify=args.fortify if r else 0)
            for problem in problems
            for p in args.p
            for r in rs
            if r <= p
        ]
        outputs.check_outputs(args, problems[0].files)
        outputs.check_maps(args, problems[0], drawn=bool(args.map))
        method = inputs.chosen_method(args)
        method._check(variants[-1])
        inputs.show_reading(problems[0])
    with running(args.seed, args.time_limit, since=began) as limits:
        answer = _frontier(variants[0], method, limits) if args.frontier else _sweep(variants, method, limits)
    if limits.interrupted:
        note("interrupted: these are the plans so far")
    try:
        _write(args, problems[0], answer)
    finally:  # a full disk must not cost the plans
        show(args, answer.result | {"method": args.method, "seed": args.seed}, answer.summary)


class _Answer(NamedTuple):
    plans: dict[str, "Solution"]  # by their titles on the map
    result: "Record"
    summary: list[str]
    picture: str  # the function of `outputs.pictures.sweep` that draws it, which loads only when it is needed
    drawn: tuple


def _sweep(variants: list["LabelledProblem"], method: "Method", limits: "Run") -> _Answer:
    from dadrl_jax.outputs.result import sweep_result
    from dadrl_jax.outputs.summary import sweep_summary
    from dadrl_jax.planning.sweep import sweep

    plans = sweep(variants, method, limits)
    titled = {f"p={variant.p}, r={variant.r}": plan for variant, plan in zip(variants, plans, strict=False)}
    result = sweep_result(variants, plans)
    return _Answer(titled, result, sweep_summary(variants[0], result), "plot_sweep", (variants, plans))


def _frontier(problem: "LabelledProblem", method: "Method", limits: "Run") -> _Answer:
    from dadrl_jax.outputs.result import frontier_result
    from dadrl_jax.outputs.summary import frontier_summary
    from dadrl_jax.planning.frontier import frontier_within

    found, total = frontier_within(problem, method, limits), problem.weights.sum()
    titled = {
        f"Plan {number}: {share(plan.pre, total)}, then {share(plan.post, total)}": plan
        for number, plan in enumerate(found.plans, 1)
    }
    result = frontier_result(problem, found)
    return _Answer(titled, result, frontier_summary(problem, result), "plot_frontier", (problem, found))


def _write(args: argparse.Namespace, problem: "LabelledProblem", answer: _Answer) -> None:
    from dadrl_jax.outputs.map.page import map_page
    from dadrl_jax.outputs.tables import sweep_file

    if args.out_table:
        args.out_table.write(sweep_file(answer.result))
    if args.map:
        args.map.write(map_page(problem, answer.plans, outputs.tiles_of(args)))
    if args.plot:
        from dadrl_jax.outputs.pictures import sweep
        from dadrl_jax.outputs.pictures.files import picture_file

        draw = functools.partial(getattr(sweep, answer.picture), *answer.drawn)
        args.plot.write(picture_file(draw, sweep.FIGURE_SIZE, args.plot.suffix))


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

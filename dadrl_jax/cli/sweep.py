"""`dadrl sweep`: plans for several values of p or r."""

import argparse
import dataclasses
import functools
import re

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show

_MAX_VALUES = 1_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=VALUES --r=VALUES --radius=RADIUS [options]"
    problem = inputs.add_problem_arguments(parser)
    problem.add_argument(
        "--p",
        type=_values,
        required=True,
        metavar="VALUES",
        help="facilities to open: 15, or 5,10,20, or FIRST:LAST[:STEP]",
    )
    problem.add_argument(
        "--r", type=_values, required=True, metavar="VALUES", help="facilities lost, likewise"
    )
    inputs.add_search_arguments(parser, problem)
    output = outputs.add_output_group(parser)
    outputs.add_output(output, "--plot", outputs.PICTURES, "cover before and after the loss, against p or r")
    outputs.add_output(output, "--out-table", (".csv",), "a row for each plan")


def run(args: argparse.Namespace) -> None:
    from dadrl_jax.outputs.result import sweep_result
    from dadrl_jax.outputs.summary import sweep_summary
    from dadrl_jax.outputs.tables import sweep_file
    from dadrl_jax.solvers.analysis import sweep
    from dadrl_jax.solvers.budget import Budget

    budget = Budget(args.time_limit)
    with held_warnings():
        problem = inputs.read(args, max(args.p), min(args.r))
        dataclasses.replace(problem, p=min(args.p), r=0)  # refuses a p too small for the kept sites
        outputs.check_outputs(args, problem.files)
        method = inputs.chosen_method(args)
        inputs.echo(problem)
    plans = sweep(problem, args.p, args.r, method, args.seed, budget)
    if budget.interrupted:
        note("interrupted: these are the plans so far")
    result = sweep_result(problem, plans) | {"method": args.method, "seed": args.seed}
    try:
        if args.out_table:
            args.out_table.write(sweep_file(result))
        if args.plot:
            from dadrl_jax.outputs.pictures.files import picture_file
            from dadrl_jax.outputs.pictures.sweep import FIGURE_SIZE, plot_sweep

            args.plot.write(
                picture_file(functools.partial(plot_sweep, problem, plans), FIGURE_SIZE, args.plot.suffix)
            )
    finally:  # a full disk must not cost the plans
        show(args, result, sweep_summary(result))


def _values(text: str) -> list[int]:
    """The whole numbers that '3', '3,5' or '0:10:2' stands for. A range includes its last value."""
    values: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})(?:(?::|-|\.\.)(\d{1,9})(?::([1-9]\d*))?)?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1)) if found else range(0)
        if not 0 < len(span) <= _MAX_VALUES - len(values):
            raise argparse.ArgumentTypeError(
                f"give up to {_MAX_VALUES:,} whole numbers, as in 15 or 5,10,20 or 5:30:5, not {text!r}"
            )
        values.update(span)
    return sorted(values)

"""`dadrl audit`: the worst losses for a network that exists."""

import argparse
import dataclasses

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.errors import InputError
from dadrl_jax.phrases import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --open=ID,ID,... --r=N --radius=RADIUS [options]"
    problem = inputs.add_problem_arguments(parser)
    problem.add_argument(
        "--open",
        required=True,
        metavar=inputs.IDS,
        help="the open sites, or a file of them such as solve's --out-sites or --json; all opens every site",
    )
    problem.add_argument(
        "--r", type=int, required=True, metavar="N", help="report the worst 1, 2, ... N losses"
    )
    inputs.add_time_limit(problem)
    outputs.add_plan_outputs(outputs.add_output_group(parser))


def run(args: argparse.Namespace) -> None:
    from dadrl_jax.outputs.result import audit_result
    from dadrl_jax.outputs.summary import audit_summary
    from dadrl_jax.solvers.analysis import loss_profile
    from dadrl_jax.solvers.budget import Budget

    budget = Budget(args.time_limit)
    with held_warnings():
        problem = inputs.read(args, p=None, r=0)
        sites = problem.open
        if len(sites) < args.r:
            raise InputError(
                f"--open has {counted(len(sites), 'site')}, and --r={args.r} needs at least {args.r}"
            )
        problem = dataclasses.replace(problem, r=args.r)
        outputs.check_outputs(args, problem.files)
        outputs.check_drawable(args, problem)
        inputs.echo(problem)
    profile = loss_profile(problem, sites, budget)
    if budget.interrupted:
        note("interrupted: these are the worst losses found so far")
    result = audit_result(problem, profile)
    try:
        outputs.write_plan(args, problem, {"Open sites": profile[-1]})
    finally:  # a full disk must not cost the result
        show(args, result, audit_summary(problem, result))

"""`dadrl audit`: the worst losses for a network that exists."""

import argparse
import dataclasses
import time

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --open=ID,ID,... --r=N --radius=RADIUS [options]"
    groups = inputs.Groups.of(parser)
    today = "the open sites, or a file of them such as solve's --out-sites or --json; all opens every site"
    inputs.add_keywords(groups.usual, "open", required=True, help=today)
    inputs.add_keywords(groups.limits, "budget", help="refuse open sites that cost more than this")
    groups.usual.add_argument("--r", type=int, metavar="N", help="report the worst 1, 2, ... N losses")
    inputs.add_problem_arguments(groups)
    groups.search.add_argument("--seed", type=int, metavar="N", help="of --failure's simulation (default: 0)")
    outputs.add_plan_outputs(groups)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    inputs.check_flags(args)
    if args.seed is not None and args.failure is None:
        raise InputError("--seed is for the simulation of --failure; a worst case needs none")
    from dadrl_jax.outputs.answer import audit_answer
    from dadrl_jax.solvers.run import running

    with held_warnings():
        problem = inputs.read(args, p=None, r=None if args.r is None else 0, fortify=0)
        sites, r, fortify = problem.open, problem.r if args.r is None else args.r, args.fortify or 0
        for flag, count in ("--r", r * (args.hazards is args.hazard_radius is None)), ("--fortify", fortify):
            if len(sites) < count:
                raise InputError(
                    f"--open has {counted(len(sites), 'site')}, and {flag}={count} needs at least {count}"
                )
        problem = dataclasses.replace(problem, r=r, fortify=fortify)
        outputs.check_outputs(args, inputs.files_of(problem))
        outputs.check_drawable(args, problem)
        inputs.show_reading(problem)

    with running(args.seed or 0, args.time_limit, since=began) as limits:
        answer = audit_answer(problem, sites, limits)
    if limits.interrupted:
        note("interrupted: these are the worst losses found so far")
    try:
        outputs.write_plan(args, answer, began)
    finally:  # a full disk must not cost the result
        show(args, answer)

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
    groups.usual.add_argument(
        "--open",
        required=True,
        metavar=inputs.IDS,
        help="the open sites, or a file of them such as solve's --out-sites or --json; all opens every site",
    )
    groups.usual.add_argument("--r", type=int, metavar="N", help="report the worst 1, 2, ... N losses")
    inputs.add_problem_arguments(groups)
    groups.search.add_argument("--seed", type=int, metavar="N", help="of --failure's simulation (default: 0)")
    outputs.add_plan_outputs(groups)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    inputs.check_flags(args)
    if args.seed is not None and args.failure is None:
        raise InputError("--seed is for the simulation of --failure; a worst case needs none")
    from dadrl_jax.outputs.result import audit_result
    from dadrl_jax.outputs.summary import audit_summary
    from dadrl_jax.planning.audit import fortification_profile, loss_profile
    from dadrl_jax.solvers.running import running

    with held_warnings():
        problem = inputs.read(args, p=None, r=0, fortify=0)
        sites = problem.open
        for flag, count in ("--r", args.r or 0), ("--fortify", args.fortify):
            if len(sites) < count:
                raise InputError(
                    f"--open has {counted(len(sites), 'site')}, and {flag}={count} needs at least {count}"
                )
        problem = dataclasses.replace(problem, r=args.r or 0, fortify=args.fortify)
        outputs.check_outputs(args, problem.files)
        outputs.check_drawable(args, problem)
        inputs.show_reading(problem)
    with running(args.seed or 0, args.time_limit, since=began) as limits:
        profile = loss_profile(problem, sites, limits.part(0.5 if problem.fortify else 1))
        fortified = (
            fortification_profile(problem, sites, limits, range(problem.fortify + 1))
            if problem.fortify
            else []
        )
    if limits.interrupted:
        note("interrupted: these are the worst losses found so far")
    result = audit_result(problem, profile, fortified, limits.seed)
    plans = {f"With {problem.fortify} fortified": fortified[-1]} if fortified else {}
    try:
        outputs.write_plan(args, problem, plans | {"Open sites": profile[-1]})
    finally:  # a full disk must not cost the result
        show(args, result, audit_summary(problem, result))

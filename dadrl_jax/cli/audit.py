"""`dadrl audit`: the worst losses for a network that exists."""

import argparse
import dataclasses
from typing import TYPE_CHECKING

from dadrl_jax.cli import inputs, one_plan, outputs
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted

if TYPE_CHECKING:
    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Run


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
    one_plan.run(args, check_flags, read, answer)


def check_flags(args: argparse.Namespace) -> None:
    inputs.check_flags(args)
    if args.seed is not None and args.failure is None:
        raise InputError("--seed is for the simulation of --failure; a worst case needs none")


def read(args: argparse.Namespace) -> "Problem":
    return with_losses(args, inputs.read(args, p=None, r=None if args.r is None else 0, fortify=0))


def with_losses(args: argparse.Namespace, problem: "Problem") -> "Problem":
    """With the r and the fortified sites of the flags, for which enough must be open."""
    sites, r, fortify = problem.open, problem.r if args.r is None else args.r, args.fortify or 0
    for flag, count in ("--r", r * (args.hazards is args.hazard_radius is None)), ("--fortify", fortify):
        if len(sites) < count:
            raise InputError(
                f"--open has {counted(len(sites), 'site')}, and {flag}={count} needs at least {count}"
            )
    return dataclasses.replace(problem, r=r, fortify=fortify)


def answer(args: argparse.Namespace, problem: "Problem", limits: "Run") -> "Answer":
    from dadrl_jax.outputs.answer import audit_answer

    return audit_answer(problem, problem.open, limits)

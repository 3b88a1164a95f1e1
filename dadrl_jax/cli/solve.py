"""`dadrl solve`: a plan for the user's files, beside today's network or the coverage-only plan."""

import argparse
import re
from typing import TYPE_CHECKING

from dadrl_jax.cli import inputs, one_plan, outputs
from dadrl_jax.cli.console import note
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.methods.method import Method
    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=N --r=N --radius=RADIUS [options]"
    groups = inputs.Groups.of(parser)
    add = groups.usual.add_argument
    add("--p", type=int, metavar="N", help="facilities to open")
    add("--r", type=int, metavar="N", help="facilities lost in the worst case; 0 is plain covering")
    fewest = "in place of --p: the fewest sites that keep this covered, as in 90%%; with costs, the cheapest"
    groups.limits.add_argument("--target", type=_share, metavar="SHARE", help=fewest)
    inputs.add_keywords(groups.limits, "add", "budget")
    inputs.add_problem_arguments(groups)
    inputs.add_search_arguments(groups)
    outputs.add_plan_outputs(groups)
    output = groups.output
    outputs.add_output(output, "--export-model", (".lp", ".mps"), "the integer program, for another solver")
    output.add_argument("--no-compare", action="store_true", help="leave out the coverage-only plan")


def run(args: argparse.Namespace) -> None:
    one_plan.run(args, check_flags, read, answer)


def check_flags(args: argparse.Namespace) -> None:
    inputs.check_flags(args)
    inputs.check_limits(args)
    if args.target is not None and (args.p is not None or args.add is not None):
        raise InputError("--target takes the place of --p and of --add: give one of them")
    if all(value is None for value in (args.p, args.target, args.open, args.budget)):
        raise InputError(
            "--p is required: the facilities to open; or give --target, --budget, or --open and --add"
        )
    if args.target is not None and args.export_model:
        raise InputError("--export-model writes the model for one p, and --target leaves p open")


def read(args: argparse.Namespace) -> "Problem":
    problem = inputs.read(args, args.p if args.target is None else "all", args.r)
    inputs.chosen_method(args)._check(problem)
    return problem


def answer(args: argparse.Namespace, problem: "Problem", limits: "Run") -> "Answer":
    if args.export_model:
        from dadrl_jax.methods.mip import export_model

        export_model(problem, args.export_model.path)
        note(f"wrote {args.export_model.path}")
    found = _searched(args, problem, inputs.chosen_method(args), limits)
    return found.adding({"method": args.method, "seed": args.seed})


def _searched(args: argparse.Namespace, problem: "Problem", method: "Method", limits: "Run") -> "Answer":
    from dadrl_jax.methods.api import solve_within
    from dadrl_jax.outputs.answer import solve_answer
    from dadrl_jax.outputs.groups import before_groups
    from dadrl_jax.planning.comparison import PLAN_SHARE
    from dadrl_jax.planning.target import answered, fewest_within
    from dadrl_jax.solvers.proofs import narrowed

    compares = problem.has_losses and not args.no_compare
    first = before_groups(problem, limits).part(PLAN_SHARE if compares else 1)
    if args.target is None:
        found = solve_within(problem, method, first)
        found = narrowed(problem, found, first) if args.method == "auto" else found
        # A baseline or a policy is asked for to see its own plan, however poor.
        return solve_answer(problem, found, limits, compares, may_replace=method._seeks_the_best)
    fewest = fewest_within(problem, args.target, method, first)
    reached = solve_answer(
        answered(problem, fewest.plan.sites), fewest.plan, limits, compares, may_replace=False
    )
    return reached.adding(fewest._record(args.target))


def _share(text: str) -> float:
    """'90%' or '0.9'. A bare 1 could be either, and a bare 90 could be a weight."""
    found = re.fullmatch(r"\s*(?:(\d+\.?\d*|\.\d+)\s*%|(0?\.\d+|1\.0+))\s*", text)
    percent, fraction = found.groups() if found else (None, 0)
    share = float(percent) / 100 if percent else float(fraction)
    if not 0 < share <= 1:
        raise argparse.ArgumentTypeError(
            f"give a share above 0 and up to 100%, as in 90% or 0.9, not {text!r}"
        )
    return share

"""`dadrl solve`: a plan for the user's files, beside today's network or the coverage-only plan."""

import argparse
import re
import time
from typing import TYPE_CHECKING

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.inputs.labelled import LabelledProblem
    from dadrl_jax.model.solution import Solution
    from dadrl_jax.outputs.result import Record
    from dadrl_jax.solvers.method import Method, Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=N --r=N --radius=RADIUS [options]"
    groups = inputs.Groups.of(parser)
    add = groups.usual.add_argument
    add("--p", type=int, metavar="N", help="facilities to open")
    add("--r", type=int, metavar="N", help="facilities lost in the worst case; 0 is plain covering")
    add = groups.questions.add_argument
    fewest = "in place of --p: the fewest sites that keep this covered, as in 90%%"
    add("--target", type=_share, metavar="SHARE", help=fewest)
    add("--open", metavar=inputs.IDS, help="today's sites, for --move; p is their number unless given")
    add("--move", type=int, metavar="N", help="at most N of today's sites may close")
    inputs.add_problem_arguments(groups)
    inputs.add_search_arguments(groups)
    outputs.add_plan_outputs(groups)
    output = groups.output
    outputs.add_output(output, "--export-model", (".lp", ".mps"), "the integer program, for another solver")
    output.add_argument("--no-compare", action="store_true", help="leave out the coverage-only plan")


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    _check_flags(args)
    from dadrl_jax.outputs.summary import solve_summary
    from dadrl_jax.solvers.running import running

    with held_warnings():
        problem = inputs.read(args, args.p if args.target is None else "all", args.r or 0)
        outputs.check_outputs(args, problem.files)
        outputs.check_drawable(args, problem)
        method = inputs.chosen_method(args)
        method._check(problem)
        inputs.show_reading(problem)
    if args.export_model:
        from dadrl_jax.solvers.mip import export_model

        export_model(problem, args.export_model.path)
        note(f"wrote {args.export_model.path}")
    with running(args.seed, args.time_limit, since=began) as limits:
        problem, plans, result = _answer(args, problem, method, limits)
    if limits.interrupted:
        note("interrupted: this is the best result so far")
    result |= {"method": args.method, "seed": args.seed}
    try:
        outputs.write_plan(args, problem, plans)
    finally:  # a full disk must not cost the plan
        show(args, result, solve_summary(problem, result))


def _check_flags(args: argparse.Namespace) -> None:
    inputs.check_flags(args)
    if args.p is not None and args.target is not None:
        raise InputError("--target takes the place of --p: give one of them")
    if (args.open is None) != (args.move is None):
        raise InputError("--open and --move go together: today's sites, and how many of them may close")
    if args.p is None and args.target is None and args.open is None:
        raise InputError("--p is required: the facilities to open; or give --target, or --open and --move")
    if args.target is not None and args.export_model:
        raise InputError("--export-model writes the model for one p, and --target leaves p open")


def _answer(
    args: argparse.Namespace, problem: "LabelledProblem", method: "Method", limits: "Run"
) -> tuple["LabelledProblem", dict[str, "Solution"], "Record"]:
    """The problem with its final p, the plans by their titles, and the result."""
    from dadrl_jax.outputs.result import relocation_result, solve_result, target_result
    from dadrl_jax.planning.comparison import PLAN_SHARE, ordinary_plan
    from dadrl_jax.planning.relocation import relocation
    from dadrl_jax.planning.target import answered, fewest_within
    from dadrl_jax.solvers.api import solve_within

    compares = problem.has_losses and not args.no_compare
    first = limits.part(PLAN_SHARE if compares else 1)
    more: Record = {}
    if args.target is None:
        plan = solve_within(problem, method, first)
    else:
        fewest = fewest_within(problem, args.target, method, first)
        problem, plan = answered(problem, fewest.plan.sites), fewest.plan
        more |= target_result(args.target, fewest)
    plans = {"This plan": plan}
    if problem.open:
        change = relocation(problem, plan, limits)
        plans["Today"] = change.today
        more |= relocation_result(problem, change)
    ordinary = ordinary_plan(problem, plan, limits) if compares else None
    if ordinary:
        plans["Coverage-only plan"] = ordinary
    return problem, plans, solve_result(problem, plan, ordinary) | more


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

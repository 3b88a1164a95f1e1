"""`dadrl solve`: a plan for the user's files, beside the ordinary coverage-only plan."""

import argparse

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --p=N --r=N --radius=RADIUS [options]"
    problem = inputs.add_problem_arguments(parser)
    problem.add_argument("--p", type=int, required=True, metavar="N", help="facilities to open")
    problem.add_argument(
        "--r",
        type=int,
        required=True,
        metavar="N",
        help="facilities lost in the worst case; 0 is plain covering",
    )
    inputs.add_search_arguments(parser, problem)
    output = outputs.add_output_group(parser)
    outputs.add_plan_outputs(output)
    outputs.add_output(output, "--export-model", (".lp", ".mps"), "the integer program, for another solver")
    output.add_argument(
        "--no-compare",
        action="store_true",
        help="leave out the coverage-only plan, and the time that it takes",
    )


def run(args: argparse.Namespace) -> None:
    from dadrl_jax.outputs.result import solve_result
    from dadrl_jax.outputs.summary import solve_summary
    from dadrl_jax.solvers.analysis import plan_and_ordinary
    from dadrl_jax.solvers.budget import Budget

    budget = Budget(args.time_limit)
    with held_warnings():
        problem = inputs.read(args, args.p, args.r)
        outputs.check_outputs(args, problem.files)
        outputs.check_drawable(args, problem)
        method = inputs.chosen_method(args)
        inputs.echo(problem)
    if args.export_model:
        from dadrl_jax.solvers.mip import export_model

        export_model(problem, args.export_model.path)
        note(f"wrote {args.export_model.path}")
    if args.no_compare:
        plan, ordinary = budget.solve(problem, method, args.seed), None
    else:
        plan, ordinary = plan_and_ordinary(problem, method, args.seed, budget)
    if budget.interrupted:
        note("interrupted: this is the best result so far")
    result = solve_result(problem, plan, ordinary) | {"method": args.method, "seed": args.seed}
    try:
        outputs.write_plan(
            args, problem, {"This plan": plan} | ({"Coverage-only plan": ordinary} if ordinary else {})
        )
    finally:  # a full disk must not cost the plan
        show(args, result, solve_summary(problem, result))

"""The course of `solve` and `audit`: check, read, answer, write and show."""

import argparse
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from dadrl_jax.cli import inputs, outputs
from dadrl_jax.cli.console import held_warnings, note, show

if TYPE_CHECKING:
    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Run


def run(
    args: argparse.Namespace,
    check_flags: Callable[[argparse.Namespace], None],
    read: Callable[[argparse.Namespace], "Problem"],
    answer_to: Callable[[argparse.Namespace, "Problem", "Run"], "Answer"],
) -> None:
    began = time.perf_counter()
    check_flags(args)

    from dadrl_jax.solvers.run import running

    with held_warnings():
        problem, compared = read(args), outputs.comparing(args)
        outputs.check_outputs(inputs.files_of(problem), args)
        outputs.check_drawable(args, problem)
        inputs.show_reading(problem)
    with running(args.seed or 0, args.time_limit, since=began) as limits:
        answer = compared(answer_to(args, problem, limits).titled(args.name))
    if limits.interrupted:
        note("interrupted: this is the best result so far")
    try:
        outputs.write_plan(args, answer, began)
    finally:  # a full disk must not cost the plan
        show(args, answer)

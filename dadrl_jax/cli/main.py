"""The `dadrl` command. Nothing heavy is imported until the flags have been understood."""

import argparse
import atexit
import contextlib
import difflib
import gc
import io
import shlex
import sys
from collections.abc import Sequence

from dadrl_jax.cli import audit, evaluate, solve, study, sweep
from dadrl_jax.cli.console import Parser, friendly_errors
from dadrl_jax.cli.saving import save_study
from dadrl_jax.inputs.notices import remembering
from dadrl_jax.support.versions import __version__

_COMMANDS = {
    "solve": (solve, "choose p sites that cover the most before and after the worst loss of r"),
    "audit": (audit, "find the worst losses for the facilities that are open today"),
    "sweep": (sweep, "solve for several values of p, r, the budget or the radius, or trace the frontier"),
    "study": (study, "compare the scenarios of a TOML file, whose keys are the flags of solve and audit"),
    "evaluate": (evaluate, "reproduce the paper's tables and figures"),
}
_SWEEP_AFTER = 100_000  # new objects, where Python collects garbage after 700
_EXAMPLE = "example: dadrl solve examples/towns.csv --p=15 --r=5 --radius=45km --map=plan.html"


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command in `argv`, by default the process's own."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy console cannot show every name
    if argv is None:
        # The libraries' objects live to the end, and sweeping them takes a seventh of a short run.
        gc.set_threshold(_SWEEP_AFTER)
        atexit.register(gc.freeze)
    with friendly_errors():
        args = _parse(sys.argv[1:] if argv is None else argv)
        with contextlib.ExitStack() as stack:
            if getattr(args, "save_study", None):
                stack.enter_context(remembering())  # the command then reads nothing a second time
                save_study(args)
            _COMMANDS[args.command][0].run(args)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    description = (
        "Place facilities that cover the most demand before and after the worst loss of some of them."
    )
    # An abbreviation that works today would break when a flag is added.
    parser = Parser(prog="dadrl", description=description, epilog=_EXAMPLE, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"dadrl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, (module, purpose) in _COMMANDS.items():
        about = f"{purpose[0].upper()}{purpose[1:]}."
        module.add_arguments(commands.add_parser(name, help=purpose, description=about, allow_abbrev=False))
    if not argv:
        parser.print_help()
        parser.exit()
    if argv[0] in commands.choices:
        _check_flags(commands.choices[argv[0]], argv[1:])
    return parser.parse_args(argv, argparse.Namespace(typed=shlex.join(["dadrl", *argv])))


def _check_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    """Given --raduis, argparse would only say that --radius is missing. Of two --p, it would drop one."""
    known = {flag: action for action in parser._actions for flag in action.option_strings}
    seen = set()
    for flag in (word.partition("=")[0] for word in words if word.startswith("--")):
        if flag == "--":
            return
        if flag not in known:
            close = difflib.get_close_matches(flag, known, n=1, cutoff=0.7)
            parser.error(f"unknown flag {flag}" + (f"; did you mean {close[0]}?" if close else ""))
        if flag in seen and not isinstance(known[flag], argparse._AppendAction):
            parser.error(f"{flag} is given more than once, and is no list")
        seen.add(flag)

"""`dadrl evaluate`: the paper's tables and figures, or a table for a test set of your own."""

import argparse
import functools
import shlex
import sys
from pathlib import Path
from typing import Any

from dadrl_jax.cli.console import note
from dadrl_jax.cli.inputs import add_keywords
from dadrl_jax.experiments.settings import EXPERIMENTS, TABLE3_SCALES, TABLE4_SCALES, Settings
from dadrl_jax.methods.method import METHODS
from dadrl_jax.support.compile_cache import enable_compile_cache
from dadrl_jax.support.errors import InputError, non_negative, one_of, whole
from dadrl_jax.support.keywords import READING
from dadrl_jax.support.options import dashed

_SIZES = ("n", "p", "r", "radius")
_FOR_THE_PAPER = ("scales", "countries", "logs", "points")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [EXPERIMENT ...] [options]"
    parser.epilog = "example: dadrl evaluate table3 --scales=20 --methods=gm,policy-128 --agents=am=runs/am20"
    add = parser.add_argument
    add("experiments", nargs="*", metavar="EXPERIMENT", help=f"{', '.join(EXPERIMENTS)} (default: all)")
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="also where a run resumes from")
    add("--quick", action="store_true", help="a few instances of each kind, in a few minutes")
    lists = {
        "--methods": ("NAME,...", "methods of dadrl solve, or FILE.py:NAME for a function (problem, seed)"),
        "--scales": ("N,...", "numbers of nodes: 20, 50 and 100 in table3, 200 to 500 in table4"),
        "--count": ("N,ROW=N,...", "instances at each scale, and for single rows (default: the paper's)"),
        "--countries": ("CODE,...", "countries whose GeoNames towns join table5, as in PL,PT"),
    }
    for flag, (metavar, purpose) in lists.items():
        add(flag, type=_words, action="extend", default=[], metavar=metavar, help=purpose)
    repeated = {
        "--agents": ("[LABEL=]DIR", "a training folder or a grid of them, which adds rows for each policy"),
        "--logs": ("DIR", "a training folder for figure4 (default: those of --agents)"),
        "--points": ("[LABEL=]PATH", "a point file for table5, or a folder of them"),
    }
    for flag, (metavar, purpose) in repeated.items():
        add(flag, action="append", default=[], metavar=metavar, help=f"{purpose}; may be repeated")
    add("--seed", type=int, default=0, help="of the instances and the methods (default: 0)")
    add(
        "--time-limit", type=float, metavar="SECONDS", help="for each instance; auto and search use all of it"
    )
    own = parser.add_argument_group(
        "a test set of your own, in place of the paper's experiments"
    ).add_argument
    own("--problems", metavar="DIR|FILE.py:NAME", help="a folder with a file for each, or a list of problems")
    own("--n", type=int, help="uniform points in the unit square, in place of --problems")
    own("--p", type=int, help="the number of facilities")
    own("--r", type=int, help="how many of them are lost")
    own("--radius", help="a number, or for files also a distance such as 45km")
    add_keywords(parser.add_argument_group("reading the files of --problems"), *READING)


def run(args: argparse.Namespace) -> None:
    settings = _settings(args)
    enable_compile_cache()
    from dadrl_jax.experiments.comparing import run_own
    from dadrl_jax.experiments.evaluation import Evaluation
    from dadrl_jax.experiments.report import Report

    command = shlex.join(["dadrl", *sys.argv[1:]])
    show = functools.partial(print, flush=True)
    try:
        if settings.problems or settings.keywords:
            run_own(settings, show, note)
        else:
            Evaluation(settings, Report(settings, command, show), note).run()
            note(f"wrote {settings.out / 'report.md'}")
    except KeyboardInterrupt:
        note(f"the finished instances are kept in {settings.out}, and the same command resumes")
        raise


def _settings(args: argparse.Namespace) -> Settings:
    for name in args.experiments:
        one_of("an experiment", name, EXPERIMENTS)
    for name in args.methods:
        if ":" not in name:
            one_of("a method (or FILE.py:NAME for your own)", name, METHODS)
    for scale in args.scales:
        one_of("a scale", scale, tuple(map(str, TABLE3_SCALES + TABLE4_SCALES)))
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out must be a folder, and {args.out} is a file")
    return Settings(
        out=args.out,
        experiments=tuple(args.experiments),
        methods=tuple(dict.fromkeys(args.methods)),
        scales=tuple(map(int, args.scales)),
        counts=dict(map(_count, args.count)),
        agents=tuple(args.agents),
        logs=tuple(args.logs),
        points=tuple(args.points),
        countries=tuple(args.countries),
        seed=whole("--seed", args.seed, 0),
        time_limit=None if args.time_limit is None else non_negative("--time-limit", args.time_limit),
        quick=args.quick,
        problems=args.problems,
        keywords=_of_own_set(args),
    )


def _of_own_set(args: argparse.Namespace) -> dict[str, Any]:
    sizes = {name: getattr(args, name) for name in _SIZES if getattr(args, name) is not None}
    reading = {name: getattr(args, name) for name in READING if getattr(args, name)}
    if reading and args.problems is None:
        raise InputError(f"{dashed(min(reading))} is for reading the files of --problems")
    if not sizes and args.problems is None:
        return sizes
    papers = {"an experiment": args.experiments} | {
        f"--{name}": getattr(args, name) for name in _FOR_THE_PAPER
    }
    if given := [name for name, value in papers.items() if value]:
        raise InputError(f"{given[0]} is for the paper's instances, and does not go with --problems or --n")
    if (args.problems is None) == (args.n is None):
        raise InputError("a test set of your own needs either --problems or --n")
    if args.n is not None and (missing := [name for name in _SIZES if name not in sizes]):
        raise InputError(f"--n needs --{missing[0]} too")
    return sizes | reading


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _count(text: str) -> tuple[str, int]:
    label, _, number = text.rpartition("=")
    if not (number.isdecimal() and 0 < int(number) <= 1_000_000):
        raise InputError(f"--count takes numbers from 1 to 1,000,000, as in 200 or 200,auto=50, not {text!r}")
    return label, int(number)

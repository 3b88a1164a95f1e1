"""`dadrl study`: scenarios side by side. All are read before any is solved."""

import _thread
import argparse
import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dadrl_jax.cli import audit, inputs, outputs, solve, study_keys
from dadrl_jax.cli.console import held_warnings, note, show
from dadrl_jax.cli.scenarios import Scenario, scenarios_of
from dadrl_jax.cli.study_keys import Keys
from dadrl_jax.cli.study_keys import add_arguments as add_arguments
from dadrl_jax.inputs.notices import remembering
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.options import dashed, spelt_as

if TYPE_CHECKING:
    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Run

_UNNAMED = "This plan"
_WATCH_SECONDS = 0.1  # between two looks for the file that stops it
_AUDIT_WORK = 0.25  # of a search's, when a time limit is shared out


class Ready(NamedTuple):
    """A study that has been read and checked."""

    args: argparse.Namespace  # about the whole
    problems: list[tuple[Scenario, "Problem"]]
    digests: dict[Path, str]  # of its own file
    compared: Callable[["Answer"], "Answer"]
    began: float


def run(args: argparse.Namespace) -> None:
    with spelt_as("key"), _stopped_by(args.stop_file):
        with held_warnings():
            study = prepare(*study_keys.load(args.file), args)
            for line in dict.fromkeys(line for _, problem in study.problems for line in problem.understood):
                note(line)
        answer = answer_to(study)
    try:
        write(study, answer)
    finally:  # a full disk must not cost the plans
        show(study.args, answer)


@contextlib.contextmanager
def _stopped_by(file: str | None) -> Iterator[None]:
    """For a program with no console, which on Windows cannot send Ctrl-C."""
    ended = threading.Event()

    def watch() -> None:
        while file is not None and not ended.wait(_WATCH_SECONDS):
            if os.path.exists(file):
                _thread.interrupt_main()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def prepare(keys: Keys, digests: dict[Path, str], flags: argparse.Namespace) -> Ready:
    """The `flags` override the keys of their names."""
    began, whole = time.perf_counter(), study_keys.actions_of("study")
    for key in keys.keys() & {"save_study", "stop_file"}:
        raise InputError(f"{key} is no key of a study, and only a flag of the command: {dashed(key)}")
    args = study_keys.parsed("study", None, {key: value for key, value in keys.items() if key in whole})
    vars(args).update({key: value for key, value in vars(flags).items() if study_keys.is_set(value)})
    if args.time_limit is not None:
        non_negative("the time limit", args.time_limit)
    scenarios, compared = scenarios_of(keys), outputs.comparing(args)
    problems = read_all(scenarios)
    files = [*digests, *(file for _, problem in problems for file in inputs.files_of(problem))]
    # A study's title also heads its summary, so it needs no report.
    untitled = argparse.Namespace(**vars(args) | {"title": None})
    outputs.check_outputs(files, untitled, *(scenario.args for scenario in scenarios))
    shown = {key: getattr(args, key) for key in ("map", "report", "tiles", "tiles_credit")}
    shown["plot"] = len(scenarios) == 1 and not scenarios[0].frontier and args.plot
    for scenario, problem in problems:
        with scenario.naming_errors():
            asked = vars(scenario.args) | {key: value for key, value in shown.items() if value}
            outputs.check_drawable(argparse.Namespace(**asked), problem)
    if args.out_layers:
        from dadrl_jax.outputs.sheets import check_layers

        check_layers([problem for _, problem in problems])
    if args.map:
        outputs.check_one_map([problem for _, problem in problems])
    return Ready(args, problems, digests, compared, began)


def read_all(scenarios: list[Scenario]) -> list[tuple[Scenario, "Problem"]]:
    """The widest radius is read first, so that its routes serve the others."""
    from dadrl_jax.problem.units import Radius

    def width(scenario: Scenario) -> float:
        with scenario.naming_errors():
            radius = Radius.none(None) if scenario.args.radius is None else Radius.parse(scenario.args.radius)
        return radius.value or 0

    problems = {}
    with remembering():
        for scenario in sorted(scenarios, key=width, reverse=True):
            with scenario.naming_errors():
                problems[scenario.name] = scenario.read()
    return [(scenario, problems[scenario.name]) for scenario in scenarios]


def answer_to(study: Ready) -> "Answer":
    from dadrl_jax.outputs.scenarios import study_answer
    from dadrl_jax.outputs.sections import summary
    from dadrl_jax.solvers.run import running

    parts: dict[str, Answer] = {}
    works = [_AUDIT_WORK if scenario.is_audit else 1 for scenario, _ in study.problems]
    with running(0, study.args.time_limit, since=study.began) as limits:
        for done, (scenario, problem) in enumerate(study.problems, 1):
            own = limits.part(works[done - 1] / sum(works[done - 1 :]))
            with scenario.naming_errors():
                if scenario.after is not None:
                    problem = scenario.following(problem, parts[scenario.after].outcome)
                parts |= _answers(
                    scenario, problem, own.within(scenario.args.seed or 0, scenario.args.time_limit)
                )
            if limits.interrupted:
                note("interrupted: these are the best results so far")
                break
    left_out = [scenario.name or _UNNAMED for scenario, _ in study.problems[done:]]
    answer = study.compared(study_answer(parts, left_out, study.digests))
    answer = answer.adding({"title": study.args.title})
    return answer.adding({"summary": summary(answer)})


def _answers(scenario: Scenario, problem: "Problem", limits: "Run") -> dict[str, "Answer"]:
    """By name. A frontier has several."""
    from dadrl_jax.outputs.answer import solve_answer
    from dadrl_jax.planning.frontier import frontier_within

    args, after = scenario.args, {"after": scenario.after}
    if not scenario.frontier:
        run = limits.about(scenario.name) if scenario.name else limits
        answer = (audit if scenario.is_audit else solve).answer(args, problem, run)
        before = None if scenario.is_audit else scenario.after
        return {scenario.name or _UNNAMED: answer.titled(scenario.name, before).adding(after)}
    found, answers = frontier_within(problem, inputs.chosen_method(args), limits), {}
    for number, plan in enumerate(found.plans, 1):
        name = f"{scenario.name or 'Frontier'}, plan {number}"
        answer = solve_answer(problem, plan, limits, compare=False).titled(name, scenario.after)
        answers[name] = answer.adding(after | {"complete": found.complete})
    return answers


def write(study: Ready, answer: "Answer") -> None:
    outputs.write_several(study.args, answer, study.began)
    if output := study.args.out_layers:
        from dadrl_jax.outputs.shared_files import geopackage_with
        from dadrl_jax.outputs.sheets import layers_of

        output.check_others_survive()
        for name, frame in layers_of(answer).items():
            output._replace(named_layer=name).write(geopackage_with(output.path, name, frame))
    for scenario, _ in study.problems:
        if part := answer.parts.get(scenario.name or _UNNAMED):
            own = argparse.Namespace(**vars(scenario.args), typed=study.args.typed)
            outputs.write_plan(own, part.adding({"inputs": answer.result["inputs"]}), study.began)

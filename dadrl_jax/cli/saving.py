"""`--save-study`: a command as a study, with what the reading worked out written down."""

import argparse
import collections
import functools
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dadrl_jax.cli import inputs, outputs, study_keys, sweep
from dadrl_jax.cli.scenarios import Scenario, scenarios_of
from dadrl_jax.cli.study import read_all
from dadrl_jax.cli.study_keys import CUSTOMERS, SCENARIO, Keys, is_set
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import TERMS
from dadrl_jax.support.versions import FORMATS

if TYPE_CHECKING:
    from dadrl_jax.problem.problem import Problem

_OF_ONE_RUN = ("json", "since", "save_study", "stop_file")
_SWEPT = ("radius", "budget", "p", "add", "r")
_HEADING = (
    "# Run this with: dadrl study FILE.toml\n# Its keys are the flags, and its paths are relative to it.\n"
)


def save_study(args: argparse.Namespace) -> None:
    """It is read as a study first, so what is saved can be run."""
    import tomli_w

    study, files = _as_study(args), [Path(args.file)]
    with warnings.catch_warnings(action="ignore"):  # the command itself shows them
        problems = read_all(scenarios_of(study))
        readings = [_spelt_out(*each) for each in problems[: None if args.command == "study" else 1]]
    files += [file for _, problem in problems for file in inputs.files_of(problem)]
    outputs.check_outputs(files, argparse.Namespace(title=None, save_study=args.save_study))
    shared = {
        key: value for key, value in readings[0].items() if all(each.get(key) == value for each in readings)
    }
    for own, reading in zip(study[SCENARIO], readings, strict=False):
        own |= {key: value for key, value in reading.items() if key not in shared}

    moved = functools.partial(_from, args.save_study.path.parent)
    keys = study_keys.with_paths({"format_version": FORMATS["study"]} | study | shared, moved)
    tables = "".join(f"\n[[{SCENARIO}]]\n{tomli_w.dumps(_flat(own))}" for own in keys.pop(SCENARIO))
    args.save_study.write(_HEADING + tomli_w.dumps(_flat(keys)) + tables)


def _as_study(args: argparse.Namespace) -> Keys:
    actions = study_keys.actions_of("solve", "study")
    given = {key: _plain(value) for key, value in vars(args).items() if key in actions and is_set(value)}
    given = {key: value for key, value in given.items() if key not in _OF_ONE_RUN}
    if args.command == "study":
        return study_keys.load(args.file)[0] | given
    keys = {CUSTOMERS: args.file, **given, SCENARIO: []}
    if args.command == "audit":
        keys.pop("budget", None)  # there it only checks the sites, and in a study it would choose some
    if args.command == "sweep":
        settings = sweep.settings(args)
        varied = [key for key in _SWEPT if len({each[key] for each in settings}) > 1]
        keys |= settings[0] | dict.fromkeys(varied) | {"no_compare": True, "frontier": args.frontier}
        keys[SCENARIO] = [_swept(args, {key: each[key] for key in varied}) for each in settings if varied]
    return {key: value for key, value in keys.items() if is_set(value) or key == SCENARIO}


def _swept(args: argparse.Namespace, own: Keys) -> Keys:
    name = ", ".join(
        f"{key}={value:.12g}" if key == "budget" else f"{key}={value}" for key, value in own.items()
    )
    return {"name": name, **own} | ({"fortify": 0} if args.fortify and own.get("r") == 0 else {})


def _plain(value: Any) -> Any:
    if isinstance(value, outputs.Output):
        return f"{value.path}:{value.named_layer}" if value.named_layer else str(value.path)
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _flat(keys: Keys) -> Keys:
    """A table of TOML would take in the keys that follow it."""
    return {
        key: [f"{name}={item}" for name, item in value.items()] if isinstance(value, dict) else value
        for key, value in keys.items()
    }


def _from(folder: Path, text: str, is_path: bool) -> str:
    """With forward slashes, which every system reads."""
    if not (is_path or study_keys.exists(text)):
        return text
    path, folder = Path(text).expanduser().absolute(), folder.resolve()
    path = path.parent.resolve() / path.name
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()


def _spelt_out(scenario: Scenario, problem: "Problem") -> Keys:
    """What the reading deduced. One key serves every file, so it is kept only if it changes nothing."""
    from dadrl_jax.inputs.origin import origin_of

    values = collections.defaultdict(list)
    for key, value in origin_of(problem).findings:
        values[key].append(value)
    deduced = {key: each[0] for key, each in values.items() if len(each) == 1 and key not in scenario.keys}

    def reads_alike(keys: Keys) -> bool:
        try:
            return _are_alike(problem, scenario.read(**keys))
        except InputError:
            return False

    if reads_alike(deduced):
        return deduced
    kept: Keys = {}
    for key in deduced:
        more = {each: deduced[each] for each in ("x", "y") if each in deduced} if key in "xy" else {}
        if reads_alike(trial := kept | more | {key: deduced[key]}):
            kept = trial
    return kept


def _are_alike(one: "Problem", other: "Problem") -> bool:
    import numpy as np

    from dadrl_jax.inputs.origin import origin_of

    places = [f"{side}_{kind}" for side in ("site", "customer") for kind in ("ids", "names", "xy")]
    fields = ("weights", "lonlat", *places, *TERMS)
    groups = {tuple(getattr(origin_of(each).districts, "of_customer", ())) for each in (one, other)}
    is_alike = all(np.array_equal(getattr(one, name), getattr(other, name)) for name in fields)
    return is_alike and len(groups) == 1 and not (one.cover != other.cover).nnz

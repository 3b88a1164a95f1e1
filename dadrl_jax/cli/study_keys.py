"""A study's keys, which are the commands' flags: their names, their values, and the paths among them."""

import argparse
import difflib
import functools
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dadrl_jax.cli import audit, outputs, solve
from dadrl_jax.cli.console import Parser
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import FLAGS, SITE_LISTS
from dadrl_jax.support.options import dashed
from dadrl_jax.support.phrases import quoted
from dadrl_jax.support.versions import upgraded

Keys = dict[str, Any]
CUSTOMERS, SCENARIO = "customers", "scenario"
_WITH_NO_FLAG = (CUSTOMERS, SCENARIO, "after", "frontier", "format_version")
_MAY_BE_PATHS = (*SITE_LISTS, "by", "agents")  # or else ids, a column or a name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that are about a whole study. Each overrides the key of its name."""
    parser.add_argument("file", metavar="FILE.toml", help="the study; its paths are relative to it")
    group = parser.add_argument_group("output")
    outputs.add_report(group, group)
    outputs.add_table(group)
    outputs.add_output(group, "--out-layers", (".gpkg",), "the sites and the customers of every scenario")
    outputs.add_output(group, "--map", (".html",), "a page on which each scenario can be chosen")
    outputs.add_output(group, "--plot", outputs.PICTURES, "the scenarios' values before and after the loss")
    outputs.add_records(group)
    outputs.add_backgrounds(group)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the whole study")
    parser.add_argument("--stop-file", metavar="FILE", help="once this file exists, stop as at Ctrl-C")


@functools.cache
def parser_of(command: str) -> Parser:
    parser = Parser(prog=f"dadrl {command}", allow_abbrev=False, add_help=False)
    {"solve": solve.add_arguments, "audit": audit.add_arguments, "study": add_arguments}[command](parser)
    return parser


def actions_of(*commands: str) -> dict[str, argparse.Action]:
    """By key."""
    actions = (action for command in commands for action in parser_of(command)._actions)
    return {action.dest: action for action in actions if action.option_strings}


def load(path: str | os.PathLike[str]) -> tuple[Keys, dict[Path, str]]:
    """The keys of a file, with paths that hold from here, and the file's SHA-256."""
    from dadrl_jax.inputs.formats.opener import Opener

    file = Opener().file(path)
    try:
        given = tomllib.loads(file.text)
    except tomllib.TOMLDecodeError as error:
        hint = "text goes in straight quotes, and a path with backslashes in single ones"
        raise InputError(f"{file.name} is not valid TOML: {error}; {hint}") from None
    upgraded("study", {"format_version": 1} | given, file.name)
    folder = file.path.parent
    return with_paths(checked(given), functools.partial(_within, folder)), file.digests


def checked(given: Mapping[str, Any]) -> Keys:
    """With every key in one spelling. A key that is no flag is refused."""
    keys = _spelt(given)
    scenarios = keys.get(SCENARIO, [])
    if not isinstance(scenarios, list | tuple) or not all(isinstance(each, Mapping) for each in scenarios):
        raise InputError("each scenario begins with the line [[scenario]], in double brackets")
    keys[SCENARIO] = list(map(_spelt, scenarios))
    keys.pop("format_version", None)
    return keys


def _spelt(given: Mapping[str, Any]) -> Keys:
    known, keys = [*actions_of("solve", "audit", "study"), *_WITH_NO_FLAG], {}
    for typed, value in given.items():
        key = str(typed).lower().removeprefix("--").replace("-", "_")
        if key not in known:
            nearest = [CUSTOMERS] if key == "file" else difflib.get_close_matches(key, known, 1)
            advice = f"did you mean {quoted(nearest[0])}?" if nearest else "see dadrl solve --help"
            raise InputError(f"a study has no key {quoted(typed)}; {advice}")
        if key in keys:
            raise InputError(f"the key {quoted(key)} is given twice, in two spellings")
        keys[key] = value
    return keys


def with_paths(keys: Keys, moved: Callable[[str, bool], str]) -> Keys:
    """`moved` gets every value that may be a path, and whether it must be one."""
    actions = actions_of("solve", "study")

    def each(key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [with_paths(item, moved) if key == SCENARIO else each(key, item) for item in value]
        is_path = key == CUSTOMERS or (key in actions and str(actions[key].metavar).startswith("FILE"))
        if isinstance(value, str | os.PathLike) and (is_path or key in _MAY_BE_PATHS):
            return moved(os.fspath(value), is_path)
        return value

    return {key: each(key, value) for key, value in keys.items()}


def _within(folder: Path, text: str, is_path: bool) -> str:
    """A file of that name in the working folder must not stand in for the study's own."""
    from dadrl_jax.inputs.chosen.lists import FILE_NAME

    joined = os.path.join(folder, os.path.expanduser(text)) if folder != Path() else text
    return joined if is_path or exists(joined) or exists(text) or FILE_NAME.fullmatch(text) else text


def exists(text: str) -> bool:
    """Whether it names a file, perhaps with a layer, or a training folder."""
    from dadrl_jax.inputs.formats.opener import split_part

    path = split_part(text)[0]
    return os.path.isfile(path) or os.path.isdir(path / "checkpoints") or path.suffix.lower() == ".gdb"


def is_set(value: Any) -> bool:
    """`false` or an empty list takes back a key of the study."""
    return value is not None and value is not False and not (isinstance(value, list | tuple) and not value)


def parsed(command: str, source: Any, keys: Keys) -> argparse.Namespace:
    """As if the keys were flags. A program's frames cannot be typed, and are put in afterwards."""
    actions, words, frames = actions_of(command), [], {}
    for key, value in keys.items():
        if hasattr(value, "columns"):
            frames[key] = [value] if key in SITE_LISTS else value
            value = "a frame"
        words += _words(key, value, actions[key])
    args = parser_of(command).parse_args([*words, "--", "FILE"])
    return argparse.Namespace(**vars(args) | frames | {"file": source})


def _words(key: str, value: Any, action: argparse.Action) -> list[str]:
    if isinstance(value, bool) and key in FLAGS and "yes" in FLAGS[key].choices:
        value = "yes" if value else "no"
    if not is_set(value):
        return []
    if (action.nargs == 0) != isinstance(value, bool):
        expected = "true or false" if action.nargs == 0 else action.metavar or "a value"
        raise InputError(f"the key {quoted(key)} takes {expected}, and not {value!r}")
    if action.nargs == 0:
        return [dashed(key)]
    if isinstance(value, Mapping):
        value = [f"{name}={item}" for name, item in value.items()]
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) > 1 and not isinstance(action, argparse._AppendAction):
        raise InputError(f"the key {quoted(key)} takes one value: write a scenario for each")
    return [f"{dashed(key)}={item}" for item in items]

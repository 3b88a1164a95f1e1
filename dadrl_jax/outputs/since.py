"""Which inputs and which answers have changed since an earlier result."""

import json
import re
from typing import Any

from dadrl_jax.inputs.formats.opener import Opener
from dadrl_jax.outputs.answer import Answer, sweep_settings
from dadrl_jax.outputs.columns import Section
from dadrl_jax.outputs.result import Record
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import amount, listed, quoted
from dadrl_jax.support.versions import upgraded

_ONLY = "The plan"  # in a result that has no name
_FIGURES = {
    "game": "the game",
    "radius": "the radius",
    "r": "r",
    "budget": "the budget",
    "total_weight": "the total demand",
    "cost": "the cost",
    "pre": "the value with all open",
    "post": "the value after the threat",
}
_LISTS = {"sites": "its sites", "attack": "the sites of its worst case", "fortified": "its fortified sites"}
_DIGITS = 12  # of a figure; a sum in another order differs in later ones


def read_former(path: str) -> Record:
    """All that is compared of what `--json` printed."""
    file = Opener().file(path)
    try:
        result = upgraded("result", file.json, file.name)
        inputs = {each["file"]: each["sha256"] for each in result.get("inputs", ())}
        return {"file": file.name, "inputs": inputs if "inputs" in result else None, "plans": _plans(result)}
    except (AttributeError, IndexError, KeyError, TypeError):
        raise InputError(f"{flag('since')}: {file.name} is not what {flag('json')} printed") from None


def since(former: Record, answer: Answer) -> Record:
    """The lists are empty if nothing has changed."""
    old, new = former["plans"], _plans(answer.result)
    if len(old) == len(new) == 1:
        old = dict(zip(new, old.values(), strict=True))
    answers = [{"name": name, "status": "gone"} for name in old if name not in new]
    for name, plan in new.items():
        if name not in old:
            answers.append({"name": name, "status": "new"})
        elif keys := [key for key in plan if key in old[name] and old[name][key] != plan[key]]:
            was, now = ({key: each[key] for key in keys} for each in (old[name], plan))
            answers.append({"name": name, "status": "changed", "was": was, "now": now})
    now = {each["file"]: each["sha256"] for each in answer.result["inputs"]}
    inputs = None if former["inputs"] is None else _changed_inputs(former["inputs"], now)
    return {"since": {"file": former["file"], "inputs": inputs, "answers": answers}}


def _plans(result: Record) -> dict[str, Record]:
    if "scenarios" in result:
        plans = {each["name"]: each for each in result["scenarios"]}
    elif "plans" in result:
        settings = [", ".join(f"{k}={v}" for k, v in each.items()) for each in sweep_settings(result)]
        names = [f"Plan {n + 1}" for n in range(len(settings))] if "complete" in result else settings
        plans = {name: result | plan for name, plan in zip(names, result["plans"], strict=True)}
    else:
        plans = {result.get("name", _ONLY): result}
    return {str(name): _compared(plan) for name, plan in plans.items()}


def _compared(plan: Record) -> Record:
    def rounded(value: Any) -> Any:
        return json.loads(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value

    lists = {key: sorted(map(str, plan[key])) for key in _LISTS if key in plan or key == "sites"}
    return {key: rounded(plan[key]) for key in _FIGURES if key in plan} | lists


def _changed_inputs(old: dict[str, str], new: dict[str, str]) -> list[Record]:
    """A file is known by its path, or else by its content or its name, since folders move."""
    old, changed = dict(old), []
    others = {file: digest for file, digest in new.items() if file not in old}
    for file, digest in new.items():
        if file in old and old.pop(file) != digest:
            changed.append({"file": file, "status": "changed"})
    for file, digest in others.items():
        twins = [each for each in old if old[each] == digest]
        twins += [each for each in old if _name(each) == _name(file)]
        if not twins or old.pop(twins[0]) != digest:
            changed.append({"file": file, "status": "changed" if twins else "new"})
    return changed + [{"file": file, "status": "gone"} for file in old]


def _name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def since_section(answer: Answer) -> Section | None:
    if not (changes := answer.result.get("since")):
        return None
    verbs = {"changed": "has changed", "new": "is new", "gone": "is no longer there"}
    lines = [f"The input {each['file']} {verbs[each['status']]}." for each in changes["inputs"] or ()]
    if not lines:
        unknown = "That result does not name its inputs, so they cannot be compared."
        lines.append(unknown if changes["inputs"] is None else "The inputs are the same.")
    for each in changes["answers"]:
        name = each["name"] if each["name"] == _ONLY else quoted(each["name"])
        details = "; ".join(_change(key, was, each["now"][key]) for key, was in each.get("was", {}).items())
        lines.append(f"{name} {verbs[each['status']]}{': ' * bool(details)}{details}.")
    if not changes["answers"]:
        lines.append("The answers are the same.")
    return Section("What has changed", [f"This is beside {changes['file']}.", *lines])


def _change(key: str, was: Any, now: Any) -> str:
    if key in _FIGURES:
        was, now = (amount(each) if isinstance(each, int | float) else each for each in (was, now))
        return f"{_FIGURES[key]} went from {was} to {now}"
    gained, lost = sorted(set(now) - set(was)), sorted(set(was) - set(now))
    steps = [f"{verb} {listed(ids)}" for verb, ids in (("gained", gained), ("lost", lost)) if ids]
    return f"{_LISTS[key]} {' and '.join(steps)}"

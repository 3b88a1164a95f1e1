"""The rows of a table: the package's methods, the policies of a training folder, and a researcher's own."""

import dataclasses
import hashlib
import os
import runpy
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dadrl_jax.agents import weights
from dadrl_jax.agents.agents import Agents, load_agents
from dadrl_jax.experiments.grids import settings_in
from dadrl_jax.methods.method import BASELINES, METHODS, Method, method_named
from dadrl_jax.methods.policy import Policy
from dadrl_jax.problem.data import site_indices
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.files import local_or_bucket
from dadrl_jax.support.versions import __version__

_POLICY = "policy"  # the prefix of the shipped agents' rows
_PAPER_BASELINES = {name: name.capitalize() if len(name) > 3 else name.upper() for name in BASELINES}


@dataclasses.dataclass(frozen=True)
class Row:
    """A method under a label."""

    label: str
    method: Method
    key: str  # changes with anything that the user can change about the method
    quoted: str | None = None  # the paper's row to show beside it
    others: tuple["Row", ...] = ()  # the same with agents of other seeds


@dataclasses.dataclass(frozen=True)
class Trained:
    """A user's agents, which add a row for each policy."""

    label: str
    seeds: Sequence[Agents]  # one pair, or one for each seed of a setting

    @classmethod
    def load(cls, text: str) -> list["Trained"]:
        """From `FOLDER` or `LABEL=FOLDER`."""
        label, source = split_label(text)
        if label == _POLICY:
            raise InputError(f"the label {_POLICY} stands for the shipped agents: choose another")
        return cls.at(source, label)

    @classmethod
    def at(cls, source: str | os.PathLike[str], label: str) -> list["Trained"]:
        """One for each setting, if `source` is the folder of a grid."""
        name = Path(source).resolve().stem
        grid = settings_in(local_or_bucket("agents", source), weights.FILE_NAME)
        if not grid:
            return [cls(label or name, [load_agents(source)])]
        return [
            cls(f"{label} {setting}".strip() or name, list(map(load_agents, runs)))
            for setting, runs in grid.items()
        ]

    def suits(self, scale: int | None, scales: Iterable[int]) -> bool:
        """Agents that were trained at one of the paper's `scales` run at that one, and others at all."""
        info = self.seeds[0].info
        config = {} if {"instances", "problem"} & set(info.get("own", ())) else info.get("config", {})
        return config.get("instances") != "uniform" or config["n"] == scale or config["n"] not in scales


def split_label(text: str) -> tuple[str, str]:
    """`LABEL=PATH` as a pair; the label is empty if there is none."""
    label, _, path = text.partition("=")
    return (label, path) if path and not Path(text).exists() else ("", text)


def builtin_rows(name: str, scale: int | None, trained: Sequence[Trained]) -> list[Row]:
    """The method `name`. A policy has a row for the shipped agents and one for each of `trained`."""
    method = method_named(name)
    if isinstance(method, Policy):
        return policy_rows(name.removeprefix(_POLICY), method, scale, trained)
    quoted = "Gurobi" if name in ("exact", "mip") else _PAPER_BASELINES.get(name)
    return [Row(name, method, _key(method), quoted)]


def policy_rows(suffix: str, options: Policy, scale: int | None, trained: Sequence[Trained]) -> list[Row]:
    """`options` with the shipped agents of any `scale`, and with each of `trained`."""
    if scale is None:
        first = Row(_POLICY + suffix, options, _key(options))
        return [first, *(_with_agents(source.label + suffix, options, source.seeds) for source in trained)]
    name = f"mclip{scale}"
    shipped = load_agents(
        weights.SHIPPED_PREFIX + (name if name in weights.shipped_names() else "generalist")
    )
    rows = []
    for source in (Trained(_POLICY, [shipped]), *trained):
        # The paper has no row for our own network, so that stands beside its better one.
        network = "AM" if source.seeds[0]._model.backbone == "am" else "ADNet"
        decoding = "Greedy" if options.samples == 0 else options.samples
        as_in_paper = options.samples == 0 or options.rank in ("mean", "learned")
        row = _with_agents(source.label + suffix, options, source.seeds)
        rows.append(dataclasses.replace(row, quoted=f"DADRL-{network}-{decoding}" if as_in_paper else None))
    return rows


def rows_of(given: object, label: str) -> list[Row]:
    """For one of the `methods` of `evaluate`."""
    if isinstance(given, list | tuple) and given:
        return [_over_seeds([row for each in given for row in rows_of(each, label)])]
    if isinstance(given, str) and given in METHODS:
        return rows_of(method_named(given), label or given)
    if isinstance(given, str) and not Path(given).exists() and given not in weights.shipped_names():
        one_of("a method (or a training folder)", given, METHODS)
    if isinstance(given, Agents | str | os.PathLike):
        return rows_of(Policy(samples=0, agents=given), label)
    if isinstance(source := getattr(given, "agents", None), str | os.PathLike):
        return [_with_agents(each.label, given, each.seeds) for each in Trained.at(source, label)]
    if isinstance(given, Method):
        return [Row(label or _described(given), given, _key(given))]
    if not callable(given):
        raise InputError(
            f"a method is a name, options, agents or a function (problem, seed), and not {given!r}"
        )
    name = label or getattr(given, "__name__", type(given).__name__)
    return [Row(name, _Function(name, given), digest(id(given)))]


def _with_agents(label: str, options: Any, seeds: Sequence[Agents]) -> Row:
    methods = [dataclasses.replace(options, agents=agents) for agents in seeds]
    return _over_seeds([Row(label, method, _key(method)) for method in methods])


def _over_seeds(rows: list[Row]) -> Row:
    """Each has a label of its own, under which its results are stored."""
    first, *others = rows
    numbered = (
        dataclasses.replace(row, label=f"{first.label} #{place}") for place, row in enumerate(others, 2)
    )
    return dataclasses.replace(first, others=tuple(numbered))


def _described(method: Any) -> str:
    """Its class, with the options that are not the defaults."""
    fields = [
        field.name for field in dataclasses.fields(method) if getattr(method, field.name) != field.default
    ]
    return f"{type(method).__name__}({', '.join(f'{name}={getattr(method, name)}' for name in fields)})"


def from_program(text: str) -> tuple[Path, str, Any]:
    """The file of `FILE.py:NAME`, the name, and what it defines under that."""
    file, _, name = text.rpartition(":")
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}: a method or a list of your own is given as FILE.py:NAME")
    try:
        return Path(file), name, runpy.run_path(file).get(name)
    except Exception as error:
        raise InputError(f"{file} failed to load: {type(error).__name__}: {error}") from error


def own_row(text: str) -> Row:
    """`FILE.py:NAME`, where NAME is an options object or a function (problem, seed) -> sites."""
    file, name, found = from_program(text)
    if isinstance(found, Method):
        return Row(name, found, _key(found))
    if not callable(found):
        raise InputError(f"{file} must define {name} as a function (problem, seed) or a method's options")
    return Row(name, _Function(name, found), digest(__version__, name, file.read_bytes()))


def digest(*parts: object) -> str:
    """A short hash of text and bytes."""
    pieces = (part if isinstance(part, bytes) else repr(part).encode() for part in parts)
    return hashlib.sha256(b"".join(hashlib.sha256(piece).digest() for piece in pieces)).hexdigest()[:16]


def _key(method: Method) -> str:
    """The release, the options, and the weights that the method can reach."""
    options = dict(vars(method))
    agents = options.pop("agents", None)
    reached: list[object] = []
    if agents is not None:
        agents = agents if isinstance(agents, Agents) else load_agents(agents)
        reached = [agents._model, *(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(agents.params))]
    elif type(method).__name__ not in ("Baseline", "Exact", "Greedy", "Mip"):
        reached = [path.read_bytes() for path in sorted(weights.SHIPPED.glob("*.safetensors"))]
    return digest(__version__, type(method).__name__, options, *reached)


@dataclasses.dataclass(frozen=True)
class _Function(Method):
    """A researcher's function. Its plan is checked here, and `solve` scores it like any other."""

    name: str
    choose: Callable[[Problem, int], Iterable[int]]

    def _plan(self, problem: Problem, run: Run) -> Plan:
        try:
            chosen = list(self.choose(problem, run.seed))
        except Exception as error:
            raise InputError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        sites = site_indices(f"the plan of {self.name}", chosen, problem.num_sites)
        least = problem.p if problem.budget is None else 1
        if len(set(sites)) < len(sites) or not least <= len(sites) <= problem.p:
            count = f"{problem.p}" if problem.budget is None else f"1 to {problem.p}"
            raise InputError(f"{self.name} must return {count} distinct sites, not {sites}")
        if not problem.allows(sites):
            raise InputError(f"{self.name} returned {sites}, which break the limits of the problem")
        return Plan(sites)

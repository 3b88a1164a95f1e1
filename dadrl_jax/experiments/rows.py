"""The rows of a table: the package's methods, the policies of a training folder, and a researcher's own."""

import dataclasses
import hashlib
import runpy
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import jax
import numpy as np

from dadrl_jax.agents import weights
from dadrl_jax.agents.weights import Agents, load_agents
from dadrl_jax.methods.method import BASELINES, Method, method_named
from dadrl_jax.methods.policy import Policy
from dadrl_jax.problem.data import site_indices
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.support.errors import InputError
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


@dataclasses.dataclass(frozen=True)
class Trained:
    """A user's agents, which add a row for each policy."""

    label: str
    agents: Agents

    @classmethod
    def load(cls, text: str) -> "Trained":
        """From `FOLDER` or `LABEL=FOLDER`."""
        label, source = split_label(text)
        if label == _POLICY:
            raise InputError(f"the label {_POLICY} stands for the shipped agents: choose another")
        agents = load_agents(source)
        return cls(label or Path(source).resolve().stem, agents)

    def suits(self, scale: int, scales: Iterable[int]) -> bool:
        """Agents that were trained at one of the paper's `scales` run at that one, and others at all."""
        config = self.agents.info.get("config", {})
        return config.get("instances") != "uniform" or config["n"] == scale or config["n"] not in scales


def split_label(text: str) -> tuple[str, str]:
    """`LABEL=PATH` as a pair; the label is empty if there is none."""
    label, _, path = text.partition("=")
    return (label, path) if path and not Path(text).exists() else ("", text)


def builtin_rows(name: str, scale: int, trained: Sequence[Trained]) -> list[Row]:
    """The method `name`. A policy has a row for the shipped agents and one for each of `trained`."""
    method = method_named(name)
    if isinstance(method, Policy):
        return policy_rows(name.removeprefix(_POLICY), method, scale, trained)
    quoted = "Gurobi" if name in ("exact", "mip") else _PAPER_BASELINES.get(name)
    return [Row(name, method, _key(method), quoted)]


def policy_rows(suffix: str, options: Policy, scale: int, trained: Sequence[Trained]) -> list[Row]:
    """`options` with the shipped agents of `scale`, and with each of `trained`."""
    name = f"mclip{scale}"
    shipped = load_agents(
        weights.SHIPPED_PREFIX + (name if name in weights.shipped_names() else "generalist")
    )
    rows = []
    for source in (Trained(_POLICY, shipped), *trained):
        method = dataclasses.replace(options, agents=source.agents)
        # The paper has no row for our own network, so that stands beside its better one.
        network = "AM" if source.agents._model.backbone == "am" else "ADNet"
        decoding = "Greedy" if options.samples == 0 else options.samples
        as_in_paper = options.samples == 0 or options.rank in ("mean", "learned")
        quoted = f"DADRL-{network}-{decoding}" if as_in_paper else None
        rows.append(Row(source.label + suffix, method, _key(method), quoted))
    return rows


def own_row(text: str) -> Row:
    """`FILE.py:NAME`, where NAME is an options object or a function (problem, seed) -> sites."""
    file, _, name = text.rpartition(":")
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}: a method of your own is given as FILE.py:NAME")
    try:
        found = runpy.run_path(file).get(name)
    except Exception as error:
        raise InputError(f"{file} failed to load: {type(error).__name__}: {error}") from error
    if isinstance(found, Method):
        return Row(name, found, _key(found))
    if not callable(found):
        raise InputError(f"{file} must define {name} as a function (problem, seed) or a method's options")
    return Row(name, _Function(name, found), digest(__version__, name, Path(file).read_bytes()))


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
    elif type(method).__name__ not in ("Baseline", "Exact", "Mip"):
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
        if not len(set(sites)) == len(sites) == problem.p:
            raise InputError(f"{self.name} must return {problem.p} distinct sites, not {sites}")
        return Plan(sites)

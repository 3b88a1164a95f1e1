"""The scenarios that a study's keys describe. Each is a `solve` or an `audit`, and may follow another."""

import argparse
import contextlib
import dataclasses
import re
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dadrl_jax.cli import audit, inputs, solve
from dadrl_jax.cli.study_keys import CUSTOMERS, SCENARIO, Keys, actions_of, is_set, parsed
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text, listed, one_line, quoted

if TYPE_CHECKING:
    from dadrl_jax.outputs.outcome import Outcome
    from dadrl_jax.problem.problem import Problem

_MOST_SCENARIOS = 200  # each holds its own problem, and has its own pages in the report
_COUNTS = ("p", "add", "target")  # a scenario that has one of these takes none from the study
_CHOICES = (*_COUNTS, "move", "budget")  # with any of these, sites are chosen
_ONLY_AT_THE_TOP = (
    SCENARIO,
    "json",
    "since",
    "save_study",
    "out_table",
    "out_layers",
    "stop_file",
    "format_version",
)
_OF_ONE_PLAN = ("out_sites", "out_customers", "export_distances", "export_model")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str | None  # which a study of one needs none of
    args: argparse.Namespace  # those of its command
    keys: Keys  # from which they came
    is_audit: bool
    after: str | None
    frontier: bool

    def naming_errors(self) -> contextlib.AbstractContextManager[None]:
        return _naming_errors(self.name)

    def read(self, **more: object) -> "Problem":
        """A later phase is read with no limits yet. `following` adds them, once the one before is known."""
        args = argparse.Namespace(**vars(self.args) | more)
        if self.after is None:
            return (audit if self.is_audit else solve).read(args)
        r = None if args.r is None else 0
        move = None if args.open is None else sys.maxsize  # since some of those sites may be barred by now
        return inputs.read(args, "all", r, add=None, move=move, budget=None, fortify=0)

    def following(self, as_read: "Problem", before: "Outcome") -> "Problem":
        """The sites `before` are open and paid for, and those that were protected stay safe."""
        from dadrl_jax.inputs.origin import origin_of

        args, costs = self.args, as_read.site_costs
        opened = _same_sites(before.problem, before.solution.sites, as_read)
        if costs is not None:
            costs = costs.copy()
            costs[opened] = 0
        protected = {*before.solution.fortified, *before.problem.hardened}.intersection(before.solution.sites)
        safe = [*as_read.hardened, *_same_sites(before.problem, sorted(protected), as_read)]
        terms: Keys = {"open": opened, "site_costs": costs, "hardened": safe}
        if self.is_audit:
            return audit.with_losses(
                args, dataclasses.replace(as_read, p=len(opened), move=0, barred=(), **terms)
            )

        # A station that has closed was never a candidate, and has no price at which to open again.
        closed = set(as_read.open).intersection(origin_of(as_read).stations) - {*opened, *as_read.keep}
        barred = closed.union(as_read.barred)
        p = len(opened) + args.add if args.add is not None else args.p
        terms |= {"p": as_read.num_sites - len(barred) if args.target else p, "barred": barred}
        terms |= {"move": args.move or 0, "budget": args.budget, "fortify": args.fortify or 0}
        problem = dataclasses.replace(as_read, r=as_read.r if args.r is None else args.r, **terms)
        inputs.chosen_method(args)._check(problem)
        return problem


def scenarios_of(study: Keys) -> list[Scenario]:
    """A study with no scenario is one. Its outputs and its time limit are not handed down."""
    tables = study[SCENARIO] or [{key: study[key] for key in ("name", "after") if key in study}]
    if len(tables) > _MOST_SCENARIOS:
        raise InputError(f"the study has {len(tables):,} scenarios, and the limit is {_MOST_SCENARIOS}")
    if study[SCENARIO] and (own := [key for key in ("name", "after") if key in study]):
        raise InputError(f"the key {quoted(own[0])} belongs to a scenario; the report's is 'title'")
    kept_back = {*actions_of("study"), SCENARIO, "name", "after"}
    shared = {key: value for key, value in study.items() if key not in kept_back}
    scenarios: dict[str | None, Scenario] = {}
    for number, own in enumerate(tables, 1):
        name = _name_of(own, number, len(tables), scenarios)
        with _naming_errors(name):
            scenarios[name] = _scenario(name, shared, own, scenarios)
    used = {key for each in scenarios.values() for key in each.keys}
    overridden = set.intersection(*map(set, tables))
    if idle := [key for key in shared if is_set(shared[key]) and key not in used | overridden]:
        raise InputError(f"no scenario uses the key {quoted(idle[0])}: an audit chooses no sites")
    return list(scenarios.values())


def _name_of(own: Keys, number: int, count: int, earlier: dict[str | None, Scenario]) -> str | None:
    name = _as_name(own.get("name", ""))
    if not name and count > 1:
        raise InputError(f"scenario {number} has no name")
    if name in earlier:
        raise InputError(f"two scenarios are called {quoted(name)}")
    return name or None


def _as_name(given: object) -> str:
    return as_text(one_line(str(given)))


def _scenario(name: str | None, shared: Keys, own: Keys, earlier: dict[str | None, Scenario]) -> Scenario:
    if misplaced := [key for key in own if key in _ONLY_AT_THE_TOP]:
        raise InputError(f"the key {quoted(misplaced[0])} is the whole study's: put it above every scenario")
    keys = {key: value for key, value in shared.items() if key not in _displaced(own)} | own
    after = _as_name(keys["after"]) if is_set(keys.get("after")) else None
    if after is not None:
        keys["open"] = _first_open(after, own, earlier)
    starts_from_sites = after is not None or is_set(keys.get("open"))
    is_audit = starts_from_sites and not any(is_set(keys.get(key)) for key in _CHOICES)
    if is_audit:
        keys = _of_audit(keys, own)
    if not is_set(keys.get(CUSTOMERS)):
        raise InputError("the key 'customers' is required: the file of the demand")

    flags = {key: value for key, value in keys.items() if key not in (CUSTOMERS, "after", "frontier")}
    for key in flags.keys() & _OF_ONE_PLAN:
        if is_set(flags[key]):
            flags[key] = str(flags[key]).replace("{scenario}", re.sub(r"[^\w.-]+", "-", name or "plan"))
    # The flags are checked as if the phase before had named its sites.
    args = parsed("audit" if is_audit else "solve", keys[CUSTOMERS], flags | ({"open": "-"} if after else {}))
    if after and not is_audit and args.move is None:
        args.move = 0
    (audit if is_audit else solve).check_flags(args)
    if after:
        args.open = earlier[after].args.open
    frontier = is_set(keys.get("frontier"))
    if frontier and (keys["frontier"] is not True or args.target or _writes_files(args)):
        raise InputError(
            "frontier = true gives several plans, so it takes no target and no files of one plan"
        )
    return Scenario(name=name, args=args, keys=keys, is_audit=is_audit, after=after, frontier=frontier)


def _displaced(own: Keys) -> tuple[str, ...]:
    """The study's keys that give way to a scenario's other ones."""
    has = {key for key, value in own.items() if is_set(value)}
    if "open" in has and has.isdisjoint(_CHOICES):
        return _CHOICES
    if not has.isdisjoint(_COUNTS):
        return _COUNTS
    return ("p",) if "after" in has else ()


def _first_open(after: str, own: Keys, earlier: dict[str | None, Scenario]) -> object:
    """The stations from which the phases began are among the sites of them all."""
    if after not in earlier:
        names = listed([quoted(name) for name in earlier]) or "none"
        raise InputError(f"after names {quoted(after)}, and the scenarios above this one are {names}")
    if earlier[after].frontier:
        raise InputError(f"{quoted(after)} is a frontier of several plans, and after takes one")
    if is_set(own.get("open")):
        raise InputError("after and open both say which sites stand: give one of them")
    return earlier[after].keys.get("open")


def _of_audit(keys: Keys, own: Keys) -> Keys:
    """An audit leaves aside what the study says about choosing sites."""
    taken = {*actions_of("audit"), CUSTOMERS, "after"}
    if refused := [key for key in own if key not in taken and is_set(own[key])]:
        raise InputError(
            f"with no p, add, move, budget or target this is an audit, which has no {refused[0]}"
        )
    if "seed" not in own and not is_set(keys.get("failure")):
        taken.remove("seed")
    return {key: value for key, value in keys.items() if key in taken}


def _writes_files(args: argparse.Namespace) -> bool:
    return any(getattr(args, key) for key in (*_OF_ONE_PLAN, "report", "map", "plot"))


def _same_sites(former: "Problem", sites: list[int], problem: "Problem") -> list[int]:
    """By their ids, and in the same places."""
    index = {each: site for site, each in enumerate(problem.site_ids)}
    xy, former_xy, found = problem.site_xy, former.site_xy, []
    for site in sites:
        same = index.get(former.site_ids[site])
        if same is None or (xy is not None and former_xy is not None and (former_xy[site] != xy[same]).any()):
            name = quoted(former.site_names[site])
            raise InputError(f"the phase before opens {name}, which is not among this scenario's sites")
        found.append(same)
    return found


@contextlib.contextmanager
def _naming_errors(name: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if name is None:
            raise
        raise type(error)(f"in the scenario {quoted(name)}, {error}") from None

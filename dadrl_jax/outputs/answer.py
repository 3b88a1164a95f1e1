"""The whole answer to a question: the plan, those that it is compared with, and the result as plain data."""

import dataclasses
from collections.abc import Sequence

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.roads.slower import slowed
from dadrl_jax.outputs import result
from dadrl_jax.outputs.details import threat_details
from dadrl_jax.outputs.groups import before_groups
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.result import Record
from dadrl_jax.planning.audit import building_order, fortification_profile, loss_profile, with_protected
from dadrl_jax.planning.comparison import ordinary_plan
from dadrl_jax.planning.frontier import Frontier
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import as_shown, better, score
from dadrl_jax.support.errors import InputError
from dadrl_jax.wording.kinds import value_words

PLAN, TODAY, AUDITED = "This plan", "Today", "These sites"
SLOWER = 0.8  # of the default speeds, which are those of light traffic
_COMPARING_SHARE = 0.5  # of the time left, where the groups need the rest


@dataclasses.dataclass(frozen=True, kw_only=True)
class Answer:
    question: str  # "solve", "audit", "sweep", "frontier" or "study"
    outcomes: dict[str, Outcome]  # by their titles
    result: Record
    order: Sequence[int] = ()  # in which to build the new sites, where there are today's
    before: str = TODAY  # the title of the sites that it starts from
    parts: dict[str, "Answer"] = dataclasses.field(default_factory=dict)  # of a study, by name

    @property
    def outcome(self) -> Outcome:
        """The plan that is the answer, or the first of several."""
        return next(iter(self.outcomes.values()))

    @property
    def problem(self) -> Problem:
        return self.outcome.problem

    @property
    def today(self) -> Outcome | None:
        """Today's sites, unless they are the answer."""
        return self.outcomes.get(self.before) if self.outcomes.get(self.before) is not self.outcome else None

    @property
    def has_several(self) -> bool:
        """Whether no one of its plans is the answer."""
        return self.question in ("sweep", "frontier", "study")

    @property
    def simplest(self) -> "Answer":
        """A study of one scenario is shown as that scenario."""
        if len(self.parts) != 1 or self.result["left_out"]:
            return self
        [part] = self.parts.values()
        return part.adding({key: self.result[key] for key in ("inputs", "since") if key in self.result})

    def adding(self, more: Record) -> "Answer":
        return dataclasses.replace(self, result=self.result | more)

    def titled(self, name: str | None, before: str | None = None) -> "Answer":
        """With the user's `name` for the plan, and for the phase `before` it."""
        if name is None:
            return self
        before = before or self.before
        others = [title.replace(self.before, before, 1) for title in list(self.outcomes)[1:]]
        titles = [f"{name}, as planned" if name in (*others, before) and others else name, *others]
        outcomes = dict(zip(titles, self.outcomes.values(), strict=True))
        return dataclasses.replace(self, outcomes=outcomes, before=before).adding({"name": name})


def ordinary_title(problem: Problem) -> str:
    return "Coverage-only plan" if value_words(problem).scale == "share" else "Plan that ignores losses"


def solve_answer(
    problem: Problem, found: Solution, run: Run, compare: bool, may_replace: bool = True
) -> Answer:
    """The plan beside today's sites, and beside the plan that ignores the threat, which `may_replace` it."""
    early = run.part(_COMPARING_SHARE) if origin_of(problem).districts else run
    ordinary = ordinary_plan(problem, found, early) if compare else None
    if may_replace and ordinary and not found.optimal and better(problem, found, ordinary) is not found:
        found = dataclasses.replace(ordinary, optimal=False, bound=found.bound)  # the search was cut short
    plan, others = Outcome.of(problem, found), {}
    if problem.open:
        others["today"] = TODAY, score(dataclasses.replace(problem, fortify=0), problem.open, run.overdue)
    if problem.open and problem.fortify and set(problem.open) != set(found.sites):
        others["today_fortified"] = (
            f"Today, with {problem.fortify} fortified",
            score(problem, problem.open, run.overdue),
        )
    if ordinary is not None:
        others["coverage_only"] = ordinary_title(problem), ordinary

    outcomes, more = {PLAN: plan}, dict.fromkeys(["coverage_only"])
    for key, (title, solution) in others.items():
        if outcome := meaningful(problem, solution):
            outcomes[title], more[key] = outcome, result.figures(outcome)
    order = building_order(problem, found.sites, run) if problem.open else []
    if TODAY in outcomes:
        more["move"] = result.move_result(plan, outcomes[TODAY], order)
    record = result.plan_result(plan, outcomes.get(TODAY), run) | more | _slower(plan, run)
    return Answer(question="solve", outcomes=outcomes, result=record, order=order)


def audit_answer(problem: Problem, sites: Sequence[int], run: Run, known: Solution | None = None) -> Answer:
    """`sites` under the worst loss of 0, 1, ... r of them, and with 0, 1, ... of them fortified.

    An audit that is `known` already is the last of those.
    """
    early = before_groups(problem, run)
    profile = loss_profile(
        problem, sites, early.part(0.5 if problem.fortify else 1), None if problem.fortify else known
    )
    losses = [
        Outcome.of(dataclasses.replace(problem, r=r, fortify=0), found) for r, found in enumerate(profile)
    ]
    outcomes, today = {AUDITED: losses[-1]}, None
    more: Record = {"losses": list(map(result.loss_result, losses[1:]))}
    if problem.fortify:
        steps = fortification_profile(problem, sites, early, range(problem.fortify + (known is None)))
        fortified = [Outcome.of(problem, found) for found in steps + ([known] if known else [])]
        outcomes, today = {f"With {problem.fortify} fortified": fortified[-1], **outcomes}, losses[-1]
        more["fortification"] = list(map(result.figures, fortified))
    plan = next(iter(outcomes.values()))
    more |= threat_details(losses[-1]).simulation(run.seed)
    return Answer(
        question="audit",
        outcomes=outcomes,
        before=AUDITED,
        result=result.plan_result(plan, today, run) | more | _slower(plan, run),
    )


def sweep_answer(variants: Sequence[Problem], plans: Sequence[Solution], run: Run) -> Answer:
    """A plan for each variant, or for the first few."""
    outcomes = [Outcome.of(variant, plan) for variant, plan in zip(variants, plans, strict=False)]
    record = result.sweep_result(outcomes, run)
    todays: dict[tuple, Outcome | None] = {}
    for row, problem in zip(record["plans"], variants, strict=False):
        if problem.open and (terms := (problem.r, problem.reach)) not in todays:
            unfortified = dataclasses.replace(problem, fortify=0)
            todays[terms] = meaningful(problem, score(unfortified, problem.open, run.overdue))
        if today := todays.get((problem.r, problem.reach)):
            row["today"] = result.figures(today)
    titles = [
        ", ".join(f"{name}={value}" for name, value in setting.items()) for setting in sweep_settings(record)
    ]
    return Answer(question="sweep", outcomes=dict(zip(titles, outcomes, strict=True)), result=record)


def sweep_settings(record: Record) -> list[dict[str, str]]:
    """What tells each plan of a sweep from the others, in words."""
    plans = record["plans"]
    names = ["radius"] * (len({plan["radius"] for plan in plans}) > 1) + ["budget"] * ("budget" in plans[0])
    return [
        {name: plan[name] if name == "radius" else f"{plan[name]:,.12g}" for name in [*names, "p", "r"]}
        for plan in plans
    ]


def frontier_answer(problem: Problem, found: Frontier, run: Run) -> Answer:
    outcomes = {}
    for number, plan in enumerate((Outcome.of(problem, each) for each in found.plans), 1):
        before, after = map(plan.words.briefly, (plan.solution.pre, plan.solution.post))
        outcomes[f"Plan {number}: {before} now, {after} at worst"] = plan
    record = result.sweep_result(list(outcomes.values()), run) | {"complete": found.complete}
    return Answer(question="frontier", outcomes=outcomes, result=record)


def meaningful(problem: Problem, found: Solution) -> Outcome | None:
    """None for a plan whose values mean nothing, as when it leaves a customer of the median with no way."""
    try:
        return Outcome.of(problem, found)
    except InputError:
        return None


def _slower(plan: Outcome, run: Run) -> Record:
    """Where the speeds are our guess, what the same sites do if traffic is slower."""
    problem = slowed(plan.problem, plan.solution.sites, SLOWER)
    if problem is None:
        return {}
    found = as_shown(problem, score(with_protected(problem, plan.solution), plan.solution.sites, run.overdue))
    values = {name: getattr(found, name) for name in ("pre", "post", "post_range")}
    return {"slower": {"speed_factor": SLOWER, **values}}
